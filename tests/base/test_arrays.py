"""What users pass as numbers and as seeds."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import evcompose as ec
from evcompose.base.arrays import real_array


def test_a_short_float_is_the_decimal_that_it_prints_as():
    bits = np.random.default_rng(0).integers(2**32, size=40_000, dtype=np.uint32)
    powers = [2.0 ** np.arange(-149, 128), 10.0 ** np.arange(-44, 39), [0, np.inf, np.nan]]
    edges = np.concatenate(powers).astype(np.float32)
    for short in (bits.view("f4").reshape(2, -1), edges, bits[:500].view("f2"), edges[:0]):
        assert_array_equal(real_array(short, "x"), short.astype(str).astype(float), strict=True)


@pytest.mark.parametrize(
    "values",
    [
        np.array([10.2, np.nan], ">f4"),
        np.ma.array([10.2, 7], "f4", mask=[0, 1]),
        [np.float32(10.2), np.nan],
        [np.float32(10.2), None],
        pd.Series([10.2, None], dtype="Float32"),
        pl.Series([10.2, None], dtype=pl.Float32),
        da.ma.masked_equal(da.from_array(np.array([10.2, -9999], "f4"), chunks=1), -9999),
        np.ma.array([10.2, "none"], object, mask=[0, 1]),
    ],
)
def test_every_container_keeps_its_decimals_and_its_gaps(values):
    assert_array_equal(real_array(values, "x"), [10.2, np.nan])


@pytest.mark.parametrize(
    "model",
    [
        ec.Censor(ec.Gamma, upper=10.2),
        ec.PointMass(0.1) | ec.Gamma(),
        ec.Bulk(ec.Gamma) ^ ec.Tail(ec.GPD, 4.3),
    ],
    ids=repr,
)
def test_float32_data_meet_limits_atoms_and_thresholds(model):
    x = np.clip(np.random.default_rng(0).gamma(1, 3, 400).round(1), 0.1, 10.2)
    assert ec.fit(model, x.astype(np.float32)).params == ec.fit(model, x).params


@pytest.mark.parametrize("values", [["1", "2"], np.array([1, 2], "M8[D]"), [1j, 2]])
def test_a_mask_does_not_excuse_what_is_no_number(values):
    for wrong in (np.ma.array(values, mask=[0, 1]), [np.asarray(values)[0], None]):
        with pytest.raises(ec.DataError, match="real numbers"):
            real_array(wrong, "x")


def test_polars_long_integers_are_read_and_a_query_is_explained():
    column = pl.Series("v", [1, 2**100, None], dtype=pl.Int128)
    assert_array_equal(real_array(column, "x"), [1, 2.0**100, np.nan])
    assert_array_equal(real_array(column.to_frame(), "x")[:, 0], [1, 2.0**100, np.nan])
    with pytest.raises(ec.DataError, match="collect"):
        ec.fit(ec.Gamma, column.to_frame().lazy())


def test_the_global_seed_governs_draws_that_have_no_seed():
    state, law = np.random.get_state(), ec.Gamma(2, 1)  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    first, second = law.rvs(3), law.rvs(3)
    np.random.seed(0)  # noqa: NPY002
    again = law.rvs(3)
    np.random.set_state(state)  # noqa: NPY002
    assert_array_equal(first, again)
    assert not np.any(first == second)
