"""What the figures hold, read back from their artists."""

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, PointMass, Sample, Tail, plots

MODEL = PointMass(0) | Bulk(Gamma) ^ Tail(GPD)
TRUTH = MODEL.bind(alpha=0.3, shape=2, scale=1, u=3, sigma=3, xi=0.2)
TWO_TAILS = Tail(GPD(2, 0.2), -1) ^ Bulk(Normal(0, 1)) ^ Tail(GPD(2, 0.1), 1)
X = TRUTH.rvs(400, 0)


@pytest.fixture(scope="module")
def result():
    return ec.fit(MODEL, X)


@pytest.fixture
def ax():
    return Figure().subplots()


def line(ax, label):
    (found,) = (each for each in ax.lines if each.get_label() == label)
    return found.get_xydata().T


def band(ax):
    """The abscissae of the first band, and its ends."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    at = np.unique(x)
    return at, *np.transpose([(y[x == each].min(), y[x == each].max()) for each in at])


def test_a_new_figure_changes_no_style_and_is_not_shown(result, monkeypatch):
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda: pytest.fail("show was called"))
    before = dict(mpl.rcParams)
    figure = plots.diagnostics(result)
    figure.canvas.draw()
    pyplot.close(figure)
    titles = [each.get_title("left") for each in figure.axes[:4]]
    assert titles == ["Return level", "Q-Q", "P-P", "Density"]
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("name", sorted({*plots.__all__} - {"covariate", "diagnostics", "study"}))
def test_each_plot_draws_on_the_axes_it_is_given(name, result, ax):
    options = {"n": 19} if name == "tail_pvalues" else {}
    assert getattr(plots, name)(result, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    assert ax.lines
    assert not pyplot.get_fignums()


def test_the_histogram_and_the_stem_share_the_probability(ax):
    plots.density(TRUTH, data=X, limits=(0, X.max()), ax=ax)
    heights, edges, _ = ax.patches[0].get_data()
    stem, observed = ax.figure.axes[1].lines
    assert heights @ np.diff(edges) == pytest.approx(np.mean(X > 0))
    assert_allclose(stem.get_xydata(), [[0, 0], [0, 0.3]])
    assert_allclose(observed.get_xydata(), [[0, np.mean(X == 0)]])


def test_a_second_call_shares_the_probability_axis(ax):
    plots.density(TRUTH, ax=ax)
    plots.density(TRUTH.bind(alpha=0.6), ax=ax)
    _, twin = ax.figure.axes
    assert twin.get_ylim()[1] > 0.6


@pytest.mark.parametrize("factor", [1, -1e-9, 1e9])
def test_jumps_are_open_and_the_bulk_owns_them(factor, ax):
    dist = factor * TWO_TAILS
    x, y = line(plots.density(dist, ax=ax), "Model")
    gaps = np.flatnonzero(np.isnan(y))[:-1]
    assert_allclose([x[gaps - 1], x[gaps + 1]], abs(factor) * np.array([[-1, 1]] * 2), 1e-6)
    assert_allclose(y[~np.isnan(x)], dist.pdf(x[~np.isnan(x)]))
    dots = [m for m in ax.lines if m.get_marker() == "o" and m.get_mfc() == m.get_color()]
    assert_allclose([m.get_ydata()[0] for m in dots], [Normal(0, 1).pdf(1) / abs(factor)] * 2)


def test_a_continuous_splice_has_a_threshold_but_no_gap(ax):
    plots.density(ec.Continuous(Bulk(Normal(0, 1)) ^ Tail(GPD(xi=0.2), 1)), ax=ax)
    assert not np.isnan(line(ax, "Model")[1][:-1]).any()
    assert line(ax, "Threshold")[0, 0] == 1


def test_a_pole_does_not_set_the_height(ax):
    assert plots.density(Gamma(0.3, 1), ax=ax).get_ylim()[1] < 20


def test_the_bins_of_rounded_data_hold_whole_cells(ax):
    x = np.rint(X) + 0.25
    plots.density(Gamma(1, 2), data=Sample(x, resolution=1), bins=50, ax=ax)
    assert_allclose(ax.patches[0].get_data().edges % 1, 0.75)


@pytest.mark.parametrize("step", [None, 1])
def test_the_band_is_where_simulated_order_statistics_fall(step, ax):
    draws = np.sort(TWO_TAILS.rvs((20_000, 30), 1))
    draws = np.rint(draws) if step else draws
    plots.qq(TWO_TAILS, data=Sample(draws[0], resolution=step), level=0.9, ax=ax)
    _, lower, upper = band(ax)
    error = 4 * np.sqrt(0.05 * 0.95 / len(draws))
    for beyond, up_to in ((draws < lower, draws <= lower), (draws > upper, draws >= upper)):
        assert beyond.mean(axis=0).max() < 0.05 + error
        assert up_to.mean(axis=0).min() > 0.05 - error


def test_an_atom_of_the_right_mass_lies_on_the_diagonal(ax):
    x = TRUTH.ppf((np.arange(100) + 0.5) / 100)
    expected, observed = line(plots.pp(TRUTH, data=x, ax=ax), "Data")
    assert_allclose(expected, observed)
    assert expected[0] == pytest.approx(0.15)


@pytest.mark.parametrize("focus", ["upper", "lower"])
def test_return_levels_of_either_tail(focus, ax):
    x = TWO_TAILS.rvs(200, 0)
    plots.return_level(TWO_TAILS, data=x, focus=focus, per_year=10, ax=ax)
    years, levels = line(ax, "Model")
    assert_allclose((TWO_TAILS.sf if focus == "upper" else TWO_TAILS.cdf)(levels), 0.1 / years)
    years, values = line(ax, "Data")
    assert years.max() == 40
    assert values[years.argmax()] == (x.max() if focus == "upper" else x.min())
    assert len(values) < 50


def test_a_confidence_band_is_that_of_return_level(result, ax):
    years, lower, upper = band(plots.return_level(result, (10, 100), method="delta", ax=ax))
    table = ec.return_level(result, years, method="delta")
    assert_allclose([lower, upper], [table.lower, table.upper])


def test_many_heavy_points_are_thinned_but_keep_their_extremes(ax):
    dist = TRUTH.bind(xi=0.8)
    x = np.sort(dist.rvs(200_000, 0))
    observed = line(plots.qq(dist, data=x, ax=ax), "Data")[1]
    assert len(observed) <= 2000
    assert_allclose(observed[-50:], x[-50:])
    assert ax.get_xscale() == ax.get_yscale() == "symlog"


def test_a_cut_tail_is_counted(ax):
    x = TRUTH.bind(xi=0.8).rvs(2000, 0)
    plots.density(TRUTH, data=x, limits=(0, 20), ax=ax)
    assert ax.texts[0].get_text().startswith(f"{np.sum(x > 20)} more")


def test_weights_are_frequencies():
    w = np.random.default_rng(0).integers(0, 4, len(X))
    for plot in (plots.qq, plots.pp, plots.return_level):
        one, other = (
            line(plot(TRUTH, data=data, ax=Figure().subplots()), "Data")
            for data in (Sample(X, w), np.repeat(X, w))
        )
        assert_allclose(one, other)


def test_a_common_truncation_conditions_the_law(ax):
    x = ec.Truncate(TRUTH, 1).ppf((np.arange(50) + 0.5) / 50)
    assert_allclose(*line(plots.qq(TRUTH, data=Sample(x, truncated_below=1), ax=ax), "Data"))


def test_a_comparison_is_overlaid(ax):
    plots.density(ec.compare([MODEL, PointMass(0) | Gamma], X), ax=ax)
    labels = {text.get_text() for text in ax.get_legend().get_texts()}
    assert {"PointMass(0) | Bulk(Gamma) ⊥ Tail(GPD)", "PointMass(0) | Gamma"} < labels


@pytest.mark.parametrize(("sign", "tail"), [(1, "upper"), (-1, "lower")])
def test_a_candidate_carries_the_mean_excess_of_its_gpd(sign, tail, ax):
    plots.mean_residual_life(sign * X, tail=tail, candidates=3 * sign, ax=ax)
    u, mean = next(m for m in ax.lines if m.get_label().startswith("u =")).get_xydata().T
    assert_allclose(mean, ec.fit(GPD, X[X > 3] - 3).dist.mean_excess(sign * u - 3), 1e-6)


def test_altsmoohill_of_the_tail_index(ax):
    table = ec.diagnostics.hill(X, smooth=2)
    plots.hill(table, alt=True, reciprocal=True, ax=ax)
    assert_allclose(ax.lines[0].get_xydata().T, [table.theta, 1 / table.xi])
    assert ax.get_ylabel().startswith("AltSmooHill")


def test_exceedances_line_up_on_a_compressed_lower_tail(ax):
    x = -GPD(1, 1).rvs(2000, 0)
    plots.mean_residual_life(x, tail="lower", ax=ax).figure.draw_without_rendering()
    (top,) = ax.child_axes
    ticks = np.column_stack([top.get_xticks()] * 2)
    assert ax.get_xscale() == "symlog"
    assert_allclose(top.transData.transform(ticks)[:, 0], ax.transData.transform(ticks)[:, 0])
    assert [t.get_text() for t in top.get_xticklabels()] == [
        f"{np.sum(x < u):,}" for u in ticks[:, 0]
    ]


def test_two_thresholds_make_a_map(ax):
    grids = {"u_lower": [-1.5, -1], "u_upper": [0.5, 1, 2]}
    result = ec.fit(ec.models.gng(), TWO_TAILS.rvs(600, 0), grids)
    drop = plots.profile_likelihood(result, ax=ax).collections[0].get_array()
    corner = ec.fit(result.model.bind(u_lower=-1.5, u_upper=2), result.sample)
    assert drop[-1, 0] == pytest.approx(result.loglik - corner.loglik, abs=1e-4)


def test_a_study_has_a_line_for_each_model():
    models = {"gamma": Gamma, "normal": Normal}
    table = ec.study(Gamma(2, 1), models, [40, 20], 3, periods=[10], method=None, random_state=0)
    axes = Figure().subplots(2, 3)
    assert plots.study(table, ax=axes) is axes[0, 0].figure
    rows = (table.model == "normal") & (table.quantity == "return_level_10")
    assert_allclose(line(axes[1, 2], "normal"), [[20, 40], table.mse[rows][::-1]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.diagnostics(TRUTH), "give data"),
        (lambda: plots.diagnostics(TRUTH, data=X, ax=Figure().subplots()), "4 Matplotlib axes"),
        (lambda: plots.density(MODEL), "free parameters"),
        (lambda: plots.density([]), "nothing to plot"),
        (lambda: plots.density(Gamma([1, 2], 1)), "scalar parameters"),
        (lambda: plots.density(TRUTH, limits=(2, 1)), "limits must"),
        (lambda: plots.qq(TRUTH, data=Sample(X, right_censored=True)), "no quantile"),
        (lambda: plots.qq(TRUTH, data=Sample(X, 1 / len(X))), "frequencies"),
        (lambda: plots.pp(TRUTH, data=X, tail="right"), "tail must"),
        (lambda: plots.return_level(TRUTH, method="delta"), "confidence band"),
        (lambda: plots.return_level(TRUTH, 100), "shortest and the longest"),
        (lambda: plots.stability(X, "shape"), "No stability plot"),
        (lambda: plots.hill(ec.diagnostics.pickands(X)), "diagnostics.hill"),
        (lambda: plots.hill(ec.diagnostics.hill(X), smooth=2), "made already"),
        (lambda: plots.study(X), "evcompose.study"),
    ],
)
def test_bad_input_is_named_and_opens_no_figure(call, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        call()
    assert not pyplot.get_fignums()
