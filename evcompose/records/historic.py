"""Floods from before a record of annual peaks: those that a file holds, or that the user states."""

from contextlib import suppress
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import DataError
from evcompose.io.reading.record import Record
from evcompose.records.policies import OtherColumn
from evcompose.records.timing import Blocks, as_dates, years_of
from evcompose.samples.history import Period
from evcompose.samples.sample import Sample

# In a USGS peak file: the column of codes, that of a historic peak, and "highest since this year".
_CODES, _HISTORIC, _SINCE = "peak_cd", "7", "year_last_pk"
_OPTION = "historical= (--historical THRESHOLD YEARS)"


class History(NamedTuple):
    """The ungauged `periods`, the latest first, and what is to be said of them."""

    periods: tuple[Period, ...] = ()
    told: str = ""

    def before(self, sample: Sample, blocks: Blocks | None) -> Sample:
        """The gauged sample with these periods."""
        if self.periods and (blocks is None or blocks.years != 1):
            raise DataError(
                "Historic floods go with one peak a year, and these values are not known to be "
                "that. Give per_year=1 (--per-year 1), or historical=False (--no-historical)."
            )
        for period in self.periods:
            sample = attrs.evolve(sample, historical=period)
        return sample


def without_history(
    rows: Record, other: OtherColumn, given: Any, *, usable: bool
) -> tuple[Record, History]:
    """The gauged rows of a record that is in order, and its history.

    That is not `usable` in a lower tail, or where a model needs each year's covariates.
    """
    stated = None if given is None or given is False else Period.of(given)
    if stated and not usable:
        raise DataError(f"{_OPTION} is for high extremes, in a model without covariates.")
    old = _marked(rows, other)
    if stated and rows.time is not None and not old.any():
        # Rows that stand alone before the yearly record are its floods, if they are high enough.
        first = np.argmax(np.diff(_water_years(rows.time), append=0) == 1)
        old = (np.arange(len(old)) < first) & (rows.values >= stated.threshold)
    if old.all():
        raise DataError("Every peak is historic, so there is no gauged record to fit.")
    gauged, floods = rows.take(np.flatnonzero(~old)), rows.values[old]
    if stated and len(given) < 3:
        stated = stated._replace(floods=floods[floods >= stated.threshold])
    if stated:
        periods: tuple[Period, ...] = (stated,)
    elif given is None and usable and rows.time is not None:
        periods = _implied(rows, old, other)
    else:
        periods = ()
    used = [flood for period in periods for flood in period.floods]
    if unused := np.sum(~np.isin(floods, used)):
        text = (
            f"{unused:,} historic peak(s) were left out. They serve only for high extremes with "
            f"dates and no covariates, or if they pass the threshold of {_OPTION}."
        )
        gauged = attrs.evolve(gauged, warnings=(*gauged.warnings, *[text] * (given is not False)))
    if not periods:
        return gauged, History()
    told = " ".join(_in_words(period, earlier=i > 0) for i, period in enumerate(periods))
    if not stated:
        told += f" The file implies this. If more is known, give {_OPTION}."
    note = (
        f"{sum(p.years for p in periods):g} ungauged years were added, with {len(used)} flood(s)."
    )
    warnings = (*gauged.warnings, *_unmeasured(gauged))
    return attrs.evolve(gauged, notes=(*gauged.notes, note), warnings=warnings), History(
        periods, told
    )


def _marked(rows: Record, other: OtherColumn) -> Mask:
    """The rows that a USGS file calls historic."""
    if _CODES not in rows.names:
        return np.zeros(len(rows.values), bool)
    return other(rows, _CODES, _HISTORIC) > 0


def _water_years(time: Any) -> Array:
    return np.asarray(years_of(as_dates(time), 10) + 1971, float)


def _implied(rows: Record, old: Mask, other: OtherColumn) -> tuple[Period, ...]:
    """The periods of which a USGS file tells.

    Each ungauged stretch that holds a historic peak had no other flood as high as the least of
    them. Before that, a peak that is "the highest since" some year was not passed back to it.
    """
    years, periods = _water_years(rows.time), list[Period]()
    gauged, floods = np.unique(years[~old]), rows.values[old]
    if old.any():
        # The gauged years on either side of each stretch, or else the outermost peak's neighbour.
        ends = np.concatenate([[years[0] - 1], gauged, [years[-1] + 1]])
        stretches = np.unique(gauged.searchsorted(years[old]))
        count = max(float(np.sum(np.diff(ends)[stretches] - 1)), len(floods))
        periods.append(Period(float(floods.min()), count, floods))
    since = np.full(len(years), np.nan)
    with suppress(DataError):  # The column is absent or empty.
        since = other(rows, _SINCE) if _SINCE in rows.names else since
    if np.any(since < years[0] - 1):
        peak = np.lexsort((rows.values, since))[0]
        periods.append(Period(float(rows.values[peak]), years[0] - 1 - since[peak], np.empty(0)))
    return tuple(periods)


def _in_words(period: Period, *, earlier: bool) -> str:
    when = f"In {period.years:g} {'earlier' if earlier else 'ungauged'} years"
    if not len(period.floods):
        return f"{when}, no peak passed {period.threshold:g}."
    listed = ", ".join(f"{flood:g}" for flood in period.floods)
    return f"{when}, the only peaks of {period.threshold:g} or more were {listed}."


def _unmeasured(gauged: Record) -> list[str]:
    """An old flood may have a height and no discharge, and is then a row without a value."""
    if gauged.time is None or gauged.gaps is None:
        return []
    count = int(np.sum(gauged.gaps < gauged.time[0]))
    text = (
        f"{count:,} row(s) before the gauged record have no value. If those floods passed the "
        f"historic threshold, the levels are too low: estimate them, and list them in {_OPTION}."
    )
    return [text] * bool(count)
