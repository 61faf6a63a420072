"""The extremal index of a series, and the peaks of its clusters."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from evcompose.base.arguments import confidence, side_of
from evcompose.base.arrays import Array, Index, Mask, named_rows, real_array
from evcompose.base.errors import DataError, suggest
from evcompose.base.sides import SIGNS, Side
from evcompose.base.table import OneRow, Table
from evcompose.samples.clustering import Exceedances
from evcompose.samples.gate import as_sample
from evcompose.samples.sample import Sample
from evcompose.samples.sites import per_site
from evcompose.samples.timeline import elapsed
from evcompose.samples.times import DAY, as_duration
from evcompose.series.groups import extreme_rows, extremes, outward_ends, unweighted
from evcompose.series.networks import at_each_site

_METHODS = ("intervals", "runs", "kgaps")


def extremal_index(
    sample: Any,
    threshold: Any,
    method: Literal["intervals", "runs", "kgaps"] = "intervals",
    run: Any = None,
    *,
    tail: Side = "upper",
    level: float = 0.95,
) -> Table:
    """The extremal index θ, which is 1 over the mean number of exceedances in a cluster.

    Args:
        sample: A `Sample` with times, or values in the order of time.
        threshold: One threshold or several. An exceedance is a value beyond it.
        method: `"intervals"` is the estimate of Ferro and Segers, which needs no run. `"runs"`
            counts clusters. `"kgaps"` is the maximum likelihood of Süveges and Davison, with K the
            run.
        run: As for `decluster`.
        tail: `"lower"` takes the values below the threshold.
        level: The confidence level. Intervals are normal in log θ, and end at 1 at most.

    Returns:
        A table of `threshold`, `exceedances`, `clusters`, `run` in steps, `estimate`, `se`, `lower`
        and `upper`. For one threshold they are plain numbers.

    Examples:
        >>> import evcompose as ec
        >>> table = ec.extremal_index([1, 6, 8, 2, 1, 1, 7, 9], 5, method="runs", run=2)
        >>> float(table.estimate)
        0.5
    """
    if method not in _METHODS:
        raise DataError(f"Unknown method {method!r}. {suggest(str(method), _METHODS)}")
    if method == "intervals" and run is not None:
        raise DataError('The intervals estimate takes no run. Use method="runs" or "kgaps".')
    sample, z = as_sample(sample)[0], special.ndtri((1 + confidence(level)) / 2)
    if sample.step is not None and sample.row_weights.max() > 1:
        raise DataError(
            "The weights put several values at one step of the series, and θ counts one to a step. "
            "Leave the weights out, or make the rows events by stating observed=."
        )
    sample = unweighted(sample)
    thresholds, rows = real_array(threshold, "threshold"), []
    for u in thresholds.ravel():
        found = clusters_of(sample, u, run, tail)
        if method != "intervals" and np.isnan(found.run):
            raise DataError("Events have no step. Give the run as a number of events.")
        estimators = {"runs": found.exceedances.by_runs, "kgaps": found.exceedances.by_kgaps}
        theta, error = (
            estimators[method](found.run)
            if method in estimators
            else found.exceedances.by_intervals()
        )
        theta = min(theta, 1.0)
        ends = np.minimum(theta * np.exp([-z * error, z * error]), 1.0)
        rows.append(
            (u, len(found.starts), found.starts.sum(), found.run, theta, theta * error, *ends)
        )
    names = ("threshold", "exceedances", "clusters", "run", "estimate", "se", "lower", "upper")
    title = f"Extremal index of the {tail} tail by {method}, with {100 * level:g}% intervals"
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    return (Table if thresholds.ndim else OneRow)(columns, title)


def decluster(sample: Any, threshold: Any, run: Any = None, *, tail: Side = "upper") -> Sample:
    """The peak of each cluster of exceedances, as independent events that know their rate.

    Args:
        sample: A `Sample` with times, or values in the order of time.
        threshold: An exceedance is a value above it. Each site, if the sample has sites, is
            declustered alone, and this may be a dict by site.
        run: A new cluster starts when an exceedance comes more than this long after the last: a
            number of steps, or a duration such as `"3 days"`. A gap counts for nothing, unless it
            is itself longer. Omitted, it follows from the intervals estimate of θ.
        tail: `"lower"` takes the troughs below the threshold.

    Returns:
        The peaks, with their times. Of tied peaks the first is taken. Values without times get
        their row numbers as times. Weights are repeated rows, and a peak keeps the rounding,
        censoring and truncation that its cluster gives it.

    Examples:
        >>> import evcompose as ec
        >>> ec.decluster([1, 6, 8, 2, 1, 1, 7, 3], threshold=5, run=2).values
        array([8., 7.])
    """
    if (sample := as_sample(sample)[0]).sites:
        levels = per_site(threshold, sample.sites.names, "threshold")
        return at_each_site(sample, lambda own, i: decluster(own, levels[i], run, tail=tail))
    series = unweighted(sample)
    found = clusters_of(series, threshold, run, tail)
    years = series.years or len(series)
    return extremes(series, found.exceedances.rows, found.starts, SIGNS[tail], years)


class Clusters(NamedTuple):
    """Exceedances, whether each starts a cluster, the run in steps, and the row of each peak."""

    exceedances: Exceedances
    starts: Mask
    run: float
    peaks: Index


def clusters_of(sample: Sample, threshold: Any, run: Any, tail: Side) -> Clusters:
    """The clusters beyond a threshold, in a sample that is `unweighted`."""
    sign, u = SIGNS[side_of(tail)], real_array(threshold, "threshold")
    if u.ndim or not np.isfinite(u):
        raise DataError(f"threshold must be one finite number, not {threshold!r}.")
    outward = sample.values if sign > 0 else -sample.values
    if sample.is_incomplete:
        outward = np.where(sample.is_censored, _censored_sides(sample, sign, float(u)), outward)
    found = Exceedances.of(outward, sign * float(u), *sample.gaps_in_steps)
    if len(found.rows) < 2:
        raise DataError(
            f"{len(found.rows)} of the {len(sample):,} values lie beyond the threshold {u:g}, and "
            f"clusters need 2 exceedances. Move it {'below' if sign > 0 else 'above'} "
            f"{sign * np.sort(sign * sample.values)[-2:][0]:g}."
        )
    steps, starts = _separated(sample, found, run)
    return Clusters(found, starts, steps, extreme_rows(sample, found.rows, starts, sign))


def _censored_sides(sample: Sample, sign: int, threshold: float) -> Array:
    """Infinity for a censored row that is beyond the threshold, and its negative for the others."""
    (lo, hi), u = outward_ends(sample, sign), sign * threshold
    if (unknown := sample.is_censored & (lo < u) & (u < hi)).any():
        raise DataError(
            f"The value is censored across the threshold {threshold:g} in {named_rows(unknown)}, "
            "so it may or may not be an exceedance. Put the threshold where no censored range "
            "spans it, as at the edge of a bin, or fit the values themselves."
        )
    return np.where(lo >= u, np.inf, -np.inf)


def _separated(sample: Sample, found: Exceedances, run: Any) -> tuple[float, Mask]:
    """The run in steps, and whether each exceedance starts a cluster."""
    if run is None:
        steps = float(found.automatic_run())
    elif (duration := as_duration(run, "run")) is None:
        steps = float(number) if (number := real_array(run, "run")).ndim == 0 else np.nan
    elif sample.time is None or sample.timeline is None or sample.days_in_unit is None:
        raise DataError(
            "A run is a duration only if the sample has dates. Pass Sample(values, time=dates), or "
            "give the run in steps."
        )
    elif sample.timeline.step is None:
        time = sample.time[found.rows]
        days = elapsed(time[1:], time[:-1]) * sample.days_in_unit
        return np.nan, np.append(True, days > duration / DAY + 1e-9)
    else:
        steps = np.floor(duration / DAY / sample.days_in_unit / sample.timeline.step + 1e-6)
    if not 0 <= steps < np.inf:
        raise DataError(f"run must be a number of steps or a duration, from 0 up, not {run!r}.")
    return steps, found.cluster_starts(steps)
