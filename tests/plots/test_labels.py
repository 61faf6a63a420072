"""Users' text is drawn as they wrote it."""

import io

import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

import evcompose as ec
from evcompose import plots

LABELS = ["$5k-$10k", "US$ #1 vs CA$", "_base"]


def drawn(figure):
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg := io.StringIO(), format="svg")
    return svg.getvalue()


@pytest.mark.parametrize("plot", [plots.density, plots.qq])
def test_a_label_is_neither_typeset_nor_dropped(plot):
    laws = {label: ec.Gamma(2 + i, 1) for i, label in enumerate(LABELS)}
    plot(laws, data=ec.Gamma(2, 1).rvs(50, 0), ax=(ax := Figure().subplots()))
    svg = drawn(ax.figure)
    assert all(f">{label}</text>" in svg for label in LABELS)


def test_the_names_in_a_study_stay_text():
    columns = {"model": LABELS, "n": [10] * 3, "quantity": ["$1 to $2"] * 3}
    table = ec.Table(columns | {name: [1.0, 2.0, 3.0] for name in ("truth", "mse")})
    svg = drawn(plots.study(table, measures="mse", ax=Figure().subplots()))
    assert all(f">{label}</text>" in svg for label in [*LABELS, "$1 to $2"])


def test_a_threshold_whose_name_begins_with_an_underscore_stays_in_the_legend():
    model = ec.Bulk(ec.Gamma) ^ ec.Tail(ec.GPD, ec.Param("_u"))
    result = ec.fit(model, ec.Gamma(2, 1).rvs(200, 0), [2, 3])
    ax = plots.profile_likelihood(result, candidates=2.5, ax=Figure().subplots())
    assert ">_u = 2.5</text>" in drawn(ax.figure)
