"""Kinds of input on which libraries of distributions go wrong."""

import mpmath
import numpy as np
import pytest
from scipy import stats

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Reweight, Tail, Truncate
from evcompose.testing import check_laws


def atom_bulk_tail(xi=0.25):
    """0.3 at zero, 0.6 from Gamma(2, 1) on (0, 5], and 0.1 from 5 + GPD(2, ξ)."""
    return Reweight(PointMass(0) | Reweight(Bulk(Gamma(2, 1)) ^ Tail(GPD(2, xi), 5), 1 / 7), 0.3)


M = atom_bulk_tail()

ANSWERS = {
    "heavy tail": (lambda: GPD(2, 0.25).ppf(0.99), 17.2982212813470),
    "short tail": (lambda: GPD(2, -0.25).ppf(0.99), 5.47017787186530),
    "sf near ξ = 0": (lambda: GPD(1, 1e-15).sf(3), 0.0497870683678642),
    "variance near ξ = 0": (lambda: GPD(1, 1e-9).var(), 1.000000004),
    "cdf outside": (lambda: GPD(2, -0.5).cdf([-1, 4, 5]), [0, 1, 1]),
    "logpdf outside": (lambda: GPD(2, -0.5).logpdf(5), -np.inf),
    "endpoint": (lambda: GPD(2, -0.5).ppf(1), 4),
    "far sf": (lambda: M.sf(1e6), 4.09595084836864e-22),
    "far isf": (lambda: M.isf(1e-20), 449870.060152279),
    "far logsf": (lambda: M.logsf(1e100), -915.018856123893),
    "junction": (lambda: M.pdf([5, np.nextafter(5, 6)]), [0.0210654690823843, 0.05]),
    "mass alone": (lambda: Reweight(PointMass(0) | Normal(0, 1), 0.3).loglik([0]), np.log(0.3)),
    "masses and densities": (lambda: M.loglik([0, 0, 1, 7]), -7.98895366667950),
    "quantiles": (lambda: M.ppf([0.1, 0.3, 0.6, 0.9]), [0, 0, 1.61464281762000, 5]),
    "truncation at an atom": (lambda: Truncate(M, 0, 2).pmf(0), 0.446819665857616),
    "mean that exists": (lambda: atom_bulk_tail(0.6).mean(), 2.09467265458808),
    "no variance": (lambda: atom_bulk_tail(0.6).var(), np.inf),
    "no mean": (lambda: atom_bulk_tail(1.2).mean(), np.inf),
    "mean of no sign": (lambda: ec.Cauchy(0, 1).mean(), np.nan),
    "truncated mean": (lambda: Truncate(Gamma(2.5, 1.5), upper=4).mean(), 2.28960971986252),
    "100 years of days": (lambda: M.isf(1 / 36525), 59.1924324520942),
    "tiny variance": (lambda: ec.LogNormal(0, 1e-3).var(), np.exp(1e-6) * np.expm1(1e-6)),
    "a moment that overflows": (lambda: ec.LogNormal(0, 60).mean(), np.inf),
}


@pytest.mark.parametrize(("answer", "expected"), ANSWERS.values(), ids=ANSWERS)
def test_known_answers(answer, expected):
    np.testing.assert_allclose(answer(), expected, rtol=1e-11)


@pytest.mark.parametrize(
    "text",
    [
        "PointMass(3)",
        "Reweight(PointMass(3) | PointMass(4), 0.3)",
        "Reweight(PointMass(0) | Gamma(2, 1), 1)",
        "Reweight(PointMass(0) | Cauchy(2, 1), 0)",
        "Censor(Gamma(2, 1), -3, -1)",
        "Truncate(Reweight(PointMass(0) | Gamma(2, 1), 0.3), upper=0)",
        "Truncate(Normal(0, 1), 50)",
        "Truncate(Normal(0, 1), 1, 1.000001)",
        "Truncate(Gamma(2, 1), 1000, 1001)",
        "Truncate(Beta(300, 2), upper=0.01)",
        "Truncate(StudentT(1000, 0, 1), 100)",
        "Truncate(Cauchy(0, 1), -1e30, 1e30)",
        "Normal(1e9, 1)",
        "Gamma(0.1, 1) + 1",
        "-2.5 * Tail(Weibull(0.11, 2.37), -1.88) + 1",
        "1e-9 * (Bulk(Gamma(2, 1)) ^ Tail(GPD(1, 0.2), 3))",
        "Bulk(Normal(0, 1)) ^ Tail(GPD(1, 0.2), 40)",
        "Reweight(Bulk(Normal(0, 1)) ^ Tail(GPD(1, 0.2), -40), 0.1)",
        "Reweight(Bulk(Uniform(0, 1)) ^ Tail(GPD(1, 0.1), 2), 0.1)",
        "DynamicMix(Weibull(2, 1e9), GPD(1e9, 0.3), Cauchy(1e9, 1e9))",
        "DynamicMix(Weibull(2, 1), GPD(1, 0.499), Cauchy(1, 1))",
        "DynamicMix(Reweight(Normal(2.3, 0.001) | Gamma(2, 1), 0.03), GPD(1, 0.2), Cauchy(1, 1))",
        "Transition(Bulk(Cauchy(2, 1.4)) ^ Tail(Burr(0.5, 1.4, 1.5), 2.7), 0.08)",
        "Transition(Reweight(Tail(GPD(1, 0.5), -6) ^ Bulk(Cauchy(0, 3)), 'unscaled'), 0.5)",
        "Transition(Tail(GPD(1, 0.2), -0.1) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(1, 0), 0.2), 0.5)",
    ],
)
def test_the_laws_hold_at_the_extremes(text):
    check_laws(ec.parse(text))


def test_the_quantile_at_the_level_of_a_gap_is_its_left_end():
    gapped = Reweight(ec.Uniform(0, 1) | ec.Uniform(2, 3), 0.5)
    assert (gapped.ppf(0.5), gapped.isf(0.5)) == pytest.approx((1, 1))
    assert ((-gapped).ppf(0.5), (-gapped).isf(0.5)) == pytest.approx((-2, -2))


def test_the_mean_excess_goes_on_where_the_survival_function_underflows():
    t = [5, 30, 40, 100]
    with mpmath.workdps(40):
        exact = [float(mpmath.npdf(x) / mpmath.ncdf(-x) - x) for x in t]
    np.testing.assert_allclose(Normal(0, 1).mean_excess(t), exact, rtol=1e-9)
    assert GPD(1, 0.01).mean_excess(1e6) == pytest.approx((1 + 1e4) / 0.99)


def test_the_shortfall_counts_only_the_part_of_an_atom_above_the_level():
    dist = Reweight(PointMass(0) | ec.Exponential(2), 0.5)
    expected = [1, 1 / 0.75, 2 * np.log(5) + 2]
    np.testing.assert_allclose(dist.expected_shortfall([0, 0.25, 0.9]), expected)


def test_a_scipy_view_answers_alike_and_serves_scipy_functions():
    view, x = M.to_scipy(), np.array([-1, 0, 1, 5, 1e6])
    for method in ("pdf", "logpdf", "cdf", "sf", "logsf", "logcdf"):
        np.testing.assert_allclose(getattr(view, method)(x), getattr(M, method)(x), err_msg=method)
    np.testing.assert_allclose(view.ppf([0.1, 0.6, 0.99]), M.ppf([0.1, 0.6, 0.99]))
    assert (view.mean(), view.var(), view.moment(3)) == pytest.approx(
        (M.mean(), M.var(), M.moment(3))
    )
    assert view.rvs(size=(2, 3), random_state=0).shape == (2, 3)
    smooth = (Bulk(Normal(0, 1)) ^ Tail(GPD(1, 0.1), 1)).to_scipy()
    assert stats.kstest(smooth.rvs(2000, random_state=1), smooth.cdf).pvalue > 1e-3
    with pytest.raises(ec.ModelError, match="scalar"):
        Gamma([1, 2], 1).to_scipy()
