"""A new family, or a new operator, is one file. Everything then works on it with no other edit."""

import re
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Exponential, PointMass, Tail
from evcompose.core.registry import CONSTRUCTORS

# Other tests draw random models from all that is registered, so these are registered only here.
with mock.patch.dict(CONSTRUCTORS):
    from extensions.exp import Exp
    from extensions.maximum import Maximum
    from extensions.rayleigh import Rayleigh
    from extensions.sinh import Sinh

    EXTENDED = {**CONSTRUCTORS}


@pytest.fixture(autouse=True)
def _registered():
    with mock.patch.dict(CONSTRUCTORS, EXTENDED):
        yield


# Each model by the text that it prints, with values for its free parameters.
CASES = {
    "PointMass(0) | Bulk(Rayleigh) ⟂ Tail(GPD, 4)": (
        PointMass(0) | Bulk(Rayleigh) ^ Tail(GPD, 4),
        {"alpha": 0.2, "scale": 2, "sigma": 1.5, "xi": 0.2},
    ),
    "Bulk(Exponential) ⟂ Tail(Rayleigh, 3)": (
        Bulk(Exponential) ^ Tail(Rayleigh, 3),
        {"scale_1": 2, "scale_2": 5},
    ),
    "Continuous(Bulk(Maximum(Rayleigh)) ⟂ Tail(GPD, 4))": (
        ec.Continuous(Bulk(Maximum(Rayleigh)) ^ Tail(GPD, 4)),
        {"scale": 2, "draws": 3, "xi": 0.1},
    ),
    "Maximum(Bulk(Exponential) ⟂ Tail(GPD, 4), draws=3)": (
        Maximum(Bulk(Exponential) ^ Tail(GPD, 4), 3),
        {"scale": 2, "sigma": 3, "xi": 0.2},
    ),
}
each_case = pytest.mark.parametrize(("model", "values"), CASES.values(), ids=[*CASES])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (Rayleigh(2), stats.rayleigh(scale=2)),
        (Maximum(ec.Weibull(1.5, 2), 3), stats.exponweib(3, 1.5, scale=2)),
    ],
)
def test_the_methods_that_were_not_written_agree_with_scipy(ours, theirs):
    p = np.array([1e-6, 0.3, 0.9])
    assert_allclose([ours.ppf(p), ours.isf(p)], [theirs.ppf(p), theirs.isf(p)], rtol=1e-8)
    assert_allclose([ours.mean(), ours.var()], theirs.stats(), rtol=1e-7)


@pytest.mark.parametrize("text", CASES)
def test_it_prints_and_parses(text):
    model, values = CASES[text]
    assert str(model) == text
    for each in (model, model.bind(**values)):
        assert ec.parse(str(each)) == each


@each_case
def test_it_obeys_the_laws(model, values):
    ec.testing.check_laws(model.bind(**values))


@each_case
def test_it_fits_saves_and_plots(model, values, tmp_path):
    data = model.bind(**values).rvs(1000, random_state=0)
    result = ec.fit(model, data)
    assert result.converged
    for name, truth in values.items():
        assert abs(result.params[name] - truth) < 4 * result.se[name] < 4 * max(truth, 0.2)

    ec.save(result, tmp_path / "fit.json")
    loaded = ec.load(tmp_path / "fit.json")
    assert (loaded.model, loaded.dist) == (model, result.dist)

    axes = Figure().subplots(2, 2)
    ec.plots.diagnostics(loaded, ax=axes)
    x, y = axes[1, 1].lines[0].get_data()
    assert_allclose(y[x > 0], result.dist.pdf(x[x > 0]))


@pytest.mark.parametrize(
    "model", [Bulk(Rayleigh) ^ Tail(GPD), Maximum(Bulk(Rayleigh) ^ Tail(GPD), 2)], ids=str
)
def test_a_threshold_is_searched_beside_it_or_inside_it(model):
    data = model.bind(scale=2, sigma=6, xi=0.1, u=4).rvs(1000, random_state=0)
    assert ec.fit(model, data, thresholds=[3, 4, 5]).params["u"] == 4


def test_an_operator_that_moves_the_axis_moves_the_threshold_in_plots_and_tests():
    dist = Exp(Bulk(ec.Normal(0, 1)) ^ Tail(GPD(0.2, -0.1), 1))
    data = dist.rvs(300, random_state=0)
    ec.testing.check_laws(dist)
    ax = ec.plots.density(dist, ax=Figure().subplots())
    assert [line.get_xdata()[0] for line in ax.lines if line.get_label() == "Threshold"] == [np.e]
    report = ec.goodness_of_fit(dist, data, n=39, random_state=0)
    assert f"({np.sum(data > np.e)} values above {np.e:g})" in str(report)


def test_register_names_what_a_class_lacks():
    class Half(ec.extend.Family):
        def log_density(self, x):
            return -x

        def mass_above(self, x):
            return np.exp(-x)

    with pytest.raises(ec.ModelError, match="Half must define mass_below or log_mass_below"):
        ec.extend.register(Half)
    with pytest.raises(ec.ModelError, match="Gamma is a built-in name"):
        ec.extend.register(type("Gamma", (Rayleigh,), {}))
    with pytest.raises(ec.ModelError, match="use 'mean' themselves"):
        ec.extend.register(type("Mine", (Rayleigh,), {"__annotations__": {"mean": float}}))


def test_the_manual_needs_nothing_private():
    page = (Path(__file__).parents[2] / "docs/extending.md").read_text("utf-8")
    assert set(re.findall(r"from evcompose\.(\w+)", page)) == {"extend", "testing"}
    assert not re.search(r"(def |\.)_[a-z]", page)


def test_a_change_of_variable_is_a_law_with_the_moments_that_exist():
    ec.testing.check_laws(Sinh((PointMass(0.5) | ec.Normal(0, 0.7)).bind(alpha=0.3)))
    # E sinh Y = (E e^Y − E e^−Y)/2, and E e^2Y is infinite.
    heavy = Sinh(Exponential(0.6))
    assert heavy.mean() == pytest.approx((1 / (1 - 0.6) - 1 / (1 + 0.6)) / 2)
    assert heavy.var() == np.inf


def test_an_operator_keeps_the_atoms_of_its_part():
    part = (PointMass(0) | Exponential(1)).bind(alpha=0.3)
    assert Exp(part).atoms == pytest.approx({1: 0.3})
