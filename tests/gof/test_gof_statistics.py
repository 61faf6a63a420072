"""The statistics against worked examples, SciPy, and quadrature of their definitions."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

import evcompose as ec
from evcompose import GPD, Bulk, Exponential, Gamma, Normal, PointMass, Reweight, Tail, Uniform
from evcompose.gof import statistics
from evcompose.gof.exponential_scale import LawCells
from evcompose.gof.tail import Excesses
from evcompose.numerics.sorted_data import Data

SPLICED = Reweight(PointMass(0) | Reweight(Bulk(Uniform(0, 2)) ^ Tail(GPD(1, 0.5), 2), 2 / 7), 0.3)
BINOMIAL = Reweight(ec.Mixture(*map(PointMass, range(4))), 1 / 8, 3 / 8, 3 / 8)
Y = [0.5, 1, 1, 3, 8]


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def cells_of(dist, x, resolution=None):
    return LawCells.of(dist, Data.of(np.array(x, float)), resolution)


def halves_and_sum(cells):
    return [*map(statistics.stein_half, cells), statistics.stein(cells)]


@pytest.mark.parametrize(
    ("dist", "x", "expected"),
    [
        (SPLICED, [0, 0, 0.5, 1, 1, 3, 8], [1.312132987505, 0.054867653858, 1.367000641363]),
        (BINOMIAL, [0, 1, 1, 3, 3], [1.589777505321, 0.293251035867, 1.883028541188]),
        (GPD(1, 0.5), Y, [0.317365075189, 0.551214977048, 0.868580052237]),
    ],
)
def test_worked_stein_examples(dist, x, expected):
    assert halves_and_sum(cells_of(dist, x)) == pytest.approx(expected, abs=1e-10)
    table = ec.goodness_of_fit(dist, x, tests="stein", n=1)
    assert table["stein"].statistic == pytest.approx(expected[2], abs=1e-10)


def test_worked_stability_example():
    value = statistics.stability(cells_of(GPD(1, 0.5), Y))
    assert value == pytest.approx(0.638418559137, abs=1e-10)


@pytest.mark.parametrize(("y", "counts"), [(Y, [1] * 5), ([0.5, 1, 3, 8], [1, 2, 1, 1])])
def test_worked_zhang_stephens_example(y, counts):
    excesses = Excesses(np.array(y), np.array(counts, float))
    assert np.ravel(excesses.fit()) == pytest.approx([1.821599703311, 0.416403702348], abs=1e-10)
    found = [*halves_and_sum(excesses.cells()), statistics.stability(excesses.cells())]
    expected = [0.157255610939, 0.493354949294, 0.650610560233, 0.346761708542]
    assert found == pytest.approx(expected, abs=1e-10)


def test_kolmogorov_smirnov_at_an_atom():
    dist = Reweight(PointMass(0) | Exponential(1), 0.5)
    table = ec.goodness_of_fit(dist, [0, 0, 1, 2], tests="ks", n=1)
    assert table["ks"].statistic == pytest.approx(0.316060279414279, abs=1e-13)


def test_classical_statistics_on_a_continuous_law():
    x, law = np.sort(stats.norm.rvs(size=300, random_state=0)), stats.norm(0.1, 1.2)
    table = ec.goodness_of_fit(Normal(0.1, 1.2), x, tests=["ks", "cvm", "ad"], n=1)
    ad = -300 - np.mean((2 * np.arange(300) + 1) * (law.logcdf(x) + law.logsf(x[::-1])))
    expected = [stats.kstest(x, law.cdf).statistic, stats.cramervonmises(x, law.cdf).statistic, ad]
    assert table.statistic == pytest.approx(expected, rel=1e-10)


def quad(f, points):
    # Neighbouring cells share an end but for its last digit.
    pieces = [(a, b) for a, b in pairwise(sorted(points)) if b - a > 1e-14]
    return sum(integrate.quad(f, a, b, epsabs=1e-12, epsrel=1e-11)[0] for a, b in pieces)


def by_definition(term, ranges):
    """(1/n) ∫ (Σ E term(Z − t) 1{Z > t})² dt, where exp(−Z) is uniform on each range."""

    def mean(t, low, high):
        if high == low:
            return term(-np.log(low) - t) * (low < np.exp(-t))
        start, stop = max(-np.log(high), t), -np.log(low)
        if stop <= start:
            return 0.0
        return quad(lambda z: term(z - t) * np.exp(-z), [start, stop]) / (high - low)

    points = [0.0, *(-np.log(s) for s in np.ravel(ranges) if s > 0)]
    return quad(lambda t: sum(mean(t, *r) for r in ranges) ** 2, points) / len(ranges)


@pytest.mark.parametrize(
    ("dist", "x", "step"),
    [
        (SPLICED, [0, 0, 0.5, 1, 1, 3, 8], None),
        (BINOMIAL, [0, 1, 1, 3, 3], None),
        (ec.Censor(Normal(0, 1), -1, 0.8), [-1, -0.3, 0.2, 0.8, 0.8], None),
        (-Reweight(PointMass(1) | Gamma(2, 1), 0.01), [-4, -1, -1, -0.5], None),
        (SPLICED, [0, 0, 1, 2, 2, 6], 1.0),
        (GPD(1, -0.4), [0.2, 0.6, 0.6, 2.6], 0.4),
        (Gamma(2, 1), [0.5, 0.51, 2, 7], 0.01),
    ],
)
def test_statistics_equal_their_definitions(dist, x, step):
    x = np.array(x, float)
    lo, hi = (x - step / 2, x + step / 2) if step else (x, x)
    mass = 0.0 if step else dist.pmf(x)
    above = np.column_stack([dist.sf(hi), dist.sf(lo) + mass])
    below = np.column_stack([np.maximum(dist.cdf(lo) - mass, 0), dist.cdf(hi)])

    def gap(p):
        return (
            np.mean([p >= b if a == b else np.clip((p - a) / (b - a), 0, 1) for a, b in below]) - p
        )

    points, n = [0.0, *below.ravel(), 1.0], len(x)
    expected = {
        statistics.stein: sum(by_definition(lambda e: e - 1, side) for side in (above, below)),
        statistics.outliers: by_definition(lambda e: e - 1, above),
        statistics.stability: 12 * by_definition(lambda e: np.exp(-e) - 0.5, above),
        statistics.cramer_von_mises: n * quad(lambda p: gap(p) ** 2, points),
        statistics.anderson_darling: n * quad(lambda p: gap(p) ** 2 / (p * (1 - p)), points),
        statistics.kolmogorov_smirnov: max(abs(gap(p - e)) for p in points for e in (0, 1e-14)),
    }
    cells = cells_of(dist, x, step)
    assert [f(cells) for f in expected] == pytest.approx([*expected.values()], abs=1e-10)


def test_a_value_beyond_the_range_of_floats_keeps_a_finite_statistic():
    x = np.array([-50.0, 0.0, 60.0])
    ad = -3 - np.mean([1, 3, 5] * (stats.norm.logcdf(x) + stats.norm.logsf(x[::-1])))
    cells = cells_of(Normal(0, 1), x)
    assert statistics.anderson_darling(cells) == pytest.approx(ad, rel=1e-12)
    assert np.isfinite([statistics.stein(cells), statistics.stability(cells)]).all()


def test_a_batch_equals_its_rows():
    y = np.sort(GPD(1, 0.3).rvs((5, 40), 0))
    for statistic in statistics.TAIL.values():
        each = [float(statistic(Excesses(row, np.ones(40)).cells())) for row in y]
        assert statistic(Excesses(y, np.ones(40)).cells()) == pytest.approx(each, rel=1e-12)


def test_pvalue_counts_ties_and_infinite_replicates():
    assert statistics.pvalue(0.1 + 0.2, np.array([0.1, 0.3, np.inf])) == 3 / 4
