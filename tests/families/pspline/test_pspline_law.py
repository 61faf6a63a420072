"""A P-spline with known coefficients, against closed forms, SciPy's B-splines and mpmath."""

import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, stats

import evcompose as ec
from evcompose import GPD, Bulk, PointMass, PSpline, Tail
from evcompose.core.registry import CONSTRUCTORS
from evcompose.families.formulas import NoFormula
from evcompose.testing import check_laws

RNG = np.random.default_rng(0)
EVEN, CLAMPED = np.arange(-3.0, 10), [0, 0, 0, 0, 0.1, 1, 1, 4, 6, 6, 6, 6]
SPLINES = {
    f"degree {k}": (np.sort(RNG.uniform(-5, 9, 2 * k + 6)), RNG.normal(0, 2, k + 5), k)
    for k in (0, 1, 2, 3, 10)
}
SPLINES["clamped"] = CLAMPED, RNG.normal(0, 2, 8), 3
SPLINES["steep"] = EVEN, [-900, -300, -20, 3, 0, 2, -50, -400, -800], 3
LAW = PSpline(*SPLINES["clamped"])


@pytest.mark.parametrize("name", SPLINES)
def test_it_is_the_normalised_exponential_of_the_spline(name):
    law, spline = PSpline(*SPLINES[name]), interpolate.BSpline(*SPLINES[name])
    lo, hi = law.support()

    def area(a, b, power=0):
        cuts = [knot for knot in spline.t if a < knot < b]
        options = {"points": cuts or None, "epsabs": 0, "epsrel": 1e-12, "limit": 200}
        return integrate.quad(lambda x: x**power * np.exp(spline(x)), a, b, **options)[0]

    x, total = np.linspace(lo, hi, 9)[1:-1], area(lo, hi)
    assert_allclose(law.logpdf(x), spline(x) - np.log(total), rtol=1e-11, atol=1e-11)
    assert_allclose(law.cdf(x), [area(lo, at) / total for at in x], rtol=1e-10)
    assert_allclose(law.sf(x), [area(at, hi) / total for at in x], rtol=1e-10)
    for k in (1, 2, 9):
        assert law.moment(k) == pytest.approx(area(lo, hi, k) / total, rel=1e-10)
    assert law.pdf([lo - 1e-9, hi + 1e-9]).tolist() == [0, 0]
    check_laws(law)


def test_a_quadratic_spline_is_a_normal_far_into_both_tails():
    knots = np.arange(-60.0, 61, 10)
    law = PSpline(knots, -knots[1:-2] * knots[2:-1] / 2, degree=2)
    x, p = np.array([-35, -8, 0.3, 21]), np.array([1e-300, 1e-100, 1e-9, 0.3, 0.9])
    assert law.support() == (-40, 40)
    assert_allclose(law.cdf(x), stats.norm.cdf(x), rtol=1e-11)
    assert_allclose(law.sf(x), stats.norm.sf(x), rtol=1e-11)
    assert_allclose(law.ppf(p), stats.norm.ppf(p), rtol=1e-11)
    assert_allclose(law.isf(p), stats.norm.isf(p), rtol=1e-11)
    with mpmath.workdps(30):
        beyond = float(mpmath.log(mpmath.ncdf(-39.9) - mpmath.ncdf(-40)))
    assert law.logsf(39.9) == pytest.approx(beyond, rel=1e-13)
    assert stats.kstest(law.rvs(5000, 1), "norm").pvalue > 0.001


def test_it_keeps_its_digits_at_the_ends():
    law, truth = PSpline([-1, 0, 2, 3], [0, -2], degree=1), stats.truncexpon(2)
    assert law.cdf(1e-200) == pytest.approx(truth.cdf(1e-200), rel=1e-12, abs=0)
    assert law.ppf(1e-200) == pytest.approx(truth.ppf(1e-200), rel=1e-12, abs=0)
    assert law.ppf([0, 1]).tolist() == law.isf([1, 0]).tolist() == [0, 2]
    assert law.cdf([-np.inf, 0, 2, np.inf]).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "model",
    [
        (PointMass(0) | Bulk(LAW) ^ Tail(GPD(1, [0.1, -0.2]), 3)).bind(alpha=0.2),
        ec.Continuous(Tail(GPD(xi=0.1), 0.5) ^ Bulk(LAW) ^ Tail(GPD(xi=0.2), 3)),
        ec.Transition(Bulk(LAW) ^ Tail(GPD(1, 0.1), 3), 0.4),
        ec.Censor(1 - 2 * ec.Truncate(LAW, 0.5, 5), upper=-1),
    ],
    ids=["atom", "continuous", "transition", "censored"],
)
def test_it_obeys_the_laws_inside_operators(model):
    check_laws(model)


@pytest.mark.parametrize(
    "model",
    [
        LAW,
        PSpline(),
        PSpline(EVEN, bins=[0, 1, 2.5, 6], penalty=[1, 10]),
        PSpline(degree=2, lower=0, upper=9, segments=7, bins=40, penalty=3, order=1),
    ],
    ids=["frozen", "default", "knots", "options"],
)
def test_it_prints_parses_pickles_and_saves(model, tmp_path):
    ec.save(model, tmp_path / "model.json")
    copies = (
        ec.parse(repr(model)),
        pickle.loads(pickle.dumps(model)),
        ec.load(tmp_path / "model.json"),
    )
    assert {*copies} == {model}
    assert model != PSpline(CLAMPED, np.zeros(8))


def test_a_users_family_may_take_the_name(monkeypatch, tmp_path):
    ec.save(LAW, tmp_path / "model.json")
    monkeypatch.setitem(CONSTRUCTORS, "PSpline", PSpline)
    own = ec.scipy_family("PSpline", stats.rayleigh)
    assert isinstance(ec.parse("PSpline"), own)
    assert repr(LAW).startswith("ec.PSpline([")
    assert ec.parse(repr(LAW)) == ec.load(tmp_path / "model.json") == LAW


def test_it_has_no_formula():
    with pytest.raises(NoFormula, match="no integral in closed form"):
        ec.symbolic.cdf(LAW)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"coefficients": [1, 2]}, "need their knots"),
        ({"knots": EVEN, "coefficients": [1, 2]}, "need 9 coefficients, not 2"),
        ({"knots": EVEN, "coefficients": [np.nan] * 9}, "finite numbers"),
        ({"knots": EVEN, "coefficients": [0, 1e308, -1e308] * 3}, "too steep"),
        ({"knots": EVEN, "coefficients": np.zeros(9), "bins": 9}, "Leave out"),
        ({"knots": EVEN[::-1]}, "must ascend"),
        ({"knots": [0, 1, 2]}, "8 at least"),
        ({"knots": EVEN, "lower": 0}, "settle lower"),
        ({"lower": 2, "upper": 1}, "below upper"),
        ({"upper": np.inf}, "range is finite"),
        ({"degree": 1.5}, "degree must be a whole number"),
        ({"segments": 0}, "segments must be a whole number"),
        ({"bins": [0, 2, 1]}, "must rise"),
        ({"bins": [0, 1, 2], "lower": 1}, "reach outside"),
        ({"penalty": [1, 0]}, "must be positive"),
        ({"penalty": ec.Param("p")}, "penalty"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ec.ModelError, match=message):
        PSpline(**arguments)
