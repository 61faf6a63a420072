"""What every distribution answers: shapes, special values and bad arguments."""

import subprocess
import sys

import numpy as np
import pytest

import evcompose as ec

M = ec.models.evimm().bind(alpha=0.3, shape=2, scale=1, sigma=2, xi=0.25, u=5)
OF_X = ("pdf", "logpdf", "pmf", "cdf", "logcdf", "sf", "logsf", "mean_excess", "limited_mean")
OF_P = ("ppf", "isf", "expected_shortfall")

# Each has two parameters, s and t, that suit values in (0.2, 0.5).
OPERATORS = [
    "Gamma(s, t)",
    "Reweight(PointMass(0) | Gamma(2, s), t)",
    "Reweight(Normal(s, 1) | Gamma(2, 1) | PointMass(1), t, 0.1)",
    "Bulk(Normal(s, 1)) ^ Tail(GPD(1, 0.1), t)",
    "Reweight(Tail(GPD(1, s), -1) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(1, 0), 1), 0.2, t)",
    "Bulk(Normal(0, 1)) ^ Bulk(Gamma(2, s), t)",
    "Continuous(Bulk(Gamma(2, s)) ^ Tail(GPD(xi=0.1), t))",
    "hybrid_pareto(Normal(s, t))",
    "Continuous(Reweight(Bulk(Gamma(3, s)) ^ Tail(GPD(xi=t)), 'unscaled'), derivatives=1)",
    "Transition(Bulk(Normal(s, 1)) ^ Tail(GPD(1, 0.1), 1), t)",
    "DynamicMix(Weibull(2, s), GPD(1, 0.1), Cauchy(t, 1))",
    "Truncate(Cauchy(s, t), -1, 2)",
    "Censor(GEV(0, s, t), 0, 2)",
    "-(s * Gamma(2, 1)) + t",
    "Tail(Weibull(2, s), t)",
]


def answers(dist, x, p):
    yield from ((name, getattr(dist, name)(x)) for name in OF_X)
    yield from ((name, getattr(dist, name)(p)) for name in OF_P)
    yield from ((name, getattr(dist, name)()) for name in ("mean", "var", "std", "median"))
    yield from zip(("lower", "upper"), dist.support(), strict=True)
    yield from zip(("from", "to"), dist.interval(0.9), strict=True)
    yield "loglik", dist.loglik([0.1, 0.15])


@pytest.mark.parametrize("text", OPERATORS)
def test_array_parameters_broadcast_through_every_method(text):
    model = ec.parse(text)
    model = model.bind(**dict.fromkeys(set(model.free) - {"s", "t"}, 0.2))
    s, t = np.array([[0.25], [0.45]]), np.array([0.22, 0.3, 0.41])
    x, p = np.array([0.0, 0.3, 1.0, 1.7]), np.array([0.05, 0.4, 0.7, 0.99])
    dist = model.bind(s=s, t=t)
    whole = dict(answers(dist, x[:, None, None], p[:, None, None]))
    for i, j in ((0, 1), (1, 2)):
        for name, expected in answers(model.bind(s=s[i, 0], t=t[j]), x, p):
            assert whole[name].shape == (*np.shape(expected), 2, 3), name
            np.testing.assert_allclose(whole[name][..., i, j], expected, rtol=1e-7, err_msg=name)

    assert dist.rvs(random_state=0).shape == (2, 3)
    level = dist.ppf(0.6)
    shares = (dist.rvs((400, 2, 3), random_state=0) <= level).mean(axis=0)
    np.testing.assert_allclose(shares, dist.cdf(level), atol=5 * 0.5 / np.sqrt(400))


@pytest.mark.parametrize("name", OF_X + OF_P)
def test_a_method_keeps_the_shape_and_the_nans_of_its_argument(name):
    method = getattr(M, name)
    assert isinstance(method(0.5), float)
    assert method([]).shape == (0,)
    x = np.array([[0.5, np.nan]])
    np.testing.assert_array_equal(method(x), [[method(0.5), np.nan]])
    np.testing.assert_array_equal(x, [[0.5, np.nan]])
    with pytest.raises(ec.DataError, match="text"):
        method("0.5")


def test_a_long_array_gets_the_answers_of_its_pieces():
    x = np.linspace(-1, 9, 40_000).reshape(200, 200)
    np.testing.assert_array_equal(M.cdf(x)[::40], [M.cdf(row) for row in x[::40]])


def test_infinite_points_and_the_ends_of_the_unit_interval():
    ends = [-np.inf, np.inf]
    assert (M.cdf(ends).tolist(), M.sf(ends).tolist()) == ([0, 1], [1, 0])
    assert M.pdf(ends).tolist() == [0, 0]
    np.testing.assert_array_equal(M.ppf([-0.1, 0, 1, 1.1]), [np.nan, 0, np.inf, np.nan])
    np.testing.assert_array_equal(M.isf([0, 1]), [np.inf, 0])
    assert M.limited_mean(np.inf) == pytest.approx(M.mean())


def test_draws_follow_the_seed():
    np.testing.assert_array_equal(M.rvs(9, 1), M.rvs(9, np.random.default_rng(1)))
    assert not np.array_equal(M.rvs(9, 1), M.rvs(9, 2))
    assert isinstance(M.rvs(random_state=np.random.RandomState(0)), float)
    assert M.rvs(0).shape == (0,)


@pytest.mark.parametrize(
    "call",
    [
        lambda: M.rvs(-1),
        lambda: M.rvs(2.5),
        lambda: M.rvs(3, random_state="seed"),
        lambda: ec.Gamma([1, 2], 1).rvs(3),
        lambda: ec.Gamma([1, 2], 1).cdf([1, 2, 3]),
        lambda: M.moment(1.5),
        lambda: M.moment(-1),
        lambda: M.interval(95),
        lambda: M.expected_shortfall(95),
        lambda: M.loglik([1, np.nan]),
        lambda: M.loglik([[1, 2], [3, 4]]),
    ],
)
def test_a_bad_argument_is_a_data_error(call):
    with pytest.raises(ec.DataError):
        call()


def test_importing_and_evaluating_load_no_heavy_library():
    heavy = {"sympy", "matplotlib", "scipy.stats", "pandas", "joblib", "hypothesis"}
    code = (
        "import sys, evcompose as ec; ec.parse('Bulk(Gamma(2, 1)) ^ Tail(GPD(1, 0), 3)').var();"
        f"print(sorted({heavy} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
