"""What was read and what was assumed, which `levels` says before its answer."""

from argparse import Namespace
from typing import Any

import numpy as np

import evcompose as ec
from evcompose.base.sides import SIGNS, Side
from evcompose.cli.annual import EXTREMES, name_years
from evcompose.cli.data import Input
from evcompose.cli.timing import years_of
from evcompose.samples.times import format_days, format_time

_MOST_YEARS = 200


def assumptions(data: Input, args: Namespace) -> dict[str, str]:
    """A sentence on each of the values, the times, the gaps and the clusters."""
    found, sample = {"Values": _values(data)}, data.sample
    annual = f"One value a year, taken as annual {EXTREMES[args.tail]}"
    if sample.time is None:
        times = f"{annual}." if args.per_year == 1 else "The values are taken as independent."
        if args.per_year is None and len(sample) <= _MOST_YEARS:
            times += f" For annual {EXTREMES[args.tail]}, give --per-year 1."
        return found | {"Times": f"No dates. {times}"}
    span = f"{format_time(sample.time[0])} to {format_time(sample.time[-1])}"
    if data.start_month and data.is_annual(args.per_year):
        span = f"{sample.time[0].astype('M8[Y]')} to {sample.time[-1].astype('M8[Y]')}"
        found["Times"] = f"{span}. {annual} of {name_years(data.start_month)}."
        lacking = np.maximum(np.diff(years_of(sample.time, data.start_month)) - 1, 0).sum()
        return found | {"Gaps": f"{lacking:,} year(s) without a value." if lacking else "None."}
    if data.column.time is not None and data.column.time.dtype.kind != "M":
        span = f"{data.column.time[0]} to {data.column.time[-1]}"
    assert sample.timeline is not None
    if (step := sample.timeline.step) is None:
        found["Times"] = f"{span}. Irregular events in {sample.years:.4g} years"
        found["Times"] += "." if args.observed else ", unless --observed gives another length."
    else:
        found["Times"] = f"{span}, step {format_days(step)}, {sample.years:.4g} years observed."
        found["Gaps"] = _gaps(sample, step)
    return found | {"Clusters": _clusters(sample, args.tail)}


def _values(data: Input) -> str:
    x, column = data.sample.values, data.column
    missing, censored = column.empty + column.na, data.sample.is_censored.sum()
    text = f"{len(x):,}, from {x.min():g} to {x.max():g}"
    text += f", of which {censored:,} censored" * bool(censored)
    return f"{text}. Missing cells left out: {f'{missing:,}' if missing else 'none'}."


def _gaps(sample: ec.Sample, step: float) -> str:
    if not len(gaps := sample.gaps):
        return "None."
    longest = int(gaps.steps.argmax())
    return (
        f"{len(gaps):,}, not counted as observed. The longest is "
        f"{format_days(gaps.steps[longest] * step)}, after {format_time(gaps.after[longest])}."
    )


def clusters(sample: ec.Sample, side: Side) -> dict[str, Any] | None:
    """The clusters among the most extreme values, if the series shows dependence."""
    if sample.dependence is None:
        return None
    found = sample.dependence.extreme(side)
    run, outward = found.automatic_run(), SIGNS[side] * sample.values
    return {
        "threshold": SIGNS[side] * np.delete(outward, found.rows).max(),
        "exceedances": len(found.rows),
        "clusters": found.cluster_starts(run).sum(),
        "run": run,
        "extremal_index": sample.dependence.extremal_index(side)[0],
    }


def _clusters(sample: ec.Sample, side: Side) -> str:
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
