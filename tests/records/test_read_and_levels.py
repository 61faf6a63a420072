"""`read` and `levels` give a program all that the command gives."""

import json

import numpy as np
import pandas as pd
import pytest

import evcompose as ec
from evcompose.cli import main

RAIN = pd.Series(*ec.datasets.load("seattle", time=True), name="rain (mm)").rename_axis("date")


@pytest.fixture
def path(tmp_path):
    RAIN.to_frame().assign(wind=np.arange(len(RAIN)) % 7).to_csv(tmp_path / "x.csv")
    return tmp_path / "x.csv"


def test_a_record_has_its_dates_columns_kind_and_unit(path):
    record = ec.read(path, covariates=["wind"])
    wind = {"wind": np.arange(len(RAIN)) % 7}
    assert record.sample == ec.Sample(RAIN.to_numpy(), time=RAIN.index, covariates=wind)
    assert (record.kind, record.name, record.unit) == ("series", "rain (mm)", "mm")
    assert [*record.to_pandas()] == ["wind", "time", "value", "censored"]
    assert "series record of rain (mm) in x.csv" in repr(record)
    assert ec.read(path, 2, time=False).kind == "undated"
    assert ec.read(path, 2, observed=4).kind == "events"


def test_every_way_in_gives_the_commands_levels(path, capsys):
    words = ["levels", str(path), "--column", "2", "--draws", "200"]
    assert main([*words, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    x, days = RAIN.to_numpy(), RAIN.index.to_numpy()
    for data, options in [
        (RAIN, {}),
        (x[::-1], {"time": days[::-1]}),
        (ec.Sample(x, time=days), {}),
        (ec.read(path, 2), {}),
        (path, {"column": 2}),
    ]:
        found = ec.levels(data, draws=200, **options)
        assert [vars(row) for row in found.table] == printed["return_levels"]
    assert found.assumptions == printed["assumptions"]
    assert main(words) == 0
    assert capsys.readouterr().out == f"{found}\n"
    assert found.to_pandas().yearly_chance[1] == pytest.approx(1 - np.exp(-0.01))


def test_block_maxima_are_known_for_annual():
    flow, days = ec.datasets.load("black_earth", time=True)
    found = ec.levels(ec.block_maxima(ec.Sample(flow, time=days)), draws=200)
    assert (found.record.kind, found.posterior.model) == ("annual", ec.GEV())


def test_messages_name_a_keyword_in_python_and_a_flag_in_the_command(path, capsys):
    with pytest.raises(ec.DataError, match=r"as in column='rain \(mm\)'\.$"):
        ec.read(path)
    RAIN[RAIN > 0].to_csv(path)
    with pytest.warns(ec.DataWarning, match="give observed=3.989, the years"):
        found = ec.levels(path, draws=200)
    assert "--" not in str(found)
    main(["levels", str(path), "--draws", "200"])
    assert "give --observed 3.989, the years" in capsys.readouterr().err
    assert "--" not in str(found)


def test_what_was_left_out_comes_with_a_later_error(path):
    RAIN.mask(RAIN > 50).to_csv(path)
    with pytest.raises(ec.DataError, match="exceed the limit of 10") as caught:
        ec.read(path, limit=10)
    assert "Missing cells were left out" in " ".join(caught.value.__notes__)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda path: ec.read(path, 2, skiprows=1), "Did you mean 'skip_rows'"),
        (lambda path: ec.read(path, 2, limit="wnid"), "Did you mean 'wind'"),
        (lambda path: ec.read(path, 2, limit="rain (mm)"), "holds the data themselves"),
        (lambda path: ec.read(path, 2, limit=[1, 2]), "one number"),
        (lambda path: ec.read(path, 2, per_year=0), "one positive number"),
        (lambda path: ec.read(RAIN, sheet=1), "an option for a file"),
        (lambda path: ec.read(RAIN, limit="wind"), "Only a file"),
        (lambda path: ec.levels(ec.read(RAIN), limit=30), "read already"),
        (lambda path: ec.levels(RAIN, [0.001]), "more than one"),
        (lambda path: ec.levels(RAIN, at={"year": 2050}), "at= names 'year'"),
    ],
)
def test_refusals(path, call, message):
    with pytest.raises(ec.DataError, match=message):
        call(path)


def test_nan_in_memory_is_a_blank_cell(path):
    holed = RAIN.mask(RAIN.index.year == 2013)
    holed.to_csv(path)
    assert ec.read(holed).sample == ec.read(path).sample
    assert ec.read(holed.to_numpy()).warnings == ("365 missing value(s) were left out.",)


def test_the_advice_on_a_limit_works_for_a_sample():
    sample = ec.Sample(RAIN.clip(upper=30).to_numpy())
    found, stated = ec.levels(sample, draws=200), ec.levels(sample, draws=200, limit=30)
    assert ("Give limit=30 to confirm" in found.warnings[0], stated.warnings) == (True, ())
    assert found.record.sample == stated.record.sample != sample
