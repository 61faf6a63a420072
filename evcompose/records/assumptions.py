"""What was read and what was assumed, which `levels` says before its answer."""

import calendar
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from evcompose.base.sides import SIGNS, Side
from evcompose.io.reading.options import flag
from evcompose.records.record import DataRecord
from evcompose.records.timing import years_of
from evcompose.samples.sample import Sample
from evcompose.samples.times import format_days, format_time

EXTREMES = {"upper": "maxima", "lower": "minima"}
# Few gauges are older, so a longer undated column is hardly one of annual extremes.
_MOST_YEARS = 200


def name_extremes(record: DataRecord, side: Side) -> str:
    years = record.blocks.years if record.blocks else 1
    return f"{'annual' if years == 1 else f'{years}-year'} {EXTREMES[side]}"


def name_years(start_month: int) -> str:
    month = calendar.month_name[start_month]
    return "calendar years" if start_month == 1 else f"years from {month}"


def printed(told: Mapping[str, str], tables: Iterable[object], warnings: Iterable[str]) -> str:
    """An answer as it is printed: what was assumed, by topic, and then its tables and warnings."""
    heading = "\n".join(f"{topic + ':':<10}{text}" for topic, text in told.items())
    return "\n\n".join([heading, *map(str, tables), *(f"Warning: {text}" for text in warnings)])


def assumptions(record: DataRecord, side: Side) -> dict[str, str]:
    """A sentence on each of the values, the times, the gaps and the clusters."""
    found, sample, time = {"Values": _values(record)}, record.gauged, record.gauged.time
    found |= {"History": record.history} if record.history else {}
    extremes = name_extremes(record, side)
    if record.blocks:
        years, start = record.blocks
        taken = f"One value {'a year' if years == 1 else f'in {years} years'}, taken as {extremes}"
        if time is None or start is None:
            return found | {"Times": f"{'No dates. ' * (time is None)}{taken}."}
        span = f"{time[0].astype('M8[Y]')} to {time[-1].astype('M8[Y]')}"
        lacking = np.maximum(np.diff(years_of(time, start)) // years - 1, 0).sum() * years
        gaps = f"{lacking:,} year(s) without a value." if lacking else "None."
        return found | {"Times": f"{span}. {taken} of {name_years(start)}.", "Gaps": gaps}
    if time is None or sample.timeline is None:
        times = "No dates. The values are taken as independent."
        if record.per_year is None and len(sample) <= _MOST_YEARS:
            times += f" For {extremes}, give {flag('per_year', 1)}."
        return found | {"Times": times}
    written = time if record.reading.time is None else record.reading.time
    span = " to ".join(map(format_time, written[[0, -1]]))
    if (step := sample.timeline.step) is None:
        found["Times"] = f"{span}. Irregular events in {sample.years:.4g} years"
        unless = ", unless observed= (--observed) gives another length"
        found["Times"] += "." if record.observed else f"{unless}."
    else:
        found["Times"] = f"{span}, step {format_days(step)}, {sample.years:.4g} years observed."
        found["Gaps"] = _gaps(sample, step)
    return found | {"Clusters": _clusters(sample, side)}


def _values(record: DataRecord) -> str:
    x, reading = record.gauged.values, record.reading
    missing, censored = reading.empty + reading.na, record.gauged.is_censored.sum()
    text = f"{len(x):,}, from {x.min():g} to {x.max():g}" + f" {record.unit}" * bool(record.unit)
    text += f", of which {censored:,} censored" * bool(censored)
    return f"{text}. Missing cells left out: {f'{missing:,}' if missing else 'none'}."


def _gaps(sample: Sample, step: float) -> str:
    if not len(gaps := sample.gaps):
        return "None."
    longest = int(gaps.steps.argmax())
    return (
        f"{len(gaps):,}, not counted as observed. The longest is "
        f"{format_days(gaps.steps[longest] * step)}, after {format_time(gaps.after[longest])}."
    )


def clusters(sample: Sample, side: Side) -> dict[str, Any] | None:
    """The clusters among the most extreme values, if the series shows dependence."""
    if sample.serial is None:
        return None
    found = sample.serial.extreme(side)
    run, outward = found.automatic_run(), SIGNS[side] * sample.values
    return {
        "threshold": SIGNS[side] * np.delete(outward, found.rows).max(),
        "exceedances": len(found.rows),
        "clusters": found.cluster_starts(run).sum(),
        "run": run,
        "extremal_index": sample.serial.extremal_index(side)[0],
    }


def _clusters(sample: Sample, side: Side) -> str:
    if sample.independent:
        return "Not sought: each event counts by itself."
    if (found := clusters(sample, side)) is None:
        return "None found: the values look independent."
    assert sample.timeline is not None
    step, run = sample.timeline.step, found["run"]
    wait = format_days(run * step) if step else f"{run} events"
    return (
        f"The {found['exceedances']:,} values {'above' if side == 'upper' else 'below'} "
        f"{found['threshold']:g} fall in {found['clusters']:,} clusters"
        + f", more than {wait} apart" * bool(run)
        + "."
    )
