"""Years before the record, of which only the great floods are known."""

import numpy as np
import pytest
from scipy import optimize, stats

import evcompose as ec
from evcompose import GEV, Sample

PEAKS, FLOODS = GEV(300, 100, 0.1).rvs(40, 0), [950.0, 1200.0, 820.0]
SAMPLE = Sample(PEAKS, historical=(800, 150, FLOODS))


@pytest.mark.parametrize("floods", [FLOODS, []])
def test_the_fit_maximises_the_likelihood_of_stedinger_and_cohn(floods):
    def loss(theta):
        law = stats.genextreme(-theta[2], theta[0], theta[1])
        return -(law.logpdf([*PEAKS, *floods]).sum() + (150 - len(floods)) * law.logcdf(800))

    best = optimize.minimize(loss, [300, 100, 0.1], method="Nelder-Mead", tol=1e-7)
    result = ec.fit(GEV, Sample(PEAKS, historical=(800, 150, floods) if floods else (800, 150)))
    assert result.loglik == pytest.approx(-best.fun)
    assert [*result.params.values()] == pytest.approx(best.x, 1e-3)


def test_the_floods_are_plotted_at_their_share_of_all_the_years():
    """Hirsch and Stedinger: the chance of passing the threshold is counted over both periods."""
    estimate = SAMPLE.empirical
    assert estimate.w[estimate.x > 800].sum() / estimate.n == pytest.approx(
        (3 + np.sum(PEAKS > 800)) / 190
    )


def test_old_floods_narrow_every_kind_of_interval():
    def widths(data):
        result = ec.fit(GEV, data)
        tables = [
            ec.return_level(result, 100),
            ec.return_level(result, 100, method="bootstrap", n=99, random_state=0),
            ec.return_level(ec.posterior(GEV, data, random_state=0), 100),
        ]
        return np.array([np.log(table.upper / table.lower) for table in tables])

    assert np.all(widths(SAMPLE) < 0.75 * widths(PEAKS))


@pytest.mark.parametrize(
    "time", [1980 + np.arange(40), np.datetime64("1980") + np.arange(40)], ids=["numbers", "dates"]
)
def test_dated_peaks_keep_their_rate(time):
    sample = Sample(PEAKS, time=time, historical=(800, 150, FLOODS))
    assert (sample.years, sample.per_year) == pytest.approx((190, 1))
    table = ec.return_level(ec.fit(GEV, sample), 100)
    assert "standard error" not in str(table)
    assert table.upper == pytest.approx(ec.return_level(ec.fit(GEV, SAMPLE), 100).upper, 1e-4)


def test_peaks_over_a_threshold_have_as_many_in_each_old_year():
    time = np.sort(np.random.default_rng(0).uniform(0, 10, 40))
    sample = Sample(PEAKS, time=time, observed=10, truncated_below=50, historical=(800, 100, [900]))
    assert (sample.n, sample.per_year, sample.common_bounds) == (440, 4, (50, np.inf))


def test_with_clusters_each_old_year_is_its_own():
    sample = Sample(PEAKS, cluster=np.arange(40) // 2, historical=(800, 150, FLOODS))
    assert (sample.n, sample.cluster_codes.max() + 1) == (190, 170)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"historical": 800}, r"must be \(threshold, years\)"),
        ({"historical": (800, -3)}, "positive number of years"),
        ({"historical": (800, 50, [700])}, "flood 700 is not a number from the threshold"),
        ({"historical": (800, 2, FLOODS)}, "3 floods are listed"),
        ({"historical": (800, 50), "covariates": {"z": PEAKS}}, "Give them as rows"),
        ({"historical": (20, 50), "truncated_below": 50}, "above truncated_below"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ec.DataError, match=words):
        Sample(PEAKS, **options)
