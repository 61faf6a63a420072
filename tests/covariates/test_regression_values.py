"""Fits with covariates against R, other routes to the same number, and invariance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from regression_cases import REFERENCE, case, random_case, with_linear
from scipy import optimize, special, stats
from scipy.interpolate import CubicSpline

import evcompose as ec
from evcompose import (
    GPD,
    Bulk,
    Column,
    Factor,
    Gamma,
    Harmonics,
    Linear,
    Normal,
    PointMass,
    Reweight,
    Sample,
    Spline,
    Tail,
)
from evcompose.covariates.quantile_regression import QuantileRegression
from evcompose.fitting.fit import quiet_fit
from evcompose.likelihood import by_row

RNG = np.random.default_rng(5)
Z, GROUP = RNG.normal(size=900), RNG.choice(["a", "b", "c"], 900)
COLUMNS = {"z": Z, "group": GROUP}
Y = stats.gamma(2, scale=np.exp(0.5 + 0.4 * Z)).rvs(random_state=RNG)
SPREAD = Linear("z")


@pytest.mark.parametrize("name", [name for name in REFERENCE if name != "rainibk_hurdle"])
def test_ismev(name):
    model, x, covariates = case(name)
    result, theirs = ec.fit(model, x, covariates=covariates), REFERENCE[name]["ismev"]
    assert -1e-7 < result.loglik - theirs["loglik"] < 1e-4
    assert_allclose([result.params[k] for k in result.model.free], theirs["estimate"], rtol=5e-3)
    assert_allclose([result.se[k] for k in result.model.free], theirs["se"], rtol=5e-3)


def test_glm():
    model, x, covariates = case("rainibk_hurdle")
    result, theirs = ec.fit(model, x, covariates=covariates), REFERENCE["rainibk_hurdle"]
    labels, params = ["1", "fc", "day[cos1]", "day[sin1]"], result.params
    assert result.loglik == pytest.approx(theirs["loglik"], abs=1e-5)
    assert_allclose(
        [params[f"alpha:{k}"] for k in labels], theirs["logit_p_zero"]["estimate"], 1e-4
    )
    assert_allclose([result.se[f"alpha:{k}"] for k in labels], theirs["logit_p_zero"]["se"], 1e-3)
    params["scale:1"] += np.log(params["shape"])
    assert_allclose([params[f"scale:{k}"] for k in labels], theirs["log_mean"]["estimate"], 1e-4)
    slopes = [result.se[f"scale:{k}"] for k in labels[1:]]
    assert_allclose(slopes, theirs["log_mean"]["se_observed_information"][1:], 1e-3)


@pytest.mark.parametrize("seed", range(20, 36))
def test_on_random_trees(seed):
    """An intercept alone gives the plain fit, and a column's origin and unit change nothing."""
    model, name, x = random_case(seed)
    z, trend = Z[: len(x)], with_linear(model, name, Linear("z"))
    plain = ec.fit(model, x)
    assert ec.fit(with_linear(model, name, Linear()), x).loglik == pytest.approx(
        plain.loglik, abs=2e-3
    )
    level = ec.fit(trend.bind(**{f"{name}:z": 0}), x, covariates={"z": z})
    assert level.loglik == pytest.approx(plain.loglik, abs=2e-3)
    one, other = (ec.fit(trend, x, covariates={"z": c}) for c in (z, 1987 - 3e4 * z))
    assert one.loglik == pytest.approx(one.dist.given(z=z).logpdf(x).sum())
    assert one.loglik > plain.loglik - 2e-3
    quantiles = one.dist.given(z=1).ppf(0.9), other.dist.given(z=1987 - 3e4).ppf(0.9)
    assert quantiles[0] == pytest.approx(quantiles[1], rel=1e-4)
    assert ec.parse(repr(one.dist)) == one.dist


def test_a_steep_raw_trend_is_least_squares():
    year = np.arange(1900.0, 2020)
    y = 3e6 + 500 * year + 0.2 * year**2 + Z[:120]
    result = ec.fit(Normal(Linear("year", ("year", "year"))), y, covariates={"year": year})
    curve = np.polynomial.Polynomial.fit(year, y, 2)
    assert_allclose(result.dist.given(year=year).mean(), curve(year), rtol=0, atol=1e-3)
    assert result.params["sd"] == pytest.approx(np.std(y - curve(year)), rel=1e-4)


def test_a_factor_in_every_slot_is_a_fit_for_each_group():
    result = ec.fit(Gamma(*[Linear(Factor("group"))] * 2), Y, covariates=COLUMNS)
    assert result.model.free[:3] == ("shape:1", "shape:group[b]", "shape:group[c]")
    for level in "abc":
        own = ec.fit(Gamma, Y[level == GROUP]).params
        assert result.dist.given(group=level).params == pytest.approx(own, rel=1e-4)


def test_products_and_offsets_are_the_columns_that_they_stand_for():
    exposure = Z[::-1] / 3
    by_hand = {"z": Z, "b": Z * (GROUP == "b"), "c": Z * (GROUP == "c")}
    theirs = ec.fit(Gamma(scale=Linear(*by_hand)), Y / np.exp(exposure), covariates=by_hand)
    model = Gamma(scale=Linear("z", ("z", Factor("group")), offset="e"))
    ours = ec.fit(model, Y, covariates=COLUMNS | {"e": exposure})
    assert "scale:z*group[c]" in ours.params
    assert_allclose([*ours.params.values()], [*theirs.params.values()], atol=1e-5)


@pytest.mark.parametrize(("cyclic", "ends"), [(False, "natural"), (True, "periodic")])
def test_a_spline_recovers_one_on_its_knots(cyclic, ends):
    t = np.arange(1.0, 241)
    curve = CubicSpline(np.linspace(1, 240 + cyclic, 5), [1, 3, -2, 0, 1], bc_type=ends)
    y = curve(t) + 1e-3 * Z[:240]
    dist = ec.fit(Normal(Linear(Spline("t", 4 - cyclic, cyclic))), y, covariates={"t": t}).dist
    assert_allclose(dist.given(t=t).mean(), curve(t), atol=1e-3)
    outside = curve(60) if cyclic else curve(240) + 60 * curve(240, 1)
    assert dist.given(t=300).mean() == pytest.approx(outside, abs=5e-3)


@pytest.mark.parametrize(
    ("link", "inverse"), [("probit", special.ndtr), ("cloglog", lambda t: 1 - np.exp(-np.exp(t)))]
)
def test_other_links(link, inverse):
    zero = np.random.default_rng(0).random(900) < inverse(0.5 * Z)
    model = Reweight(PointMass(0) | ec.Uniform(0, 99), Linear("z", link=link))
    result = ec.fit(model, Y * ~zero, covariates=COLUMNS)
    best = optimize.minimize(
        lambda b: -stats.bernoulli.logpmf(zero, inverse(b[0] + b[1] * Z)).sum(),
        [0.1, 0.4],
        method="Nelder-Mead",
        options={"xatol": 1e-7},
    )
    assert_allclose([result.params["alpha:1"], result.params["alpha:z"]], best.x, atol=1e-4)


def test_weights_censoring_and_truncation_row_by_row():
    floor, weights = np.where(GROUP == "a", 0.5, 0.0), np.random.default_rng(0).integers(0, 3, 900)
    keep = floor < Y
    y, z, floor, weights = np.minimum(Y, 8)[keep], Z[keep], floor[keep], weights[keep]

    def cost(b):
        law = stats.gamma(b[0], scale=np.exp(b[1] + b[2] * z))
        return -weights @ (np.where(y < 8, law.logpdf(y), law.logsf(y)) - law.logsf(floor))

    best = optimize.minimize(cost, [2, 0.5, 0.4], method="Nelder-Mead", options={"fatol": 1e-9})
    sample = Sample(y, weights, right_censored=y == 8, truncated_below=floor, covariates={"z": z})
    result = ec.fit(Gamma(scale=SPREAD), sample)
    assert result.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert result.dist.loglik(sample) == pytest.approx(result.loglik)
    level, law = ec.return_level(result, 50, method="delta").estimate, result.dist.given(z=z)
    assert np.average(law.sf(level) / law.sf(floor), weights=weights) == pytest.approx(1 / 50)


def test_rounded_values_are_cells():
    result = ec.fit(Gamma(scale=SPREAD), Sample(Y.round(), resolution=1, covariates=COLUMNS))
    law = result.dist.given(z=Z)
    cells = law.cdf(Y.round() + 0.5) - law.cdf(Y.round() - 0.5)
    assert result.loglik == pytest.approx(np.log(cells).sum())
    assert abs(result.params["scale:z"] - 0.4) < 3 * result.se["scale:z"]


TAIL, BULK = Tail(GPD(SPREAD)), Bulk(Gamma(scale=SPREAD))
SPLICES = [
    BULK ^ Tail(GPD),
    Reweight(Bulk(Gamma) ^ TAIL, SPREAD),
    Reweight(BULK ^ TAIL, "unscaled"),
    Reweight(Tail(GPD, 0.6) ^ BULK ^ TAIL, SPREAD, None),
    BULK ^ Bulk(ec.Weibull(), 2) ^ TAIL,
    Bulk(Gamma(scale=Linear("z", name="s"))) ^ Tail(GPD(Linear("z", name="s"))),
]


@pytest.mark.parametrize("model", SPLICES, ids=str)
def test_the_blocks_add_up_to_the_general_term(model):
    sample = Sample(Y, covariates=COLUMNS)
    split, whole = (quiet_fit(model, sample, [5, 7], structured=s) for s in (True, False))
    assert_allclose(split.profile["loglik"], whole.profile["loglik"], atol=1e-3)
    assert split.loglik == pytest.approx(split.dist.given(z=Z).logpdf(Y).sum())


@pytest.mark.parametrize(
    ("model", "u"),
    [
        (PointMass(0) | BULK ^ Tail(GPD), 5.25),
        (Reweight(PointMass(0) | Bulk(Gamma) ^ TAIL, SPREAD), 5.25),
        (PointMass(0) | Reweight(BULK ^ TAIL, SPREAD), 5.25),
        (PointMass(0) | BULK ^ TAIL, 5.1),
    ],
    ids=["bulk", "atom and tail", "tail fraction", "inside a cell"],
)
def test_the_blocks_of_rounded_values_reach_the_maximum_of_their_cells(model, u):
    x = np.round(2 * Y) / 2 * (np.arange(len(Y)) % 3 > 0)
    sample = Sample(x, resolution=0.5, covariates=COLUMNS)
    split, whole = (quiet_fit(model, sample, [u], structured=s) for s in (True, False))
    law = split.dist.given(z=Z)
    assert split.loglik == pytest.approx(np.log(law.sf(x - 0.25) - law.sf(x + 0.25)).sum())
    assert split.loglik == pytest.approx(whole.loglik, abs=1e-4)


@pytest.mark.parametrize("model", SPLICES[:3], ids=str)
def test_limits_inside_the_bulk_leave_the_maximum_as_it_is(model):
    kept = (Y > 0.8) | (GROUP == "a")
    limits = {
        "left_censored": (Y < 1.5) & (GROUP == "a"),
        "truncated_below": np.where(GROUP == "a", 0, 0.8),
    }
    sample = Sample(
        np.where(limits["left_censored"], 1.5, Y)[kept],
        covariates={"z": Z[kept]},
        **{name: column[kept] for name, column in limits.items()},
    )
    split, whole = (quiet_fit(model, sample, [7], structured=s) for s in (True, False))
    assert split.loglik == pytest.approx(whole.loglik, abs=1e-3)


@pytest.mark.parametrize("few", [0, np.inf], ids=["by the chain rule", "by plain differences"])
def test_the_covariances_are_those_of_the_formula(few, monkeypatch):
    monkeypatch.setattr(by_row, "_FEW", few)
    result = ec.fit(Gamma(SPREAD, SPREAD), Y, covariates=COLUMNS)
    k, scale = result.dist.given(z=Z).params.values()
    second = k * k * special.polygamma(1, k) - k * (np.log(Y / scale) - special.digamma(k))
    x = np.column_stack([np.ones(900), Z])
    information = np.block([[x.T * h @ x for h in row] for row in ([second, k], [k, Y / scale])])
    assert_allclose(np.linalg.inv(result.cov), information, atol=1e-5 * information.max())


def test_continuity_holds_in_every_row():
    result = ec.fit(ec.Continuous(BULK ^ Tail(GPD)), Y, [5, 7], covariates=COLUMNS)
    law, u = result.dist.given(z=[-1, 0, 2]), result.params["u"]
    assert_allclose(law.pdf(u + 1e-9), law.pdf(u), rtol=1e-6)
    assert np.ptp(law.params["sigma"]) > 1


@pytest.mark.parametrize("n", [40, 7000])
def test_quantile_regression_is_the_least_check_loss(n):
    rng = np.random.default_rng(n)
    matrix, weights = (
        np.column_stack([np.ones(n), 1987 + rng.normal(size=n)]),
        rng.integers(1, 4, n),
    )
    y = matrix[:, 1] * 3 + rng.exponential(size=n)
    found = QuantileRegression(matrix, y, weights * 1.0, 1)(0.9)

    def loss(b):
        r = y - matrix @ found - b[0] - b[1] * (matrix[:, 1] - 1987)
        return weights @ (r * (0.9 - (r < 0)))

    best = optimize.minimize(loss, [0.1, 0.1], method="Nelder-Mead", options={"xatol": 1e-9})
    assert loss([0, 0]) <= best.fun + 1e-5


@pytest.mark.parametrize("rule", ["likelihood", "tail"])
def test_a_threshold_follows_a_quantile(rule):
    model = BULK ^ Tail(GPD(SPREAD), Linear("z", link="log"))
    result = ec.fit(model, Y, [0.8, 0.9], threshold_by=rule, covariates=COLUMNS)
    u, level = result.dist.given(z=Z).params["u"], result.params["u:level"]
    assert np.mean(u >= Y) == pytest.approx(level, abs=3 / 900)
    assert result.params["u:z"] == pytest.approx(0.4, abs=0.1)
    known = ec.fit(BULK ^ Tail(GPD(SPREAD), Column("u")), Y, covariates=COLUMNS | {"u": u})
    assert known.loglik == pytest.approx(result.loglik)
    assert result.aic == pytest.approx(known.aic + 4)


def test_thresholds_follow_quantiles_in_both_tails_under_an_operator():
    inner = Tail(GPD, SPREAD) ^ Bulk(Normal(SPREAD)) ^ Tail(GPD, SPREAD)
    grids = {"u_lower:level": [0.1], "u_upper:level": [0.85]}
    result = ec.fit(ec.Exp(inner), Y, grids, covariates=COLUMNS)
    params = result.dist.given(z=Z).params
    shares = [np.mean(np.log(Y) < params[name]) for name in ("u_lower", "u_upper")]
    assert_allclose(shares, [0.1, 0.85], atol=3 / 900)
    on_logs = ec.fit(inner, np.log(Y), grids, covariates=COLUMNS)
    assert result.loglik == pytest.approx(on_logs.loglik - np.log(Y).sum(), abs=1e-4)


def test_the_search_finds_a_seasonal_evimm():
    season, day = Linear(Harmonics("day", 365.25)), np.arange(3000) % 365 + 1
    model = Reweight(PointMass(0) | Bulk(Gamma(scale=season)) ^ Tail(GPD(season)), season)
    values = [-0.4, 0.5, -0.2, 0.8, 1.5, 0.3, 0.1, 2.6, 0.2, -0.2, 0.15, 9]
    truth = model.bind(**dict(zip(model.free, values, strict=True)))
    result = ec.fit(model, truth.given(day=day).rvs(random_state=0), covariates={"day": day})
    assert result.params["u"] == pytest.approx(9, abs=0.5)
    for name in model.free[:-1]:
        assert abs(result.params[name] - truth.params[name]) < 3.5 * result.se[name]
    assert result.loglik > truth.loglik(result.sample)


def test_a_users_family_takes_a_regression():
    logistic = ec.scipy_family("RegressedLogistic", stats.logistic)
    y = stats.logistic(2 + 3 * Z, 0.5).rvs(random_state=0)
    result = ec.fit(logistic(loc=SPREAD), y, covariates=COLUMNS)
    best = optimize.minimize(
        lambda b: -stats.logistic.logpdf(y, b[0] + b[1] * Z, b[2]).sum(), [2, 3, 0.5]
    )
    assert_allclose([*result.params.values()], best.x, rtol=1e-4)


def test_an_end_of_the_support_is_a_linear_program():
    y, x = np.random.default_rng(0).random(900) * np.exp(0.3 * Z), np.c_[np.ones(900), Z]
    result = ec.fit(ec.Uniform(0, Linear("z", link="log")), y, covariates=COLUMNS)
    best = optimize.linprog(x.sum(axis=0), -x, -np.log(y), bounds=(None, None))
    assert result.loglik == pytest.approx(-best.fun, abs=1e-4)
