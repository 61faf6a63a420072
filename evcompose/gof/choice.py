"""From what the user passed to the tests that will run."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.base.errors import DataError, ModelError, suggest
from evcompose.base.sides import SIGNS
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution, as_model
from evcompose.fitting.result import Fit, Result
from evcompose.gof.battery import Battery, Row
from evcompose.gof.case import Case, case_of
from evcompose.gof.regions import tail_sides
from evcompose.gof.statistics import TAIL, WHOLE_LAW
from evcompose.gof.tail import LEAST_EXCESSES
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample

COLUMNS = ("test", "part", "statistic", "pvalue", "holm")

_NO_TAIL = "The model has no GPD tail"


def law_and_sample(result: Any, data: Any, user: str) -> tuple[Distribution, Sample]:
    """The law and the sample to test: those of a fit, or a specified law and its data."""
    if isinstance(result, Result):
        if data is not None:
            raise DataError(
                f"A fit brings its own data. Name any option, or for other data pass the fitted "
                f"law: {user}(result.dist, data)."
            )
        return result.dist, result.sample
    if data is None:
        raise DataError(f"{user} takes the result of evcompose.fit, or a distribution and data.")
    dist = as_model(result, user)
    if not dist.columns and dist.filled.batch_shape:
        raise ModelError(f"{user} needs scalar parameters, but this law holds an array.")
    return dist, as_sample(data)[0]


@np.errstate(all="ignore")
def choose(result: Any, data: Any, tests: Any) -> tuple[Battery, list[str]]:
    """The battery, and a remark on each tail test that a default choice had to leave out."""
    if isinstance(result, Result) and not isinstance(result, Fit):
        raise DataError(
            "goodness_of_fit refits each replicate, so it takes the result of evcompose.fit. Fit "
            "one model, or judge a posterior or an average by its warnings and plots."
        )
    case = case_of(*law_and_sample(result, data, "goodness_of_fit"))
    _check_repeatable(case.sample)
    # A kernel estimate with a fixed bandwidth has no free parameter, yet depends on the data.
    estimated = isinstance(result, Fit) and result.dist != result.model
    fit = attrs.evolve(result, profile=Table({})) if estimated else None
    sides = tail_sides(case.law.filled)
    shortfalls = {side: text for side in sides if (text := _shortfall(case, side))}
    if tests is None or (isinstance(tests, str) and tests == "all"):
        names = ["stein", "tail_stein"] if tests is None else [*WHOLE_LAW, *TAIL]
        rows = [row for name in names for row in _built_in(name, sides)]
        remarks = [f"{text}, so it was not tested." for text in shortfalls.values()]
        remarks += [] if sides else [f"{_NO_TAIL}, so only the whole law was tested."]
        return Battery(case, fit, [row for row in rows if row.side not in shortfalls]), remarks
    rows = [row for label, test in _labelled(tests) for row in _rows(label, test, sides)]
    for row in rows:
        if row.side in shortfalls:
            raise DataError(f"{shortfalls[row.side]}. Move the threshold, or leave out {row.name}.")
    _check_names([row.name for row in rows])
    return Battery(case, fit, rows), []


def _check_repeatable(sample: Sample) -> None:
    if sample.has_fractional_weights:
        raise DataError(
            "Weights that are not whole numbers do not count observations, so no test can be "
            "calibrated on them. Give counts, or see quantile_residuals."
        )


def _shortfall(case: Case, side: str) -> str | None:
    if (k := case.tail_size(side)) >= LEAST_EXCESSES:
        return None
    kind = "uncensored " * bool(case.sample.is_censored.any())
    return (
        f"The {side} tail has {k} {kind}value{'s' * (k != 1)} beyond {case.threshold(side):g} "
        f"and a test needs {LEAST_EXCESSES}"
    )


def _labelled(tests: Any) -> list[tuple[str | None, Any]]:
    if isinstance(tests, Mapping):
        return [(str(label), test) for label, test in tests.items()]
    several = isinstance(tests, Iterable) and not isinstance(tests, str)
    return [(None, test) for test in (tests if several else [tests])]


def _built_in(name: str, sides: list[str], label: str | None = None) -> list[Row]:
    label = label or name
    if name in WHOLE_LAW:
        return [Row(label, WHOLE_LAW[name])]
    return [Row(f"{label}_{side}" if len(sides) > 1 else label, TAIL[name], side) for side in sides]


def _rows(label: str | None, test: Any, sides: list[str]) -> list[Row]:
    if callable(test):
        return [Row(label or str(getattr(test, "__name__", "custom")), test, custom=True)]
    if not isinstance(test, str):
        raise DataError(f"A test is a name or a function of (dist, x), not {test!r}.")
    name, _, side = test.rpartition("_")
    if name in TAIL and side in SIGNS:
        if side not in sides:
            raise ModelError(f"{_NO_TAIL} on its {side} side, so {test} does not apply.")
        return _built_in(name, [side], label or test)
    if test not in WHOLE_LAW | TAIL:
        raise DataError(f"There is no test {test!r}. {suggest(test, WHOLE_LAW | TAIL)}")
    if test in TAIL and not sides:
        raise ModelError(
            f"{_NO_TAIL}, so {test} does not apply. Choose from: {', '.join(WHOLE_LAW)}."
        )
    return _built_in(test, sides, label)


def _check_names(names: list[str]) -> None:
    if not names:
        raise DataError("No test was chosen. Leave tests out for the default.")
    for name in names:
        if names.count(name) > 1 or name in COLUMNS:
            raise DataError(
                f"{name!r} would name two things in the table. Give each test once, or name them "
                'in a dict: tests={"mine": function}.'
            )
