"""P-splines made from data."""

from pathlib import Path

import numpy as np
import pytest
from evmix_models import column
from numpy.testing import assert_allclose
from scipy import integrate, interpolate, optimize, stats

import evcompose as ec
from evcompose import GPD, Bulk, PointMass, PSpline, Tail
from evcompose.testing import check_laws

pytestmark = pytest.mark.filterwarnings("ignore::evcompose.ThresholdWarning")

X = np.random.default_rng(0).standard_t(4, 600)
BULK, GRID = Bulk(PSpline), np.linspace(-3, 3, 13)


def test_the_coefficients_maximise_the_penalised_likelihood_of_uneven_bins():
    edges = np.concatenate([[X.min()], np.linspace(-3, 3, 25), [X.max()]])
    law = ec.fit(PSpline(segments=6, bins=edges, penalty=2), X).dist
    design = interpolate.BSpline.design_matrix((edges[1:] + edges[:-1]) / 2, law.knots, 3)
    counts, widths = np.histogram(X, edges)[0], np.diff(edges)

    def loss(beta):
        mu = np.exp(design @ beta) * widths
        return np.sum(np.diff(beta, 3) ** 2) - stats.poisson.logpmf(counts, mu).sum()

    best = optimize.minimize(loss, np.zeros(9), jac="3-point", tol=1e-8).x
    assert_allclose(np.diff(law.coefficients), np.diff(best), atol=1e-4)
    assert law.penalty == 2


@pytest.mark.parametrize(
    "truth",
    [stats.norm(), stats.expon(), stats.lognorm(1), stats.cauchy()],
    ids=lambda d: d.dist.name,
)
def test_a_large_sample_gives_the_true_density(truth):
    law = ec.fit(PSpline, truth.rvs(100_000, random_state=np.random.default_rng(1))).dist
    x = truth.ppf(np.linspace(0.02, 0.98, 49))
    assert np.abs(law.pdf(x) / truth.pdf(x) - 1).mean() < 0.03
    # The 1% point of Kolmogorov's distance for the sample itself.
    assert np.abs(law.cdf(x) - truth.cdf(x)).max() < 1.63 / np.sqrt(100_000)


def test_cross_validation_follows_the_shape():
    rng = np.random.default_rng(2)
    modes = rng.normal(rng.choice([-3, 0, 3], 1000), 0.4)
    rough, smooth = (ec.fit(PSpline, x).dist for x in (modes, rng.normal(size=1000)))
    assert rough.pdf([-3, 0, 3]).min() > 10 * rough.pdf([-1.5, 1.5]).max()
    assert smooth.penalty > 10 * rough.penalty


def test_the_waves_on_which_evmix_fails():
    x = column("texmex", "wavesurge", "wave")
    fit = ec.evmix.fpsden(x, 100, xrange=[0, 12])
    area = integrate.quad(fit.native.dist.pdf, 0, 12, points=np.arange(1, 10) * 1.2)[0]
    assert area == pytest.approx(1, abs=1e-10)
    assert stats.kstest(x, fit.native.dist.cdf).statistic < 0.1


def test_weights_are_repeats_and_their_unit_does_not_matter():
    counts = np.random.default_rng(3).integers(0, 4, len(X))
    weighted = ec.fit(BULK ^ Tail(GPD), ec.Sample(X, counts))
    assert weighted.dist == ec.fit(BULK ^ Tail(GPD), np.repeat(X, counts)).dist
    whole, tiny = (ec.fit(PSpline(segments=12), ec.Sample(X, counts * k)).dist for k in (1, 1e-9))
    assert_allclose(tiny.pdf(GRID), whole.pdf(GRID), rtol=1e-7)


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_units_do_not_matter(factor, shift):
    law, moved = ec.fit(PSpline, X).dist, ec.fit(PSpline, factor * X + shift).dist
    assert_allclose(moved.cdf(factor * GRID + shift), law.cdf(GRID), rtol=1e-6)


def test_an_outlier_does_not_take_the_knots_from_the_body():
    law = ec.fit(PSpline, np.append(X, 1e20)).dist
    assert_allclose(law.cdf(GRID), stats.t.cdf(GRID, 4), atol=0.05)


def test_narrow_modes_far_apart_get_knots_of_their_own():
    x = np.append(X, X[:400] + 1000)
    assert ec.fit(PSpline, x).dist.cdf([0, 500, 1000]) == pytest.approx([0.3, 0.6, 0.8], abs=0.05)


def test_rounding_makes_no_spikes():
    law = ec.fit(PSpline, np.random.default_rng(4).normal(0, 3, 100_000).round()).dist
    x = np.linspace(-6, 6, 49)
    assert_allclose(law.pdf(x), stats.norm.pdf(x, 0, 3), rtol=0.05)


def test_the_range_covers_the_data_and_keeps_their_sign():
    x = np.append(1e-9, np.abs(X))
    lo, hi = ec.fit(PSpline, x).dist.support()
    assert lo == 0
    assert hi > x.max()
    assert ec.fit(PSpline(lower=-1, upper=99), x).dist.support() == (-1, 99)


@pytest.mark.parametrize(
    "model",
    [
        BULK ^ Tail(GPD),
        Tail(GPD) ^ BULK ^ Tail(GPD),
        ec.Reweight(BULK ^ Tail(GPD)),
        ec.Continuous(BULK ^ Tail(GPD)),
        ec.Transition(BULK ^ Tail(GPD, 1.5), 0.3),
        1 - 2 * (BULK ^ Tail(GPD)),
    ],
    ids=repr,
)
def test_it_is_the_bulk_of_any_splice(model):
    result = ec.fit(model, X)
    assert result.converged
    assert result.loglik == pytest.approx(result.dist.logpdf(X).sum(), abs=1e-8)
    assert "do not count its coefficients" in str(result.summary())
    check_laws(result.dist)


def test_beside_an_atom_it_is_made_of_the_other_values():
    rain = ec.datasets.load("seattle")
    result = ec.fit(PointMass(0) | BULK ^ Tail(GPD, 15), rain)
    wet = rain[rain > 0]
    assert ec.fit(PSpline, wet).dist in result.dist.nodes()
    xi, _, sigma = stats.genpareto.fit(wet[wet > 15] - 15, floc=0)
    expected = {"alpha": np.mean(rain == 0), "u": 15, "sigma": sigma, "xi": xi}
    assert result.params == pytest.approx(expected, rel=1e-3, abs=1e-4)


def test_the_rest_of_the_library_takes_the_fit():
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    result = ec.fit(BULK ^ Tail(GPD, 1.5), X)
    level = ec.return_level(result, 1000)
    assert level.lower < result.dist.isf(1e-3) < level.upper
    curve = max(ec.plots.density(result).lines, key=lambda line: len(line.get_xdata()))
    assert np.nanmax(curve.get_ydata()) == pytest.approx(result.dist.pdf(X).max(), rel=0.01)
    plt.close("all")


@pytest.mark.parametrize(
    ("model", "x", "message"),
    [
        (PSpline, np.append(X, np.zeros(100)), r"14% .* PointMass\(0\)"),
        (PSpline(penalty=[1, 1.1]), X, "edge of those given"),
        (PSpline(penalty=1e9, order=1), X, "does not follow the data"),
        (Bulk(PSpline(upper=2)) ^ Tail(GPD, 1), X, f"{np.sum(X > 2)} value.* lie outside"),
    ],
)
def test_warnings(model, x, message):
    with pytest.warns(ec.DataWarning, match=message):
        ec.fit(model, x)


@pytest.mark.parametrize(
    ("model", "x", "message"),
    [
        (PSpline, [2, 2, 2], "two distinct values"),
        (PSpline(lower=0), X, "outside the support"),
        (PSpline(bins=[-50, -40, 40, 50]), X, "they fill 1"),
        (PSpline(degree=1, segments=1), X, "Lower the order"),
    ],
)
def test_refusals(model, x, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        ec.fit(model, x)


def test_the_saved_fit_of_format_1_opens():
    result = ec.load(Path(__file__).parents[2] / "io" / "fixtures" / "pspline_fit_1.json")
    rain = ec.datasets.load("seattle")[:400]
    assert result.model == PointMass(0) | Bulk(PSpline(lower=0, segments=8)) ^ Tail(GPD)
    assert result.loglik == pytest.approx(result.dist.loglik(rain), abs=1e-9)
    (law,) = (part for part in result.dist.nodes() if isinstance(part, PSpline))
    spline = interpolate.BSpline(law.knots, law.coefficients, 3)
    assert result.dist.pdf(5) / result.dist.pdf(1) == pytest.approx(np.exp(spline(5) - spline(1)))
