"""The return levels that are asked for, and what their periods mean for a record."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.base.arguments import confidence, side_of
from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError, suggest
from evcompose.base.sides import Side
from evcompose.base.table import Table
from evcompose.fitting.result import Result
from evcompose.records.record import DataRecord
from evcompose.uncertainty.recurrence import Recurrence
from evcompose.uncertainty.return_levels import return_level

PERIODS = (10.0, 100.0, 1000.0)


def check_at(at: Mapping[str, Any], covariates: Sequence[str]) -> None:
    for name in at:
        if name not in covariates:
            hint = suggest(name, covariates) if covariates else "It has none."
            raise DataError(
                f"at= (--at) names {name!r}, which is no covariate of the model. {hint}"
            )


def typed(at: Mapping[str, Any], columns: Mapping[str, Any]) -> dict[str, Any]:
    """The values that are given for these columns, as numbers where a column holds numbers."""
    values = {name: value for name, value in at.items() if name in columns}
    for name, value in values.items():
        try:
            values[name] = float(value) if columns[name].dtype.kind == "f" else value
        except (TypeError, ValueError):
            raise DataError(f"The covariate {name!r} holds numbers, not {value!r}.") from None
    return values


def block_periods(chance: Array, years: int) -> Array:
    """The mean years between the blocks of `years` that pass a level with this yearly chance."""
    return np.asarray(years / (1 - (1 - np.minimum(chance, 1)) ** years))


@attrs.frozen(eq=False)
class Question:
    """The levels of a record that are wanted.

    Attributes:
        periods: In years, or in observations if the record has no rate.
        tail: The side of the extremes.
        level: That of the intervals.
        at: Values for covariates. The others stay as they were recorded.
        block_years: The values are extremes of so many years, and a period T means a yearly
            chance of 1/T, as it does for annual extremes.
    """

    record: DataRecord
    periods: Array
    tail: Side
    level: float
    at: Mapping[str, Any]
    block_years: int = 1

    def __attrs_post_init__(self) -> None:
        """Refuse before the long work."""
        confidence(self.level)
        if not (self.periods.size and np.all((self.periods > 0) & (self.periods < np.inf))):
            raise DataError("Each return period must be a positive number, such as 100.")
        recurrence = Recurrence.of(self.record.sample, self.record.per_year, side_of(self.tail))
        recurrence.check(self._counted(self.periods))

    @property
    def conditions(self) -> str:
        """What `at` sets, in words."""
        return ", ".join(f"{name} = {value}" for name, value in self.at.items())

    @property
    def yearly_chance(self) -> Array | None:
        """The chance that each level is passed in a year, if periods are in years."""
        if self.record.blocks is None:
            return None if self.record.rate is None else -np.expm1(-1 / self.periods)
        years = self.record.blocks.years
        return np.asarray(1 - (1 - years / self._counted(self.periods)) ** (1 / years))

    def _counted(self, periods: Array) -> Array:
        return periods if self.block_years == 1 else block_periods(1 / periods, self.block_years)

    def answer(self, result: Result, periods: Any = None, **options: Any) -> Table:
        """The table of levels, whose title says what a period counts."""
        periods = self.periods if periods is None else real_array(periods, "periods")
        options |= {"tail": self.tail, "covariates": self._rows(result)}
        counted, per_year = self._counted(periods), self.record.per_year
        table = return_level(result, counted, per_year, self.level, **options)
        title, notes = table.title, [*table.notes]
        if self.record.rate is None:
            title += " For years, give per_year= (--per-year)."
        if self.block_years > 1:
            title += " A period T means a yearly chance of 1/T."
        if self.at:
            title += f"\nThey hold at {self.conditions}."
        if self.tail == "lower" and table.estimate.min() < 0 <= result.sample.values.min():
            notes.append(
                "Some levels are negative, though no value is. If none can be, give a model= "
                "(--model) that ends at zero, such as Weibull."
            )
        return Table(table.columns | {"period": periods}, title, notes)

    def _rows(self, result: Result) -> dict[str, Any] | None:
        if not (self.at and result.model.columns):
            return None
        rows: dict[str, Any] = dict(result.sample.columns(result.model.columns))
        return rows | typed(self.at, rows)
