"""Each graphical argument reaches the axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import evcompose as ec
from evcompose import evmix

X = np.random.default_rng(0).gamma(2, 1, 300)


@pytest.fixture
def ax():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(
    "name", ["mrlplot", "tshapeplot", "tscaleplot", "hillplot", "pickandsplot"]
)
def test_labels_limits_and_intervals(name, ax):
    steps = {"nt": 4} if name[0] in "mt" else {}
    text = {"main": "a", "xlab": "b", "ylab": "c"}
    plot = getattr(evmix, name)
    table = plot(X, alpha=None, ylim=(-1, 3), try_thresh=[2, 3], **steps, **text, ax=ax)
    assert [ax.get_title(), ax.get_xlabel(), ax.get_ylabel()] == [*"abc"]
    assert ax.get_ylim() == (-1, 3)
    assert [label[:4] for label in legend_of(ax)] == ["u = "] * 2
    assert not ax.collections
    assert not any("cil" in column for column in table.columns)


def test_the_top_axis_can_give_fractions(ax):
    evmix.mrlplot(X, p_or_n=True, legend_loc=None, ax=ax)
    (top,) = ax.child_axes
    shares = [float(label.get_text()) for label in top.get_xticklabels()]
    assert shares == pytest.approx([np.mean(u < X) for u in top.get_xticks()], rel=0.05)
    assert ax.get_legend() is None


def test_limits_choose_the_orders_drawn_but_not_those_returned(ax):
    table = evmix.hillplot(X, (10, 50), y_alpha=True, ax=ax)
    assert len(table) == len(X) - 1
    np.testing.assert_allclose(ax.lines[0].get_ydata(), 1 / table.H[9:50])
    assert ax.get_title() == "Hill Plot"


def test_tcplot_has_two_panels():
    axes = Figure().subplots(2)
    table = evmix.tcplot(X, nt=4, ylim_xi=(-1, 1), ylim_sigmau=(0, 5), ax=axes)
    assert [ax.get_ylim() for ax in axes] == [(-1, 1), (0, 5)]
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), table.mod_sigmau)


@pytest.mark.parametrize("name", ["gpd", "gammagpd"])
def test_return_periods_count_every_observation(name, ax):
    fit = evmix.fgpd(X, 3) if name == "gpd" else evmix.fgammagpd(X, False, 3, True)
    evmix.rlplot(fit, rplim=(10, 1e4), rllim=(0, 20), ax=ax)
    periods, levels = ax.lines[0].get_data()
    expected = evmix.qgpd(1 / periods, 3, fit.sigmau, fit.xi, fit.phiu, lower_tail=False)
    np.testing.assert_allclose(levels, expected)
    assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((10, 1e4, 0, 20))


def test_upperfocus_hides_the_bulk():
    fit = evmix.fgammagpd(X, useq=3, fixedu=True)
    for plot in (evmix.qplot, evmix.pplot, evmix.densplot):
        tail, whole = (plot(fit, focus, ax=Figure().subplots()) for focus in (True, False))
        assert tail.get_xlim()[0] > whole.get_xlim()[0] + 0.3


def test_four_panels_of_a_model_without_a_threshold():
    figure = Figure()
    assert evmix.evmix_diag(evmix.fkden(X), ax=figure.subplots(2, 2)) is figure
    assert all(ax.lines and ax.get_legend() is None for ax in figure.axes)


@pytest.mark.parametrize(
    ("call", "text"),
    [
        (lambda ax: evmix.qplot(X, ax=ax), "such as fnormgpd"),
        (lambda ax: evmix.mrlplot(X, (3, 1), ax=ax), "lower first"),
        (lambda ax: evmix.mrlplot(X[:8], ax=ax), "too few"),
        (lambda ax: evmix.mrlplot(X, alpha=5, ax=ax), "alpha must"),
        (lambda ax: evmix.mrlplot(X, legend_loc="topleftt", ax=ax), "Did you mean"),
        (lambda ax: evmix.hillplot(X, hill_type="hill", ax=ax), "Did you mean"),
        (lambda ax: evmix.pickandsplot(X, (500, 600), ax=ax), "Widen"),
    ],
)
def test_refusals(call, text, ax):
    with pytest.raises(ec.EvcomposeError, match=text):
        call(ax)
