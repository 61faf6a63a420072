"""Families from SciPy's distributions, old and new, against SciPy itself."""

from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import Bulk, Tail
from evcompose.core.registry import CONSTRUCTORS

new_classes = pytest.mark.skipif(not hasattr(stats, "Logistic"), reason="needs a newer SciPy")


@pytest.fixture(autouse=True)
def _unregistered_afterwards():
    with mock.patch.dict(CONSTRUCTORS):
        yield


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("genpareto", [0.2]),
        ("truncexpon", [2]),
        ("truncpareto", [2, 5]),
        ("genhalflogistic", [0.3]),
    ],
)
def test_a_family_whose_shape_moves_its_upper_end_has_a_scale(name, shapes):
    source = getattr(stats, name)
    family, truth = ec.scipy_family("Own", source), source(*shapes, scale=10)
    assert family().free == (*source.shapes.split(", "), "scale")
    x = truth.rvs(300, random_state=0)
    result = ec.fit(family, x)
    assert result.loglik >= truth.logpdf(x).sum()
    assert result.dist.isf(0.001) == pytest.approx(truth.isf(0.001), rel=0.1)
    assert family(*shapes).isf(0.001) == pytest.approx(source.isf(0.001, *shapes))
    assert family(*shapes, None).free == ("scale",)


@pytest.mark.parametrize(("name", "ends"), [("loguniform", (2, 50)), ("truncnorm", (-1, 2))])
def test_a_family_whose_shapes_are_its_ends_keeps_its_parameters(name, ends):
    source = getattr(stats, name)
    family, truth = ec.scipy_family("Own", source), source(*ends, 50, 10)
    assert family().free == ("a", "b", "loc", "scale")
    x = truth.rvs(300, random_state=0)
    assert_allclose(family(*ends, 50, 10).cdf(x), truth.cdf(x))
    for model in (family(*ends), family(loc=50, scale=10)):
        assert ec.fit(model, x).loglik >= truth.logpdf(x).sum()


def test_a_free_loguniform_reaches_the_likelihood_of_the_range_of_the_data():
    x = stats.loguniform.rvs(20, 500, size=300, random_state=0)
    best = stats.loguniform.logpdf(x, x.min(), x.max()).sum()
    assert ec.fit(ec.scipy_family("Own", stats.loguniform), x).loglik > best - 1e-4


def test_a_fit_that_was_saved_without_a_scale_loads_to_the_same_law():
    family = ec.scipy_family("GP", stats.genpareto)
    result = ec.load(Path(__file__).parents[1] / "io" / "fixtures" / "scipy_family_fit.json")
    assert result.model == family(scale=1)
    c = result.params["c"]
    assert result.dist.isf(0.01) == pytest.approx(stats.genpareto.isf(0.01, c))
    assert result.loglik == pytest.approx(stats.genpareto.logpdf(result.sample.values, c).sum())


def test_an_optional_scale_survives_text_and_files(tmp_path):
    ec.scipy_family("GP", stats.genpareto)
    family = ec.scipy_family("GP", stats.genpareto)
    assert ec.parse("GP") == family()
    derived = ec.Continuous(Bulk(ec.Gamma(2, 1)) ^ Tail(family(0.2, None), 4))
    assert derived.pdf(4 + 1e-9) == pytest.approx(stats.gamma.pdf(4, 2))
    for model in (family(), family(0.2), family(0.2, None), family("k", 3), derived):
        ec.save(model, tmp_path / "model.json")
        assert ec.load(tmp_path / "model.json") == model == ec.parse(str(model))


def test_a_density_that_overflows_far_out_is_not_integrated_there():
    own, truth = ec.scipy_family("J", stats.jf_skew_t)(8, 4, 0, 1), stats.jf_skew_t(8, 4)
    assert_allclose([own.sf(100), own.cdf(-10)], [truth.sf(100), truth.cdf(-10)], rtol=1e-8)
    assert_allclose([own.mean(), own.var()], truth.stats(), rtol=1e-7)
    assert own.pdf(1e200) == 0


def test_a_circular_density_has_one_period():
    own, truth = ec.scipy_family("V", stats.vonmises)(8, 1, 2), stats.vonmises(8, 1, 2)
    assert_allclose(own.support(), [1 - 2 * np.pi, 1 + 2 * np.pi])
    assert_allclose(own.sf([2, 6]), truth.sf([2, 6]), rtol=1e-5)
    assert own.sf(100) == 0


@new_classes
@pytest.mark.parametrize(
    ("kind", "values", "truth"),
    [
        ("Normal", {"mu": 1e4, "sigma": 3}, stats.norm(1e4, 3)),
        ("Uniform", {"a": 5, "b": 8}, stats.uniform(5, 3)),
        ("Logistic", {"loc": 50, "scale": 3}, stats.logistic(50, 3)),
        (stats.gamma, {"a": 2, "scale": 30}, stats.gamma(2, scale=30)),
        (stats.genpareto, {"c": 0.2, "scale": 10}, stats.genpareto(0.2, scale=10)),
        (stats.loguniform, {"a": 20, "b": 500}, stats.loguniform(20, 500)),
    ],
)
def test_a_new_distribution_class_is_a_family(kind, values, truth):
    kind = getattr(stats, kind) if isinstance(kind, str) else stats.make_distribution(kind)
    family, p = ec.scipy_family("Own", kind), np.array([1e-6, 0.3, 0.9])
    assert family().free == tuple(values)
    own = family(**values)
    assert_allclose([own.sf(truth.isf(p)), own.cdf(truth.ppf(p))], [p, p], rtol=1e-7)
    assert_allclose([*own.isf(p), own.mean()], [*truth.isf(p), truth.mean()], rtol=1e-7)
    x = truth.rvs(300, random_state=0)
    assert ec.fit(family, x).loglik >= truth.logpdf(x).sum()


@new_classes
def test_a_new_class_composes_and_an_instance_or_a_discrete_one_is_refused():
    x = stats.t.rvs(4, size=300, random_state=0)
    own, built_in = (
        ec.fit(Bulk(bulk) ^ Tail(ec.GPD, 1), x)
        for bulk in (ec.scipy_family("Own", stats.Normal), ec.Normal)
    )
    assert own.loglik == pytest.approx(built_in.loglik, abs=1e-5)
    for wrong in (stats.Normal(mu=0, sigma=1), stats.Binomial):
        with pytest.raises(ec.ModelError, match=r"continuous .* not frozen"):
            ec.scipy_family("Bad", wrong)
