"""Several sites in one sample, each with times of its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from evcompose.base.errors import DataError
from evcompose.covariates.columns import Covariates
from evcompose.samples.timeline import Timeline, elapsed, shared_step, timeline_of
from evcompose.samples.times import DAYS_IN_YEAR, Times, is_dated

# Fewer values, with a gap or two among them, may not show their step. They take the network's.
_SHORT = 12


def site_name(label: Any) -> str:
    """A label as text, in which 7 and 7.0 are one site."""
    return f"{label:.17g}" if isinstance(label, float) else str(label)


class Sites(NamedTuple):
    """The name of the `column` of labels, and each site's name and rows."""

    column: str
    names: list[str]
    rows: list[slice]

    @classmethod
    def of(cls, site: Covariates) -> "Sites":
        """From one column, which is sorted."""
        ((column, labels),) = site.items()
        distinct, starts = np.unique(labels, return_index=True)
        rows = map(slice, starts.tolist(), [*starts[1:].tolist(), len(labels)])
        return cls(column, [*map(site_name, distinct.tolist())], [*rows])


def per_site(given: Any, names: list[str], what: str) -> list[Any]:
    """An option for each site, from a dict by site or from one for all.

    A site that a dict leaves out gets `None`.
    """
    if not hasattr(given, "keys"):
        return [given] * len(names)
    by_name = {site_name(label): value for label, value in given.items()}
    if not by_name.keys() & {*names}:
        raise DataError(f"{what} names none of the sites, which include {', '.join(names[:3])}.")
    return [by_name.get(name) for name in names]


def site_timelines(
    time: Times, sites: Sites, observed: Mapping[str, float]
) -> list[tuple[slice, Timeline]]:
    """The rows and the timeline of each site."""
    step, regular = 0.0, False
    if any(name not in observed for name in sites.names):
        step, regular = shared_step([time[rows] for rows in sites.rows])

    def timeline(own: Times, years: float | None) -> Timeline:
        if years is not None or len(own) >= (_SHORT if regular else 2):
            return timeline_of(own, years)
        intervals, year = elapsed(own[1:], own[:-1]), DAYS_IN_YEAR if is_dated(own) else 1.0
        gaps = np.flatnonzero(intervals > 1.5 * step)
        return Timeline(step, len(own) * step, year, gaps, intervals[gaps] - step, step)

    pairs = zip(sites.names, sites.rows, strict=True)
    return [(rows, timeline(time[rows], observed.get(name))) for name, rows in pairs]


def joined_timeline(stretches: list[tuple[slice, Timeline]], sites: Sites) -> Timeline:
    """The sites' timelines end to end, with an endless gap between one and the next."""
    each = [timeline for _, timeline in stretches]
    steps = sorted(timeline.step or 0.0 for timeline in each)
    rows = [np.append(own.gap_rows + part.start, part.stop - 1) for part, own in stretches]
    lengths = [np.append(own.gap_lengths, np.inf) for own in each]
    doubts = [f"At site {k}: {e.doubt}" for k, e in zip(sites.names, each, strict=True) if e.doubt]
    others = f" {len(doubts) - 1:,} more site(s) have doubtful times." * (len(doubts) > 1)
    return Timeline(
        steps[len(steps) // 2] or None,
        sum(own.length for own in each),
        each[0].year,
        np.concatenate(rows)[:-1],
        np.concatenate(lengths)[:-1],
        doubt=doubts[0] + others if doubts else None,
    )
