"""What a sample knows from its times."""

from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Index, named_rows
from evcompose.base.cached import cached_property
from evcompose.base.errors import DataError
from evcompose.base.table import Table
from evcompose.samples.dependence import SerialDependence, mid_ranks
from evcompose.samples.sites import Sites, joined_timeline, site_timelines
from evcompose.samples.timeline import Timeline, timeline_of
from evcompose.samples.times import Times, duration_of, format_days, format_time, is_dated


class Timed:
    """The part of `Sample` that reads its times. Without times, its figures are `None`."""

    values: Array
    time: Times | None
    observed: Any
    days_in_year: float | None
    independent: bool
    covariates: Any
    site: Any

    @property
    def n(self) -> float:
        raise NotImplementedError

    @cached_property
    def sites(self) -> Sites | None:
        return self.site and Sites.of(self.site)

    @cached_property
    def stretches(self) -> list[tuple[slice, Timeline]]:
        """The rows and the timeline of each site, or of the whole sample if it has no sites."""
        if self.time is None:
            return []
        if self.sites is None:
            return [(slice(None), timeline_of(self.time, self.observed))]
        return site_timelines(self.time, self.sites, self.observed or {})

    @cached_property
    def timeline(self) -> Timeline | None:
        """With sites, theirs end to end."""
        if self.sites is not None:
            return joined_timeline(self.stretches, self.sites)
        return self.stretches[0][1] if self.stretches else None

    @property
    def step(self) -> "np.timedelta64[Any] | float | None":
        """The usual time from one value to the next, or `None` for events."""
        if self.time is None or self.timeline is None or (step := self.timeline.step) is None:
            return None
        return duration_of(step) if is_dated(self.time) else step

    @property
    def years(self) -> float | None:
        """The time that was observed, without the gaps, and summed over any sites.

        Times that are numbers count as years.
        """
        return self.timeline and self.timeline.length / self.timeline.year

    @property
    def per_year(self) -> float | None:
        """The number of observations in a year that was observed, at one site if there are any."""
        return self.years and self.n / self.years

    @property
    def gaps(self) -> Table:
        """Each gap: the times `after` and `before` which it lies, and the `steps` that it lacks."""
        time, (rows, steps) = np.empty(0) if self.time is None else self.time, self.gaps_in_steps
        rows, steps = rows[np.isfinite(steps)], steps[np.isfinite(steps)]
        columns = {"after": time[rows], "before": time[rows + 1], "steps": steps.round(6)}
        return Table({**(self.site.take(rows) if self.site else {}), **columns}, "Gaps")

    @property
    def time_unit(self) -> str:
        """What a return period counts."""
        if self.time is None:
            return "observations"
        return "years" if self.days_in_unit else "units of time"

    @property
    def days_in_unit(self) -> float | None:
        """The days in one unit of the timeline's lengths, if the times follow a calendar."""
        return 1.0 if self.time is not None and is_dated(self.time) else self.days_in_year

    @property
    def gaps_in_steps(self) -> tuple[Index, Array]:
        """The row before each gap, and the steps that it lacks, which are endless between sites."""
        if (timeline := self.timeline) is None:
            return np.empty(0, int), np.empty(0)
        return timeline.gap_rows, timeline.gap_lengths / (timeline.step or 1.0)

    @cached_property
    def serial(self) -> SerialDependence | None:
        """The dependence of each value on those before it, if the series shows any."""
        if self.time is None or self.independent:
            return None
        x, ones = self._detrended, np.ones(len(self.values))
        if self.sites is not None:
            # A site that is high throughout would otherwise pass for one long storm.
            x = np.concatenate([mid_ranks(x[rows], ones[rows]) for rows in self.sites.rows])
        found = SerialDependence(x, ones, *self.gaps_in_steps)
        return found if found.is_evident else None

    @property
    def _detrended(self) -> Array:
        """What dependence is measured on: the residuals once a regression is fitted."""
        residuals: Array | None = self.covariates.residuals if self.covariates else None
        return self.values if residuals is None else residuals

    def describe_times(self) -> str:
        """The span, the step and the gaps, in words."""
        time, timeline = self.time, self.timeline
        if time is None or timeline is None:
            return "no times"
        step, gaps = timeline.step, int(np.isfinite(timeline.gap_lengths).sum())
        if step is None:
            pace = "events"
        elif self.days_in_unit:
            pace = f"step {format_days(step * self.days_in_unit)}"
        else:
            pace = f"step {step:g}"
        parts = [f"{format_time(time.min())} to {format_time(time.max())}", pace]
        parts += [f"{len(self.stretches):,} sites"] * (len(self.stretches) > 1)
        parts += [f"{gaps:,} gap{'s' * (gaps != 1)}"] * (gaps > 0)
        parts += [f"{self.years:.4g} {self.time_unit} observed{' in all' * bool(self.site)}"]
        return ", ".join(parts)


def time_order(time: Times, rows: int, *, may_repeat: bool) -> Index | None:
    """The order that sorts the times, if they are out of order. Each row must have one."""
    if time.ndim != 1:
        raise DataError(f"time must be one column of dates or numbers, but has shape {time.shape}.")
    if len(time) != rows:
        raise DataError(
            f"There are {rows:,} values and {time.size:,} times. Give one time for each value."
        )
    # A comparison with a missing time is false, so this one pass finds every fault.
    if rows > 1 and np.all(time[1:] > time[:-1]) and np.isfinite(time[[0, -1]]).all():
        return None
    if (missing := ~np.isfinite(time)).any():
        raise DataError(
            f"The time is missing in {named_rows(missing)}. Give it, or leave those out."
        )
    order = np.argsort(time, kind="stable")
    if not may_repeat and (same := time[order[1:]] == time[order[:-1]]).any():
        repeated = np.isin(time, time[order[1:]][same])
        raise DataError(
            f"Times repeat in {named_rows(repeated)}, first {format_time(time[repeated].min())}. "
            "Keep one value for each time, or give the time zone if the clocks went back. If these "
            "are events, such as claims, state the period of observation with observed=. If they "
            "are from several sites, name those with site=."
        )
    return order
