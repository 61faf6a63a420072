"""The coordinate along which a grid is fitted, and the sample that it makes of a cell's values."""

import re
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import attrs
import numpy as np
import xarray as xr

from evcompose.base.arrays import Array
from evcompose.base.errors import DataError
from evcompose.covariates.columns import Covariates
from evcompose.samples.clocks import Clock, read_clock
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample
from evcompose.samples.timed import time_order
from evcompose.samples.timeline import timeline_of

_ISO_DATE = re.compile(r"(b')?\d{4}-(0[1-9]|1[0-2])\b")

Prepare = Callable[[Sample], Any]


@attrs.frozen(eq=False)
class TimeAxis:
    """What all the cells share.

    Attributes:
        clock: The times, or `None` if no coordinate tells them.
        per_year: The values in a year of a cell that lacks none, or 1 without times.
        covariates: The coordinates along the axis on which a model depends.
        prepare: The user's function of each cell's sample.
        doubt: Why periods count observations, if the axis seems to be one of time.
    """

    clock: Clock | None
    per_year: float
    covariates: Covariates
    prepare: Prepare | None
    doubt: str | None = None

    @classmethod
    def of(
        cls,
        array: xr.DataArray,
        dim: Hashable,
        prepare: Prepare | None,
        columns: Iterable[Hashable],
    ) -> "TimeAxis":
        if prepare is not None and not callable(prepare):
            raise DataError("prepare must be a function of a Sample, such as ec.block_maxima.")
        along = {name: x for name, x in array.coords.items() if x.dims == (dim,)}
        covariates = Covariates.of({name: along[name] for name in columns if name in along})
        clock, doubt = _clock(along, dim)
        if clock is None:
            return cls(None, 1.0, covariates, prepare, doubt)
        time_order(clock.time, array.sizes[dim], may_repeat=False)
        timeline = timeline_of(np.sort(clock.time), None)
        return cls(clock, array.sizes[dim] * timeline.year / timeline.length, covariates, prepare)

    def sample(self, values: Array) -> Sample:
        """The sample of a cell that has at least one value."""
        # In a series `Sample` takes NaN for a gap. Elsewhere it is a row that is not there.
        is_series = self.per_year > 1.01
        rows = ~np.isnan(values) | is_series
        fields: dict[str, Any] = {}
        if self.covariates:
            fields["covariates"] = self.covariates.take(rows)
        if self.clock is not None:
            fields |= {"time": self.clock.time[rows], "days_in_year": self.clock.days_in_year}
            if not is_series:
                # Values a year or more apart are independent events, as `block_maxima` makes them.
                fields |= {"observed": rows.sum() / self.per_year, "independent": True}
        sample = Sample(values[rows], **fields)
        return sample if self.prepare is None else as_sample(self.prepare(sample))[0]


def _clock(along: dict[Hashable, xr.DataArray], dim: Hashable) -> tuple[Clock | None, str | None]:
    """The times of the dimension's own coordinate, or else of another along it, or else a doubt."""
    if dim in along and _tells_time(along[dim]):
        return read_clock(along[dim], f"The coordinate {dim!r}"), None
    others = {name: x for name, x in along.items() if _tells_time(x)}
    # Times that repeat label groups, as in an ensemble whose members are stacked.
    usable = {name: x for name, x in others.items() if x.to_index().is_unique}
    # Dates say more than the years that are taken from them.
    usable = {name: x for name, x in usable.items() if not _counts_years(x)} or usable
    usable = {name: x for name, x in usable.items() if name == "time"} or usable
    if len(usable) == 1:
        name, coordinate = usable.popitem()
        return read_clock(coordinate, f"The coordinate {name!r}"), None
    if usable:
        return None, (
            f"{' and '.join(map(repr, usable))} all give times along {dim!r}. Remove all but one "
            "with drop_vars, or give per_year."
        )
    if others:
        return None, f"The times in {next(iter(others))!r} repeat along {dim!r}. Give per_year."
    if dim in along and (
        re.search("(?i)time|date", str(dim)) or along[dim].attrs.get("axis") == "T"
    ):
        return None, (
            f"The coordinate {dim!r} holds no dates: it begins with {along[dim].to_index()[0]}. "
            "Give it dates with assign_coords, or give per_year."
        )
    return None, None


def _tells_time(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind in "iuf":
        # Other numbers may count days or the members of an ensemble.
        return _counts_years(coordinate) or " since " in str(coordinate.attrs.get("units"))
    if isinstance(first := coordinate.to_index()[0], str | bytes):
        is_year = _counts_years(coordinate) and len(first) == 4 and first.isdigit()
        return is_year or bool(_ISO_DATE.match(str(first)))
    return holds_dates(coordinate)


def holds_dates(coordinate: xr.DataArray) -> bool:
    """Whether it holds dates or periods, of any library."""
    return coordinate.ndim == 1 and hasattr(coordinate.to_index()[0], "year")


def _counts_years(coordinate: xr.DataArray) -> bool:
    names = {str(coordinate.name).lower(), str(coordinate.attrs.get("units")).lower()}
    return bool(names & {"year", "years"})
