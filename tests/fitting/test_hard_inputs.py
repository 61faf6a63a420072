"""Inputs on which fitting code commonly goes wrong, and input that must be refused."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import evcompose as ec
from evcompose import GPD, Bulk, Gamma, Normal, Param, PointMass, Tail

EVMM, EVIMM = ec.models.evmm(), ec.models.evimm()
TRUTH = EVIMM.bind(alpha=0.3, shape=1.5, scale=5, u=12, sigma=4, xi=0.2)
X = TRUTH.rvs(600, 1)


def test_zeros_need_an_atom_and_the_input_is_unchanged():
    x = np.array([8.0, 0, 0, 4, 0, 1, 2])
    result = ec.fit(PointMass(0) | Gamma, x)
    expected = {"alpha": 3 / 7, "shape": 1.92277098722801, "scale": 1.95031026831034}
    assert result.params == pytest.approx(expected, rel=1e-6)
    assert x.tolist() == [8, 0, 0, 4, 0, 1, 2]
    assert x.flags.writeable
    for model, data in ((Gamma, x), (EVMM, X)):
        with pytest.raises(ec.DataError, match=r"PointMass\(0\) \|"):
            ec.fit(model, data)


def test_no_maximum_is_flagged_as_a_boundary():
    with pytest.warns(ec.BoundaryWarning, match="boundary"):
        result = ec.fit(GPD, [1, 2, 3, 4, 5])
    assert result.params == {"sigma": 5, "xi": -1}
    assert np.isnan(list(result.se.values())).all()


@pytest.mark.parametrize("unit", [1, 1e9, 1e-9])
def test_gpd_in_any_unit(unit):
    result = ec.fit(GPD, unit * np.array([1, 2, 3, 5, 8, 13, 30, 80]))
    assert result.params["xi"] == pytest.approx(0.6373487, abs=1e-7)
    assert result.se["xi"] == pytest.approx(0.5995305, abs=1e-7)


def test_irregular_fit_flags_its_standard_errors():
    y = (1 - (1 - (np.arange(1, 31) - 0.5) / 30) ** 0.6) / 0.6
    with pytest.warns(ec.BoundaryWarning, match="standard errors are invalid"):
        result = ec.fit(GPD, y)
    assert result.params == pytest.approx({"sigma": 1.0788844, "xi": -0.6868822}, abs=1e-7)


def test_a_scan_drops_tails_on_the_bound_and_goes_on():
    result = ec.fit(EVMM, TRUTH.bind(alpha=0, xi=-0.7).rvs(400, 2))
    dropped = result.profile["dropped"]
    assert 0 < dropped.sum() < len(dropped)
    assert (result.profile["xi"][dropped] == -1).all()
    assert result.loglik == result.profile["loglik"][~dropped].max()


@pytest.mark.parametrize("wrap", [lambda tail: Bulk(Gamma) ^ tail, lambda tail: tail])
@pytest.mark.parametrize(("u", "count"), [(7, "0 exceedances"), (5, "1 distinct value")])
def test_empty_or_tied_tail_gives_the_count(wrap, u, count):
    with pytest.raises(ec.DataError, match=count):
        ec.fit(wrap(Tail(GPD, u)), [1, 2, 3, 7, 7, 7])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, np.nan, 2, np.nan, np.inf], "2 NaN and 1 infinite.*nan_policy"),
        ([1, None, 2], "1 NaN"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "1 NaN"),
        ([], "empty"),
        ([3, 3, 3], "constant"),
        ([[1, 2], [3, 4]], "one-dimensional"),
        (pd.DataFrame({"a": [1, 2, 3]}), "one-dimensional"),
        (["1", "2"], "not text"),
        ("rain.csv", "read_column"),
        ([1 + 2j, 3], "complex"),
        ([-1, -2, 3, 4], r"2 value\(s\), from -2 to -1, lie outside the support"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ec.DataError, match=message):
        ec.fit(Gamma, data)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Gamma | Normal, {}, "type union"),
        ("evimm", {}, "parse"),
        (Gamma([1, 2]), {}, "scalar parameters"),
        (Gamma, {"thresholds": [1, 2]}, "Leave thresholds out"),
        (ec.models.gng(), {"thresholds": [1, 2]}, "Pass a dict"),
        (EVIMM, {"thresholds": {"v": [1]}}, "not a free threshold"),
        (EVIMM, {"thresholds": [np.nan]}, "finite"),
        (EVIMM, {"thresholds": [1e6, 2e6]}, "0 exceedances"),
        (EVIMM, {"start": {"u": 3}}, "searched"),
        (EVIMM, {"start": {"shap": 3}}, "Did you mean 'shape'"),
        (EVIMM, {"start": {"shape": -3}}, "positive"),
        (EVIMM, {"nan_policy": "drop"}, "omit"),
        (ec.models.evimm(ec.Beta), {}, "density is zero"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises(ec.EvcomposeError, match=message):
        ec.fit(model, X, **options)


def test_few_data_relax_the_range_and_fewer_are_refused():
    x = X[X > 0]
    with pytest.warns(ec.ThresholdWarning, match="few data"):
        result = ec.fit(EVMM, x[:40])
    assert result.profile["u"].tolist() == np.sort(x[:40])[19:30].tolist()
    with pytest.raises(ec.DataError, match="Too few exceedances"):
        ec.fit(EVMM, x[:19])


def test_grid_values_that_cannot_be_tried_are_reported():
    with pytest.warns(ec.ThresholdWarning, match="2 of the 4 values"):
        result = ec.fit(EVIMM, X, [10, 12, 1e3, 1e4])
    assert result.profile["u"].tolist() == [10, 12]


def test_a_flat_profile_is_reported():
    # An exponential bulk is itself a GPD, so every threshold is right.
    with pytest.warns(ec.ThresholdWarning, match="flat"):
        ec.fit(ec.Continuous(ec.models.evmm(ec.Exponential)), -np.log1p(-np.arange(1, 800) / 800))


def test_omit_drops_and_says_so():
    with pytest.warns(ec.DataWarning, match="2 NaN or infinite"):
        result = ec.fit(EVIMM, [*X, np.nan, -np.inf], nan_policy="omit")
    assert (result.n, result.params) == (600, ec.fit(EVIMM, X).params)


@pytest.mark.parametrize("kind", [list, tuple, iter, pd.Series, pl.Series, pd.array])
def test_containers(kind):
    assert ec.fit(EVIMM, kind(X)).params == ec.fit(EVIMM, X).params


@pytest.mark.parametrize(
    "column", [pd.Series([1, None, 3], dtype="Int64"), pl.Series([1, None, 3])]
)
def test_missing_cells_of_a_data_frame_are_counted(column):
    with pytest.raises(ec.DataError, match="1 NaN"):
        ec.fit(Gamma, column)


def test_an_atom_without_observations_gets_no_weight():
    with pytest.warns(ec.BoundaryWarning, match="alpha"):
        result = ec.fit(EVIMM, X[X > 0])
    assert result.params["alpha"] == 0
    assert result.loglik == pytest.approx(ec.fit(EVMM, X[X > 0]).loglik)
    assert np.isfinite(result.se["xi"])


def test_an_unbounded_likelihood_is_not_called_converged():
    with pytest.warns(ec.ConvergenceWarning):
        result = ec.fit(Gamma + Param("shift"), (Gamma(0.5, 2) + 1).rvs(100, 0))
    assert not result.converged
    assert "NOT CONVERGED" in str(result)
    with pytest.raises(ec.DataError, match="did not converge"):
        ec.confint(result)


def test_a_maximum_against_a_wall():
    x = (ec.Exponential(2) + 1).rvs(100, 0)
    result = ec.fit(ec.Exponential + Param("shift"), x)
    assert result.converged
    assert result.params == pytest.approx({"scale": x.mean() - x.min(), "shift": x.min()}, rel=1e-3)


def test_ends_of_a_support_are_the_extremes():
    x = ec.Pareto(2, 3).rvs(200, 0)
    assert ec.fit(ec.Uniform, x).params == {"lower": x.min(), "upper": x.max()}
    shape = 1 / np.mean(np.log(x / x.min()))
    assert ec.fit(ec.Pareto, x).params == pytest.approx({"shape": shape, "scale": x.min()})


def test_a_fit_prints_pickles_and_is_immutable():
    result = ec.fit(ec.Continuous(EVIMM).bind(shape=1.5), X)
    table = result.summary()
    assert (table["shape"].remark, table["sigma"].remark) == ("fixed", "derived")
    assert table["xi"].estimate == result.params["xi"]
    assert f"{result.loglik:.3f}" in str(result)
    assert "<td>xi</td>" in result._repr_html_()
    assert table.to_pandas().loc["xi", "se"] == result.se["xi"]
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    result.params["xi"] = 9
    assert result.params["xi"] != 9
    with pytest.raises(AttributeError):
        result.loglik = 0


def test_a_bound_model_is_only_evaluated():
    result = ec.fit(TRUTH, X)
    assert result.loglik == pytest.approx(TRUTH.loglik(X))
    assert result.aic == -2 * result.loglik


def test_one_value_beside_the_atoms_is_refused():
    with pytest.raises(ec.DataError, match="Apart from the atoms the data are constant"):
        ec.fit(PointMass(0) | Gamma, [0, 0, 0, 1, 1])
