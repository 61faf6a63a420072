"""Families that users define, against SciPy and the built-in families."""

import pickle
import subprocess
import sys
from unittest import mock

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Tail
from evcompose.core.registry import CONSTRUCTORS

x, a, b = sp.symbols("x a b", positive=True)
y, m = sp.symbols("y m", real=True)

Frechet = ec.define_family("Frechet", x, cdf=sp.exp(-((x / b) ** -a)))
Fisk = ec.define_family("Fisk", x, cdf=x**a / (x**a + b**a))
Excess = ec.define_family("Excess", x, cdf=1 - (1 + x / b) ** -a)
Erlang = ec.define_family("Erlang", x, pdf=x ** (a - 1) * sp.exp(-x / b) / (sp.gamma(a) * b**a))
Laplace = ec.define_family("Laplace", y, pdf=sp.exp(-abs(y - m) / b) / (2 * b), params=[m, b])
Logistic = ec.define_family("Logistic", y, cdf=1 / (1 + sp.exp((m - y) / b)), params=[m, b])
Power = ec.define_family("Power", x, pdf=a * x ** (a - 1) / b**a, support=(0, b))
Lorentz = ec.define_family("Lorentz", y, pdf=b / (sp.pi * (b**2 + (y - m) ** 2)), params=[m, b])
Gumbel = ec.scipy_family("Gumbel", stats.gumbel_r)
InverseGamma = ec.scipy_family("InverseGamma", stats.invgamma)

# Other tests draw random models from every registered family, so these are registered only here.
OWN = {
    name: CONSTRUCTORS.pop(name)
    for name in [*CONSTRUCTORS]
    if globals().get(name) is CONSTRUCTORS[name]
    and CONSTRUCTORS[name] is not getattr(ec, name, None)
}


@pytest.fixture(autouse=True)
def _registered():
    with mock.patch.dict(CONSTRUCTORS, OWN):
        yield


PAIRS = [
    (Frechet(3.0, 2.0), stats.invweibull(3.0, scale=2.0)),
    (Fisk(2.5, 1e6), ec.LogLogistic(2.5, 1e6)),
    (Excess(3.0, 2.0), ec.Lomax(3.0, 2.0)),
    (Erlang(0.4, 1e-6), ec.Gamma(0.4, 1e-6)),
    (Erlang(300.0, 2.0), ec.Gamma(300.0, 2.0)),
    (Laplace(1e4, 0.5), stats.laplace(1e4, 0.5)),
    (Logistic(-3.0, 2.0), stats.logistic(-3.0, 2.0)),
    (Lorentz(5.0, 0.01), ec.Cauchy(5.0, 0.01)),
    (Gumbel(1.0, 2.0), ec.GEV(1.0, 2.0, 0.0)),
    (InverseGamma(4.0, 2.0), stats.invgamma(4.0, scale=2.0)),
]


@pytest.mark.parametrize(("own", "reference"), PAIRS, ids=[str(own) for own, _ in PAIRS])
def test_values_keep_relative_accuracy_in_both_tails(own, reference):
    p = np.array([1e-40, 1e-12, 1e-5, 0.01, 0.3])
    low, high = reference.ppf(p), reference.isf(p)
    assert_allclose(own.cdf(low), p, rtol=1e-8)
    assert_allclose(own.sf(high), p, rtol=1e-8)
    assert_allclose(own.logpdf([low, high]), reference.logpdf([low, high]), rtol=1e-9)
    assert_allclose([own.ppf(p), own.isf(p)], [low, high], rtol=1e-8)
    assert_allclose([own.mean(), own.var()], [reference.mean(), reference.var()], rtol=1e-7)


@pytest.mark.parametrize("family", [Frechet, Fisk, Excess, InverseGamma])
def test_the_tail_index_is_inferred(family):
    assert np.isfinite(family(3.01, 2.0).moment(3))
    assert family(3.0, 2.0).moment(3) == np.inf
    assert family(0.5, 2.0).mean() == np.inf


def test_a_tail_lighter_than_any_power_has_every_moment():
    wide = ec.scipy_family("Wide", stats.lognorm)(2.0, 1.0)
    assert_allclose(wide.moment(4), np.exp(32), rtol=1e-8)


def test_a_stated_tail_index_is_used():
    family = ec.define_family("Stated", x, cdf=1 - (1 + x) ** -a, tail_index=1 / a)
    assert_allclose(family([1.0, 2.0]).mean(), [np.inf, 1.0])


def test_arrays_of_parameters_broadcast():
    shapes, points = np.array([0.5, 2.0, 40.0]), np.array([[0.1], [3.0], [90.0]])
    assert_allclose(Erlang(shapes, 2.0).sf(points), ec.Gamma(shapes, 2.0).sf(points), rtol=1e-7)
    far = points * 1e3
    assert_allclose(Fisk(shapes, 2.0).sf(far), ec.LogLogistic(shapes, 2.0).sf(far), rtol=1e-7)


def test_a_support_may_depend_on_a_parameter():
    assert Power(2.0, 3.0).support() == (0, 3)
    assert_allclose(Power(2.0, 3.0).cdf([-1, 1.5, 4]), [0, 0.25, 1])


def test_the_scale_is_recognised_so_that_continuous_can_derive_it():
    own = ec.Continuous(Bulk(ec.Gamma(2, 1)) ^ Tail(Excess(a=3), 4))
    built_in = ec.Continuous(Bulk(ec.Gamma(2, 1)) ^ Tail(ec.Lomax(3), 4))
    assert_allclose(own.pdf([3.0, 5.0]), built_in.pdf([3.0, 5.0]))


def test_a_density_is_taken_as_written():
    double = ec.define_family("Double", x, pdf=2 * sp.exp(-x))()
    assert_allclose(double.cdf(0.1) + double.sf(1.0), 2 * (1 - np.exp(-0.1) + np.exp(-1)))


def test_models_print_parse_and_pickle(monkeypatch):
    monkeypatch.setitem(sys.modules, __name__, type(sys)(__name__))
    vars(sys.modules[__name__]).update(Frechet=Frechet, Gumbel=Gumbel)
    model = Gumbel(0, 1) | Bulk(Frechet(a=2)) ^ Tail(GPD)
    assert str(model) == "Gumbel(loc=0, scale=1) | Bulk(Frechet(a=2)) ⟂ Tail(GPD)"
    assert ec.parse(str(model)) == model == pickle.loads(pickle.dumps(model))


def test_importing_the_package_loads_neither_sympy_nor_scipy_stats():
    code = "import sys, evcompose; assert not {'sympy', 'scipy.stats'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "Gamma"}, "built-in"),
        ({"name": "lower case"}, "capitalised"),
        ({"pdf": "exp(-x)"}, "never evaluated"),
        ({"pdf": None}, "needs a formula"),
        ({"x": "x"}, "SymPy symbol"),
        ({"pdf": sp.exp(-sp.Symbol("x"))}, "share a name"),
        ({"pdf": sp.exp(-x / sp.Symbol("mean"))}, "Rename"),
        ({"params": [a, b]}, "params must list"),
        ({"domains": {"b": (0, 1)}}, "no parameter"),
        ({"domains": {a: (1, 0)}}, "lower < upper"),
        ({"start": {a: -1}}, "must be positive"),
        ({"support": (0, x)}, "not on x"),
    ],
)
def test_a_bad_definition_is_explained(arguments, message):
    with pytest.raises(ec.ModelError, match=message):
        ec.define_family(**{"name": "Bad", "x": x, "pdf": a * sp.exp(-a * x)} | arguments)
    assert ec.parse("Gamma") == ec.Gamma()


@pytest.mark.parametrize("wrong", [stats.norm(), stats.poisson, "norm"])
def test_only_an_unfrozen_continuous_scipy_distribution_is_taken(wrong):
    with pytest.raises(ec.ModelError, match="not frozen"):
        ec.scipy_family("Bad", wrong)


@pytest.mark.parametrize(
    "truth",
    [Frechet(3.0, 2e4), Erlang(2.0, 1e-3), Laplace(1e4, 0.5), Power(2.0, 3.0), Gumbel(-50.0, 2.0)],
    ids=str,
)
def test_a_family_fits_without_start_values(truth):
    data = truth.rvs(300, random_state=1)
    assert ec.fit(type(truth), data).loglik >= truth.loglik(data)


def test_a_density_alone_fits_as_a_bulk_like_the_built_in_family():
    data = (Bulk(ec.Gamma(2, 1)) ^ Tail(GPD(1.5, 0.2), 4)).rvs(400, random_state=1)
    own, built_in = (
        ec.fit(Bulk(bulk) ^ Tail(GPD), data, thresholds=[3.0, 3.5, 4.0])
        for bulk in (Erlang, ec.Gamma)
    )
    assert_allclose(own.loglik, built_in.loglik, atol=1e-5)
