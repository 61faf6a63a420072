"""The plots of a series in time show the numbers that the functions give."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import evcompose as ec
from evcompose import plots

FLOW, DAYS = ec.datasets.load("black_earth", time=True)
KEPT = np.r_[:5000, 6000 : len(FLOW)]
CREEK = ec.Sample(FLOW[KEPT], time=DAYS[KEPT])


def drawn(plot, *args, **options):
    ax = plot(*args, ax=Figure().subplots(), **options)
    return ax, {line.get_label(): line for line in ax.lines}


@pytest.mark.parametrize(("tail", "u", "scale"), [("upper", 150, "linear"), ("lower", 16, "log")])
def test_the_series_with_its_threshold_clusters_and_gaps(tail, u, scale):
    ax, lines = drawn(plots.series, CREEK, u, "7 days", tail=tail)
    peaks = ec.decluster(CREEK, u, "7 days", tail=tail)
    time, values = lines[f"{peaks.n} cluster peaks"].get_data()
    assert np.array_equal(time, peaks.time)
    assert np.array_equal(values, peaks.values)
    assert lines[f"Threshold {u}"].get_ydata() == [u, u]
    assert [patch.get_label() for patch in ax.patches] == ["Gap"]
    line = ax.lines[0].get_ydata()
    assert (np.isnan(line).sum(), np.nanmax(line), ax.get_yscale()) == (1, FLOW.max(), scale)


def test_events_are_not_joined_and_plain_values_go_by_row():
    ax, lines = drawn(plots.series, peaks := ec.decluster(CREEK, 150))
    assert (len(ax.collections[0].get_segments()), lines) == (peaks.n, {})
    assert drawn(plots.series, FLOW)[0].get_xlabel() == "Row"
    with pytest.raises(ec.DataError, match="without a threshold"):
        plots.series(CREEK, run=3)


@pytest.mark.parametrize("options", [{}, {"tail": "lower", "method": "kgaps", "run": 5}])
def test_the_extremal_index_over_thresholds(options):
    u, theta = drawn(plots.extremal_index, CREEK, **options)[1]["Estimate"].get_data()
    assert len(u) > 5
    assert np.array_equal(theta, ec.extremal_index(CREEK, u, **options).estimate)


def test_return_levels_are_in_years_with_the_peaks():
    result = ec.fit(ec.models.pot(), CREEK, [150])
    ax, lines = drawn(plots.return_level, result)
    assert ax.get_xlabel() == "Return period (years)"
    assert lines["Cluster peaks"].get_xydata()[0] == pytest.approx([2 * CREEK.years, FLOW.max()])
    years, level = lines["Fit"].get_xydata()[-1]
    assert level == pytest.approx(ec.return_level(result, years, method="delta").estimate)
