"""What was read from a file."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array, Index, Mask


def _unmarked(record: "Record") -> Mask:
    return np.zeros(len(record.values), bool)


def _in_sequence(record: "Record") -> Index:
    return np.arange(1, len(record.values) + 1)


@attrs.frozen(eq=False)
class Record:
    """A column of values, their times, and what there is to tell about reading them.

    Attributes:
        values: The numbers, without the missing ones. They are in the file's order or, if they
            lay across several columns, in that of time. A censored value is its bound.
        name: The header as the file has it, or None.
        unit: The unit of the values, such as "mm/day", or None if the file does not state it.
        names: The names of all the columns; none if there is no header.
        time: One `datetime64` for each value, in UTC if the file gave offsets, and in days if
            all are at midnight. Integers if the file gives years alone. None if it is undated,
            or its dates were left unread.
        time_reading: Which columns gave the times and how they were read, in words.
        left_censored: True for a cell such as `<31`.
        right_censored: True for a cell such as `>20000`.
        covariates: The other columns that were asked for, each of numbers or of text.
        lines: The line of each value, counted from 1. With days across the top, many share one.
        gaps: The times of the rows whose value was missing, of the same kind as `time`.
        gap_lines: The lines of the cells left out as empty or NA.
        empty: The count of empty cells left out.
        na: The count of cells left out as NA.
        notes: Choices made that need no second look.
        warnings: What was left out or is doubtful, the two counts included.
    """

    values: Array
    name: str | None = None
    unit: str | None = attrs.field(default=None, kw_only=True)
    names: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    time: NDArray[Any] | None = None
    time_reading: str | None = None
    left_censored: Mask = attrs.Factory(_unmarked, takes_self=True)
    right_censored: Mask = attrs.Factory(_unmarked, takes_self=True)
    covariates: dict[str, NDArray[Any]] = attrs.Factory(dict)
    lines: Index = attrs.Factory(_in_sequence, takes_self=True)
    gaps: NDArray[Any] | None = None
    gap_lines: Index = attrs.Factory(lambda: np.zeros(0, int))
    empty: int = 0
    na: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def take(self, rows: Index) -> "Record":
        """These rows, with all that belongs to each."""
        return attrs.evolve(
            self,
            values=self.values[rows],
            time=None if self.time is None else self.time[rows],
            left_censored=self.left_censored[rows],
            right_censored=self.right_censored[rows],
            covariates={name: column[rows] for name, column in self.covariates.items()},
            lines=self.lines[rows],
        )


def stacked_rows(records: Mapping[str, Record], by: str) -> dict[str, Any]:
    """The fields of one record with the rows of all these, whose keys are its covariate `by`."""
    parts = [*records.values()]
    names = ["values", "left_censored", "right_censored", "lines"]
    names += ["time"] * (parts[0].time is not None)
    found = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return found | {"covariates": {by: np.repeat([*records], [len(p.values) for p in parts])}}
