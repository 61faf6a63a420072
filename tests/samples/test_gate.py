"""Data in any container give the sample of plain arrays, or an error that names the cause."""

import enum
import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import evcompose as ec

pytestmark = pytest.mark.filterwarnings("error::evcompose.DataWarning")

RNG = np.random.default_rng(0)
Z = RNG.normal(size=60)
DAYS = np.datetime64("2000-01-01") + np.arange(60)
FRAME = pd.DataFrame({"x": 2 * Z + RNG.normal(size=60), "z": Z, "t": DAYS, "w": 1.0, "no": False})
SORTED = FRAME.sort_values("x")
SLOPE = ec.Normal(ec.Linear("z"))

PAIRINGS = {
    "a frame": lambda x, f: ec.fit(SLOPE, x, covariates=f),
    "a dict": lambda x, f: ec.fit(SLOPE, x, covariates={"z": f.z}),
    "omit": lambda x, f: ec.fit(SLOPE, x, covariates=f, nan_policy="omit"),
    "a sample": lambda x, f: ec.fit(SLOPE, ec.Sample(x), covariates=f),
    "time": lambda x, f: ec.Sample(x, time=f.t),
    "weights": lambda x, f: ec.Sample(x, f.w),
    "censoring": lambda x, f: ec.Sample(x, right_censored=f.no),
    "truncation": lambda x, f: ec.Sample(x, truncated_below=-99 * f.w),
    "xarray": lambda x, f: ec.Sample(xr.DataArray(x), xr.DataArray(f.w)),
    "two covariates": lambda x, f: ec.Sample(np.asarray(x), covariates={"x": x, "z": f.z}),
    "time and weights": lambda x, f: ec.Sample(np.asarray(x), x**2, time=f.t),
}


@pytest.mark.parametrize("pair", PAIRINGS.values(), ids=PAIRINGS)
def test_rows_labelled_in_two_orders_are_refused(pair):
    with pytest.raises(ec.DataError, match=r"another order.*b\.loc\[a\.index\]"):
        pair(SORTED.x, FRAME)
    pair(SORTED.x, FRAME.loc[SORTED.index])


def test_the_remedy_gives_the_slope_of_plain_arrays():
    plain = ec.fit(SLOPE, FRAME.x.to_numpy(), covariates={"z": Z})
    mended = ec.fit(SLOPE, SORTED.x, covariates=FRAME.loc[SORTED.index])
    assert mended.params == pytest.approx(plain.params, rel=1e-5)


PERIODS = pd.period_range("2000", periods=60, freq="M")
YEARS = np.arange(1950, 2010)


@pytest.mark.parametrize(
    ("index", "time"),
    [
        (DAYS, DAYS),
        (DAYS, pd.DatetimeIndex(DAYS)),
        (DAYS, FRAME.t),
        (DAYS, pl.Series(DAYS)),
        (PERIODS, PERIODS),
        (YEARS, YEARS.tolist()),
    ],
)
def test_values_labelled_by_their_times_must_be_in_the_same_order(index, time):
    series = pd.Series(Z, index)
    assert ec.Sample(series, time=time) == ec.Sample(Z, time=time)
    with pytest.raises(ec.DataError, match="another order"):
        ec.Sample(series.sort_values(), time=time)


def test_times_may_be_shifted_from_the_labels_or_count_the_rows():
    assert ec.Sample(pd.Series(Z, DAYS), time=DAYS + 1) == ec.Sample(Z, time=DAYS + 1)
    assert np.array_equal(ec.Sample(SORTED.x, time=np.arange(60)).values, SORTED.x)


def test_other_labels_pair_by_position_with_a_warning_if_they_overlap():
    some = SORTED[:40]
    ec.Sample(some.x, covariates=some.reset_index())
    with pytest.warns(ec.DataWarning, match="labelled 2 in one and 1 in the other"):
        ec.Sample(FRAME.x[2:], covariates=FRAME[1:-1])


def test_labels_may_repeat_or_have_levels():
    for index in pd.Index(np.arange(60) // 2), pd.MultiIndex.from_product([[*"ab"], range(30)]):
        frame = FRAME.set_axis(index)
        ec.Sample(frame.x, frame.w)
        with pytest.raises(ec.DataError, match="another order"):
            ec.Sample(frame.x[::-1], frame.w)


def in_arrow(times):
    return pa.array(times.tz_convert(None).to_numpy(), pa.timestamp("us", str(times.tz)))


ZONED = {
    "Arrow": in_arrow,
    "chunks": lambda t: pa.chunked_array([in_arrow(t)]),
    "Arrow in pandas": lambda t: in_arrow(t).to_pandas(types_mapper=pd.ArrowDtype),
    "an Arrow index": lambda t: pd.Index(in_arrow(t).to_pandas(types_mapper=pd.ArrowDtype)),
    "a coordinate": lambda t: xr.DataArray(Z, {"time": t}).time,
    "a variable": lambda t: xr.DataArray(t),
}


@pytest.mark.parametrize("form", ZONED.values(), ids=ZONED)
def test_times_in_a_zone_keep_their_local_dates(form):
    zoned = pd.DatetimeIndex(DAYS).as_unit("us").tz_localize("Asia/Tokyo")
    assert ec.Sample(Z, time=form(zoned)) == ec.Sample(Z, time=DAYS)


@pytest.mark.parametrize(
    "time",
    [
        DAYS.astype("S"),
        DAYS.astype(str).astype(np.dtypes.StringDType()),
        [*pd.period_range("2000", periods=60, freq="D")],
        pa.array(DAYS),
        pd.Series(DAYS).astype("category"),
        xr.date_range("2000", periods=60, use_cftime=True),
    ],
    ids=["bytes", "strings", "periods", "Arrow", "categories", "cftime"],
)
def test_further_forms_of_dates(time):
    assert ec.Sample(Z, time=time) == ec.Sample(Z, time=DAYS)


def test_the_period_of_observation_is_on_the_clock_of_the_times():
    hours = pd.date_range("2000", periods=60, freq="h", tz="Asia/Tokyo")
    sample = ec.Sample(Z, time=hours, observed=(hours[0], hours[0] + pd.Timedelta(days=1461)))
    assert sample.years == 4


@pytest.mark.parametrize("jitter", [0, 7])
def test_nanoseconds_over_four_centuries(jitter):
    days = np.sort(RNG.choice(np.arange("1700", "2099", dtype="M8[D]"), 60, replace=False))
    fine = days.astype("M8[ns]") + jitter
    for observed in ("1700-01-01", "2100-01-01"), ("1600-01-01", "2300-01-01"):
        plain, sample = (ec.Sample(Z, time=t, observed=observed) for t in (days, fine))
        assert sample == plain
        assert ec.decluster(sample, 0, "9 years") == ec.decluster(plain, 0, "9 years")


def test_nanoseconds_that_tell_times_apart_are_kept():
    time = np.datetime64("2000-01-01", "ns") + np.arange(60)
    assert np.array_equal(ec.Sample(Z, time=time).time, time)


@pytest.mark.parametrize("start", ["0001-01-01", "9999-11-01", "-0500-01-01"])
@pytest.mark.parametrize("step", ["D", "Y"])
def test_a_series_is_drawn_in_any_years(start, step):
    ax = ec.plots.series(ec.Sample(Z, time=np.datetime64(start, step) + np.arange(60)), 1)
    ax.figure.savefig(io.BytesIO(), dpi=20)
    assert ax.get_xlim()[0] == pytest.approx(int(start[:-6]), abs=1)
    plt.close(ax.figure)


SIZES = ["small", "medium", "large"]
Size = enum.StrEnum("Size", SIZES)
WORDS = SIZES * 20
CATEGORICAL = pd.Categorical(WORDS, SIZES, ordered=True)
ORDERED = {
    "pandas": pd.DataFrame({"size": CATEGORICAL}),
    "bare": {"size": CATEGORICAL},
    "Polars": pl.DataFrame({"size": pl.Series(WORDS, dtype=pl.Enum(SIZES))}),
    "Arrow": pa.table({"size": CATEGORICAL}),
    "Arrow in pandas": pa.table({"size": CATEGORICAL}).to_pandas(types_mapper=pd.ArrowDtype),
    "Python": {"size": [*map(Size, WORDS)]},
}


@pytest.mark.parametrize("frame", ORDERED.values(), ids=ORDERED)
def test_an_ordered_type_orders_a_factor(frame):
    model = ec.Normal(ec.Linear(ec.Factor("size")))
    result = ec.fit(model, ec.Sample(Z[::-1], time=DAYS[::-1], covariates=frame))
    means = Z[::-1].reshape(-1, 3).mean(axis=0)
    assert [*result.params][:3] == ["mu:1", "mu:size[medium]", "mu:size[large]"]
    assert result.params["mu:size[large]"] == pytest.approx(means[2] - means[0], abs=1e-5)


def test_a_plot_follows_the_order_and_other_types_are_sorted():
    model = ec.Normal(ec.Linear(ec.Factor("size")))
    ax = ec.plots.covariate(ec.fit(model, Z, covariates=ORDERED["bare"]), level=None)
    assert [label.get_text() for label in ax.get_xticklabels()] == SIZES
    plt.close(ax.figure)
    unordered = ec.fit(model, Z, covariates={"size": CATEGORICAL.as_unordered()})
    assert "mu:size[small]" in unordered.params


@pytest.mark.parametrize("form", [pd.Series, pa.array])
def test_integer_categories_are_no_slope(form):
    zone = {"zone": form(pd.Categorical([30, 10, 20] * 20, [30, 20, 10], ordered=True))}
    with pytest.raises(ec.DataError, match=r"categorical.*Factor\('zone'\)"):
        ec.fit(ec.Normal(ec.Linear("zone")), Z, covariates=zone)
    result = ec.fit(ec.Normal(ec.Linear(ec.Factor("zone"))), Z, covariates=zone)
    assert [*result.params][1:3] == ["mu:zone[20]", "mu:zone[10]"]


@pytest.mark.parametrize(
    "column",
    [
        np.ma.masked_equal([*WORDS[:-1], "?"], "?"),
        np.ma.array([*WORDS[:-1], "?"], object, mask=np.arange(60) == 59),
        [*WORDS[:-1], np.nan],
        [*WORDS[:-1], np.ma.masked],
        pa.chunked_array([[*WORDS[:-1], None]]),
        pa.chunked_array([[*WORDS[:-1], None]]).dictionary_encode(),
        pl.Series([*WORDS[:-1], None], dtype=pl.Enum(SIZES)),
    ],
)
def test_missing_text_is_no_level(column):
    with pytest.raises(ec.DataError, match=r"missing or infinite in 1 row \(index 59\)"):
        ec.fit(ec.Normal(ec.Linear(ec.Factor("size"))), Z, covariates={"size": column})


@pytest.mark.parametrize("form", [pa.table, pa.record_batch])
def test_an_arrow_table_of_covariates(form):
    table = form({"z": Z, "size": WORDS})
    assert ec.Sample(Z, covariates=table) == ec.Sample(Z, covariates={"z": Z, "size": WORDS})
    law = ec.fit(SLOPE, FRAME.x, covariates=table).dist
    np.testing.assert_array_equal(law.given(table).mean(), law.given(z=Z).mean())


@pytest.mark.parametrize("calendar", ["noleap", "all_leap", "360_day", "julian", "standard"])
@pytest.mark.parametrize("start", [1301, 1899])
def test_years_days_and_months_are_those_of_the_calendar(calendar, start):
    time = xr.date_range(f"{start}", f"{start + 2}-12-30", calendar=calendar, use_cftime=True)
    time = time + pd.Timedelta(hours=12)
    sample = ec.Sample(np.arange(len(time)), time=time)
    columns = sample.columns(["year", "day"])
    np.testing.assert_array_equal(columns["year"], time.year)
    np.testing.assert_array_equal(columns["day"], time.dayofyear)
    assert sample.time_unit == "years"
    firsts = ec.block_maxima(sample, "month", tail="lower")
    np.testing.assert_array_equal(firsts.values, np.flatnonzero(time.day == 1))
    np.testing.assert_array_equal(firsts.columns(["year"])["year"], time.year[time.day == 1])


def test_events_in_a_model_s_calendar_take_their_period_in_it():
    time = xr.date_range("2001-03-01", periods=60, freq="6h", calendar="noleap")
    sample = ec.Sample(Z, time=time, observed=(time[0], time[-4]))
    assert sample.years == pytest.approx(14 / 365)


def test_a_model_s_calendar_takes_durations_and_is_saved(tmp_path):
    time = xr.date_range("2000", periods=60, calendar="360_day")
    sample = ec.Sample(Z, time=time, independent=True)
    assert ec.decluster(sample, 0.5, "3 days") == ec.decluster(sample, 0.5, 3)
    maxima = ec.block_maxima(sample, "10 days")
    np.testing.assert_array_equal(maxima.values, Z.reshape(-1, 10).max(axis=1))
    assert maxima.per_year == pytest.approx(36)
    ec.save(ec.fit(ec.Normal, sample), tmp_path / "fit.json")
    assert ec.load(tmp_path / "fit.json").sample == sample


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"time": DAYS, "days_in_year": 360}, "times that are numbers"),
        ({"time": np.arange(60), "days_in_year": 0}, "positive"),
        ({"time": [*xr.date_range("2000", periods=59, calendar="noleap"), None]}, "every row"),
    ],
)
def test_a_wrong_calendar(options, words):
    with pytest.raises(ec.DataError, match=words):
        ec.Sample(Z, **options)


MONTHS = 1950 + np.arange(600) / 12


@pytest.mark.parametrize(
    "time",
    [
        MONTHS - 1e-8,
        np.arange(1950, 1999.99, 1 / 12),
        MONTHS.round(3),
        MONTHS.round(2),
        MONTHS.astype("f4"),
    ],
)
def test_decimal_years_fall_in_their_own_year_and_month(time):
    x = RNG.normal(size=600)
    dated = ec.Sample(x, time=np.arange("1950", "2000", dtype="M8[M]"))
    for block in "year", "quarter", "month", 12:
        ours, theirs = (ec.block_maxima(s, block) for s in (ec.Sample(x, time=time), dated))
        np.testing.assert_array_equal(ours.values, theirs.values)
    np.testing.assert_array_equal(ours.values, x.reshape(-1, 12).max(axis=1))
