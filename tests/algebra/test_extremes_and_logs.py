"""`Maximum`, `Minimum`, `Exp` and `Log`, against mpmath, SciPy and known laws."""

import random

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import evcompose as ec
from evcompose import GPD, Bulk, Exp, Gamma, Log, Maximum, Minimum, Normal, PointMass, Tail
from evcompose.algebra.junctions import thresholds_of
from evcompose.gof.regions import find_tail
from evcompose.testing import check_laws
from evcompose.testing.trees import TreeBuilder
from evcompose.testing.values import instance

LEVELS = np.array([1e-200, 1e-100, 1e-30, 1e-3, 0.4])
SURVIVAL = {
    "Normal(0, 1)": lambda x: mp.ncdf(-x),
    "Gamma(2.5, 1)": lambda x: mp.gammainc(2.5, x, regularized=True),
    "Bulk(Exponential(1)) ^ Tail(GPD(2, 0.25), 0.125)": lambda x: (
        mp.exp(-0.125) * (1 + (x - 0.125) / 8) ** -4
    ),
}


@pytest.mark.parametrize("text", SURVIVAL)
@pytest.mark.parametrize("n", [0.5, 365, 1e9])
def test_the_far_tail_of_a_maximum_agrees_with_mpmath(text, n):
    largest, least = Maximum(ec.parse(text), n), Minimum(-ec.parse(text), n)
    x = largest.isf(LEVELS)
    with mp.workdps(260):
        exact = [float(1 - (1 - SURVIVAL[text](mp.mpf(at))) ** n) for at in x]
    assert_allclose([largest.sf(x), least.cdf(-x), LEVELS], [exact] * 3, rtol=1e-11)
    assert_allclose(least.ppf(LEVELS), -x, rtol=1e-12)


def test_logs_of_probabilities_go_on_where_they_underflow():
    tail = float(mp.log(mp.ncdf(-60)))
    assert_allclose(Maximum(Normal(0, 1), 7).logsf(60), np.log(7) + tail, rtol=1e-13)
    assert_allclose(Maximum(Normal(0, 1), 7).logcdf(-60), 7 * tail, rtol=1e-13)
    assert_allclose(Exp(Normal(0, 1)).logsf(np.exp(60)), tail, rtol=1e-13)
    assert_allclose(Maximum(Normal(0, 1), 0.001).ppf(np.exp(0.001 * tail)), -60, rtol=1e-12)
    exact = mp.gammainc(0.01, 0, mp.exp(-5000), regularized=True)
    assert_allclose(Log(Gamma(0.01, 1)).cdf(-5000), float(exact), rtol=1e-10)


@pytest.mark.parametrize(
    ("ours", "same"),
    [
        (Exp(Normal(0.3, 1.5)), ec.LogNormal(0.3, 1.5)),
        (Log(ec.LogNormal(0.3, 1.5)), Normal(0.3, 1.5)),
        (Exp(ec.Exponential(0.2)), ec.Pareto(5, 1)),
        (-Log(ec.Exponential(1)), ec.GEV(0, 1, 0)),
        (Maximum(ec.GEV(1, 2, 0.25), 16), ec.GEV(9, 4, 0.25)),
        (Maximum(ec.GEV(1, 2, -0.5), 4), ec.GEV(3, 1, -0.5)),
        (Maximum(ec.GEV(1, 2, 0), 7), ec.GEV(1 + 2 * np.log(7), 2, 0)),
        (Minimum(ec.Pareto(0.75, 1), 4), ec.Pareto(3, 1)),
        (Maximum(ec.Uniform(0, 1), 0.5), ec.Beta(0.5, 1)),
    ],
    ids=str,
)
def test_known_laws(ours, same):
    x = same.ppf([1e-9, 0.1, 0.6, 0.999])
    for name in ("pdf", "cdf", "sf", "mean_excess", "limited_mean"):
        assert_allclose(getattr(ours, name)(x), getattr(same, name)(x), rtol=1e-9)
    assert_allclose(*([d.ppf(LEVELS[1:]), d.isf(LEVELS[1:])] for d in (ours, same)))
    assert_allclose(*([d.moment(k) for k in range(6)] for d in (ours, same)), rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        ("Exp(Exponential(0.999))", 1000),
        ("Exp(Exponential(1))", np.inf),
        ("Exp(Gamma(30, 0.4))", 0.6**-30),
        ("Exp(GEV(0, 0.3, 0))", special.gamma(0.7)),
        ("Exp(GPD(0.1, 0.001))", np.inf),
        ("Exp(Weibull(0.99, 0.1))", np.inf),
        ("Exp(LogNormal(0, 0.1))", np.inf),
        ("Exp(-Log(Gamma(3, 1)))", 0.5),
        ("Exp(-Log(Gamma(1, 1)))", np.inf),
        ("Log(Gamma(0.01, 1))", special.digamma(0.01)),
        ("Log(2 * Exp(Cauchy(0, 1)))", np.nan),
        ("Maximum(Normal(0, 1), 2)", np.pi**-0.5),
        ("Maximum(Cauchy(0, 1), 2)", np.inf),
        ("Maximum(Cauchy(0, 1), 1)", np.nan),
        ("Minimum(Pareto(0.505, 1), 2)", 101),
    ],
)
def test_a_mean_is_right_and_infinite_where_it_is(text, mean):
    assert_allclose(ec.parse(text).mean(), mean, rtol=1e-9)


def test_atoms_are_kept_with_their_digits():
    coin = ec.Reweight(PointMass(0) | PointMass(1), 0.75)
    assert Maximum(coin, 2).atoms == pytest.approx({0: 9 / 16, 1: 7 / 16}, rel=1e-14)
    assert Minimum(coin, 2).atoms == pytest.approx({0: 15 / 16, 1: 1 / 16}, rel=1e-14)
    rare = ec.Reweight(PointMass(0) | Normal(0, 1), 1e-30)
    assert_allclose(Maximum(rare, 3).atoms[0], 0.75e-30, rtol=1e-12)


@pytest.mark.parametrize("operator", [Exp, Log])
def test_rounding_moves_no_point_across_an_atom(operator):
    for at in np.geomspace(1e-5, 600, 40):
        dist = operator(ec.Reweight(PointMass(at) | Gamma(2, 1), 0.3))
        (place,) = dist.atoms
        before, on, after = dist.cdf(np.nextafter(place, [-np.inf, place, np.inf]))
        assert_allclose([on - before, after - on], [0.3, 0], atol=1e-9)
        assert dist.ppf(on - 0.1) == place
        assert place in dist.rvs(50, 0)


def test_a_round_limit_given_by_its_log_comes_back_round():
    assert np.exp(np.log(100)) != 100
    dist = Exp(ec.Censor(Normal(4, 1), upper=np.log(100)))
    assert [*dist.atoms] == [dist.support()[1]] == [100]


STEPS = np.sort(np.random.default_rng(0).uniform(0.01, 3, 50))


EMPIRICAL = ec.Empirical(STEPS)


@pytest.mark.parametrize(
    ("dist", "x", "cdf"),
    [
        (Exp(EMPIRICAL), np.exp(STEPS), np.arange(1, 51) / 50),
        (Log(EMPIRICAL), np.log(STEPS), np.arange(1, 51) / 50),
        (Maximum(EMPIRICAL, 3), STEPS, (np.arange(1, 51) / 50) ** 3),
        (Minimum(EMPIRICAL, 3), STEPS, 1 - (np.arange(49, -1, -1) / 50) ** 3),
    ],
    ids=["Exp", "Log", "Maximum", "Minimum"],
)
def test_an_empirical_part_keeps_its_atoms(dist, x, cdf):
    masses = np.diff(cdf, prepend=0)
    assert_allclose([dist.cdf(x), [*dist.atoms.values()]], [cdf, masses], rtol=1e-10)
    assert_allclose(dist.ppf(cdf - masses / 2), x, rtol=1e-12)
    assert_allclose([dist.mean(), dist.moment(2)], [masses @ x, masses @ x**2], rtol=1e-10)


@pytest.mark.parametrize("operator", [Maximum, Minimum, Exp, Log])
@pytest.mark.parametrize("seed", range(3))
def test_the_laws_hold_inside_random_trees(operator, seed):
    builder = TreeBuilder(random.Random(seed).choice, [Gamma(), GPD(), Normal(), ec.Beta()])
    builder.operators = [operator]
    trees = (builder.tree(3) for _ in range(200))
    model = next(tree for tree in trees if f"{operator.__name__}(" in str(tree)[1:])
    check_laws(instance(model, seed))


@pytest.mark.parametrize(
    "text",
    [
        "Exp(Burr(1.26, 1.41, 0.67))",
        "Exp(GPD(0.1, 0.001))",
        "Log(Gamma([0.01, 1], 1))",
        "Maximum(Truncate(Normal(0, 1), 1), 0.5)",
        "Minimum(Censor(Normal(0, 1), -1, 1), [0.5, 30])",
    ],
)
def test_the_laws_hold_in_hard_cases(text):
    check_laws(ec.parse(text))


def test_they_print_parse_and_save(tmp_path):
    text = "Maximum(Exp(Minimum(Log(Gamma), 3)))"
    model = ec.parse(text)
    assert (str(model), model.free) == (text, ("shape", "scale", "n_2"))
    ec.save(model, tmp_path / "model.json")
    assert ec.load(tmp_path / "model.json") == model
    assert '"ec.Maximum"' in (tmp_path / "model.json").read_text()
    assert Log(Exp(Normal)) == Normal()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Log(Normal), "Log needs a positive law, but Normal"),
        (lambda: Log(PointMass(0) | Gamma), r"but PointMass\(0\) \| Gamma has mass"),
        (lambda: Log(ec.Uniform).bind(lower=-1), "Log needs a positive law"),
        (lambda: Maximum(Gamma, 0), r"Maximum\(Gamma, n\): n must be positive"),
        (lambda: Minimum(Gamma).bind(n=-2), "n must be positive"),
        (lambda: Exp(PointMass(1000)), "Exp moves the atom at 1000"),
    ],
)
def test_bad_input_names_the_part(build, message):
    with pytest.raises(ec.ModelError, match=message):
        build()


SPLICE = Bulk(Normal) ^ Tail(GPD)
TRUTH = SPLICE.bind(mu=1, sd=1, sigma=0.3, xi=-0.1, u=2)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_fit_on_the_log_scale_is_the_fit_of_the_logs_with_the_jacobian(unit):
    x = unit * Exp(TRUTH).rvs(1000, 0)
    ours, logs = ec.fit(Exp(SPLICE), x), ec.fit(SPLICE, np.log(x))
    assert (ours.params, ours.se) == (logs.params, logs.se)
    assert_allclose([ours.loglik, ours.dist.loglik(x)], logs.loglik - np.log(x).sum())
    assert thresholds_of(ours.dist) == [np.exp(logs.params["u"])]
    with pytest.raises(ec.DataError, match=r"PointMass\(0\) \| Exp"):
        ec.fit(Exp(SPLICE), np.append(x, 0))


def test_an_atom_takes_no_jacobian():
    x = np.minimum(Exp(Normal(4, 1)).rvs(500, 0), 100)
    result = ec.fit(Exp(ec.Censor(Normal, upper=np.log(100))), x)
    law = stats.lognorm(result.params["sd"], scale=np.exp(result.params["mu"]))
    assert_allclose(result.loglik, np.where(x < 100, law.logpdf(x), law.logsf(100)).sum())


def test_a_threshold_is_searched_under_a_maximum():
    model = Maximum(Bulk(ec.Exponential) ^ Tail(GPD), 4)
    x = model.bind(scale=1, sigma=5, xi=0.1, u=3).rvs(600, 0)
    result = ec.fit(model, x)
    assert abs(result.params["u"] - 3) < 0.2
    assert_allclose(result.loglik, result.dist.loglik(x))


def test_a_free_n_has_its_closed_form_estimate():
    x = Maximum(Normal(0, 1), 50).rvs(300, 0)
    result, n = ec.fit(Maximum(Normal(0, 1)), x), -1 / stats.norm.logcdf(x).mean()
    assert_allclose([result.params["n"], result.se["n"]], [n, n / 300**0.5], rtol=1e-4)


def test_no_tail_is_called_a_gpd_or_takes_in_its_threshold():
    for dist, start in ((Maximum(TRUTH, 3), 2), (Minimum(TRUTH, 3), 2), (Exp(TRUTH), np.exp(2))):
        assert find_tail(dist.filled, 1) == (pytest.approx(start), None)
        assert find_tail(dist.filled, -1) is None
    assert find_tail(Log(GPD(1, 0.1)).filled, 1) is None
    for x in np.random.default_rng(0).uniform(5, 50, 30):
        assert find_tail(Exp(TRUTH.bind(u=np.log(x))).filled, 1).start >= x
        assert find_tail(Exp(-TRUTH.bind(u=-np.log(x))).filled, -1).start >= -x


@pytest.mark.parametrize("digits", [2, 20])
def test_peaks_over_threshold_on_the_log_scale_keep_the_observations(digits):
    x = np.round(100 * Exp(TRUTH).rvs(500, 0), digits)
    dist = ec.fit(Exp(ec.models.pot()), x, thresholds=[6.5]).dist
    low = x[np.log(x) <= 6.5]
    assert_allclose(dist.cdf(low), (x <= low[:, None]).mean(axis=1))
    assert_allclose(dist.pmf(low), (x == low[:, None]).mean(axis=1))
    assert digits > 2 or [*dist.atoms] == sorted({*low})
    with pytest.raises(ec.ModelError, match="single draws"):
        ec.fit(Maximum(ec.models.pot(), 3), x)
