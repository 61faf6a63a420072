"""One option has one name, and is honoured or refused wherever it is given."""

import inspect

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import evcompose as ec
from evcompose import gridded

POT, EVMM = ec.models.pot(), ec.models.evmm()
X = ec.Gamma(2, 3).rvs(300, 0)
Z = np.linspace(0, 1, 300)
TREND = ec.Gamma(scale=ec.Linear("z"))
# Each takes a model, data and options, and gives the one result.
CALLS = {
    "fit": ec.fit,
    "fit_many": lambda model, x, **options: only(ec.fit_many(model, [x], **options)),
    "compare": lambda model, x, **options: only(ec.compare([model], x, **options).fits),
    "posterior": lambda *given, **options: ec.posterior(
        *given, draws=200, random_state=0, **options
    ),
}
each_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def only(fits):
    for error in getattr(fits, "failed", {}).values():
        raise error
    (result,) = fits.values()
    return result


def defaults(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


@pytest.mark.parametrize("function", [ec.fit_many, ec.compare, ec.posterior])
def test_every_option_of_fit_is_taken_with_the_same_default(function):
    options = defaults(ec.fit)
    if function is ec.posterior:
        options.pop("estimator", None)
    assert options.items() <= defaults(function).items()


def test_levels_periods_and_intervals_share_their_options():
    assert defaults(ec.return_level) == defaults(ec.return_period)
    assert defaults(ec.confint).items() - defaults(ec.return_level).items() == {("what", None)}


@each_call
def test_thresholds_and_their_rule_are_honoured(call):
    assert call(EVMM, X, thresholds=[8.5]).params["u"] == 8.5
    assert call(EVMM, X, thresholds=[7, 8.5], threshold_by="tail").candidates is not None


@each_call
def test_covariates_and_the_nan_policy_are_honoured(call):
    x = np.where(np.arange(300) == 5, np.nan, X * np.exp(Z))
    result = call(TREND, x, covariates={"z": Z}, nan_policy="omit")
    assert (result.n, result.params["scale:z"]) == (299, pytest.approx(1, abs=0.4))


@each_call
@pytest.mark.parametrize(
    "option", [{"thresholds": [5]}, {"threshold_by": "tail"}, {"start": {"xi": 0.1}}], ids=str
)
def test_an_option_that_does_not_concern_the_model_is_refused(call, option):
    with pytest.raises(ec.ModelError):
        call(ec.Gamma, X, **option)


@each_call
def test_covariates_that_nothing_reads_are_not_passed_over_in_silence(call):
    with pytest.warns(ec.DataWarning, match="covariates= has no effect"):
        result = call(ec.Gamma, X, covariates={"z": Z})
    with pytest.warns(ec.DataWarning, match="covariates has no effect"):
        ec.return_level(result, 100, covariates={"z": 1})


def test_each_model_of_a_comparison_takes_what_concerns_it():
    fits = ec.compare({"plain": ec.Gamma, "tail": EVMM}, X, [8.5], {"xi": 0.1}).fits
    assert fits["tail"].params["u"] == 8.5
    assert fits["plain"].params == pytest.approx(ec.fit(ec.Gamma, X).params)


def test_options_of_an_interval_that_cannot_be_honoured():
    fitted = ec.fit(POT, X)
    drawn, replicated = CALLS["posterior"](ec.Gamma, X), ec.bootstrap(ec.fit(ec.Gamma, X), 5)
    for result in fitted, drawn, replicated, fitted.dist:
        with pytest.raises(ec.DataError, match="average=True"):
            ec.return_level(result, 100, average=True)
        with pytest.raises(ec.ModelError, match="each_row"):
            ec.return_level(result, 100, each_row=True)
        with pytest.warns(ec.EvcomposeWarning, match="n=50 has no effect"):
            ec.return_level(result, 100, n=50)
    for result in drawn, replicated, fitted.dist:
        with pytest.raises(ec.DataError, match="takes no method"):
            ec.return_level(result, 100, method="delta")


def test_every_result_becomes_a_data_frame():
    fitted = ec.fit(ec.Gamma, X)
    assert fitted.to_pandas().loc["shape", "estimate"] == fitted.params["shape"]
    others = ec.fit_many(ec.Gamma, [X]), ec.compare([ec.Gamma], X), ec.bootstrap(fitted, 3)
    for result in *others, CALLS["posterior"](ec.Gamma, X), ec.return_level(fitted, 10):
        assert isinstance(result.to_pandas(), pd.DataFrame)


def test_a_former_name_never_stands_without_the_present_one():
    functions = [getattr(module, name) for module in (ec.plots, gridded) for name in module.__all__]
    for names in map(defaults, filter(inspect.isfunction, functions)):
        for former, present in ("focus", "tail"), ("given", "covariates"), ("at", "covariates"):
            assert former not in names or present in names


@pytest.mark.parametrize("name", ["qq", "pp", "density", "return_level"])
def test_focus_still_means_tail(name):
    def view(**options):
        ax = Figure().subplots()
        return getattr(ec.plots, name)(ec.Gamma(2, 3), data=X, ax=ax, **options).get_xlim()

    assert view(focus="upper") == view(tail="upper") != view()
    with pytest.raises(ec.DataError, match="former name"):
        view(focus="upper", tail="lower")


FRAME = pd.DataFrame({"site": np.tile(["b", "a", "c"], 100), "flow": X * np.exp(Z), "z": Z})


def test_groups_are_series():
    expected = ec.fit(TREND, FRAME.flow[1::3], covariates=FRAME[1::3]).params
    groups = FRAME.groupby("site")
    for fits in ec.fit_many(TREND, groups["flow"], covariates=FRAME), ec.fit_many(TREND, groups):
        assert list(fits) == ["a", "b", "c"]
        assert fits["a"].params == pytest.approx(expected)
    with pytest.raises(ec.DataError, match="Choose one"):
        ec.fit_many(ec.Gamma, groups)
    with pytest.warns(ec.DataWarning, match="100 row.s. have no key"):
        ec.fit_many(ec.Gamma, FRAME.flow.groupby(FRAME.site.where(FRAME.site != "c")))


@pytest.mark.parametrize("method", ["profile", "delta"])
@pytest.mark.parametrize("model", [ec.Gamma, EVMM.bind(u=12)], ids=str)
def test_the_levels_of_many_fits_are_those_of_each(model, method):
    frame = FRAME.assign(flow=FRAME.flow.where(FRAME.index != 0))
    fits = ec.fit_many(model, frame.groupby("site").flow)
    with pytest.warns(ec.ConvergenceWarning, match="b failed"):
        table = ec.return_level(fits, [10, 100], 12, method=method).to_pandas().set_index("series")
    assert table.loc["b"].estimate.isna().all()
    for site in "ac":
        alone = ec.return_level(fits[site], [10, 100], 12, method=method)
        assert_allclose(table.loc[site], alone.to_pandas(), rtol=1e-5)
