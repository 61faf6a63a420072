"""New samples that were observed in the same way as a given one."""

from typing import Any

import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.base.errors import DataError
from evcompose.base.limits import RANDOM_VALUES
from evcompose.core.distribution import Distribution
from evcompose.covariates.conditional import at
from evcompose.samples.censoring import censored_like
from evcompose.samples.sample import Sample


def check_simulable(sample: Sample) -> None:
    """Raise unless `simulate_like` can repeat the way in which the sample was made."""
    if sample.has_fractional_weights:
        raise DataError(
            "Weights that are not whole numbers do not count observations, so the sample cannot "
            'be simulated. Resample its rows instead (kind="nonparametric").'
        )
    RANDOM_VALUES.check(sample.n, "The sum of the weights")


def simulate_like(dist: Distribution, sample: Sample, rng: np.random.Generator) -> Sample:
    """Draws from `dist`, as many as in `sample`, truncated, rounded and censored as it is.

    Those for a dependent series have its dependence. Clusters are drawn whole, and lend the new
    values their ranks, so the number of values varies if the clusters' sizes do.
    """
    step, counts = sample.resolution, sample.row_weights.astype(int)
    rows, share, bounds = np.repeat(np.arange(len(sample)), counts), None, dict[str, Any]()
    if sample.cluster_codes is not None:
        drawn, bounds["cluster"] = _whole_clusters(sample.cluster_codes[rows], rng)
        ranks = _ranks_under(dist, sample, rows, rng)[drawn]
        rows, share = rows[drawn], (ranks + rng.uniform(1e-9, 1, len(drawn))) / len(rows)
    elif sample.serial is not None:
        share = sample.serial.uniform_copy(rng)[rows]
    if dist.columns:
        bounds["covariates"] = sample.columns(dist.columns).take(rows)
        dist = at(dist, bounds["covariates"])
    if sample.truncated_below is None and sample.truncated_above is None and share is None:
        x = dist.rvs(len(rows), rng)
    else:
        floor, ceiling = (end[rows] for end in sample.truncation)
        x = _between(dist, floor, ceiling, rng.random(len(rows)) if share is None else share)
        for name in ("truncated_below", "truncated_above"):
            if (bound := getattr(sample, name)) is not None:
                bounds[name] = bound[rows]
    recorded = _rounded(x, sample.values[np.argmin(sample.is_censored)], step) if step else x
    columns: dict[str, Any] = {"values": recorded}
    if sample.is_censored.any():
        columns = censored_like(x, recorded, sample, rows, rng)
    if not np.isfinite(columns["values"]).all():
        raise DataError("A draw overflowed: the fitted tail is too heavy to simulate.")
    return Sample(resolution=step, **columns, **bounds)


def _whole_clusters(codes: Index, rng: np.random.Generator) -> tuple[Index, Index]:
    """The rows of clusters that are drawn with replacement, and the number of each row's draw."""
    sizes = np.unique(codes, return_counts=True)[1]
    drawn = rng.integers(len(sizes), size=len(sizes))
    draw = np.repeat(np.arange(len(sizes)), sizes[drawn])
    shift = np.cumsum(sizes)[drawn] - np.cumsum(sizes[drawn])
    return np.argsort(codes, kind="stable")[np.arange(len(draw)) + shift[draw]], draw


@np.errstate(all="ignore")
def _ranks_under(
    dist: Distribution, sample: Sample, rows: Index, rng: np.random.Generator
) -> Index:
    """The rank of each row's probability level in its own law, within its truncation bounds.

    A censored or a rounded value, or one on an atom, gets a draw from its range of levels.
    """
    law = at(dist, sample.columns(dist.columns)) if dist.columns else dist
    lo, hi = sample.intervals
    ends = np.where(lo < hi, lo, np.nextafter(hi, -np.inf)), hi, *sample.truncation
    before, after, floor, ceiling = (law.cdf(end)[rows] for end in ends)
    level = (before + rng.random(len(rows)) * (after - before) - floor) / (ceiling - floor)
    return np.argsort(np.argsort(level, kind="stable"))


def _rounded(x: Array, example: float, step: float) -> Array:
    """Values on the data's own lattice, which need not pass through zero."""
    offset = example - step * np.round(example / step)
    offset = 0.0 if abs(offset) < 1e-9 * step else offset
    return as_array(offset + step * np.ceil((x - offset) / step - 0.5) + 0.0)


def _between(dist: Distribution, floor: Array, ceiling: Array, share: Array) -> Array:
    """The quantiles at these shares of the mass in (floor, ceiling]."""
    p = dist.cdf(floor) * (1 - share) + dist.cdf(ceiling) * share
    q = dist.sf(floor) * (1 - share) + dist.sf(ceiling) * share
    x, low = np.empty(len(p)), p <= 0.5
    if dist.filled.batch_shape:
        x = np.where(low, dist.ppf(p), dist.isf(q))
    else:
        x[low], x[~low] = dist.ppf(p[low]), dist.isf(q[~low])
    return np.clip(x, np.nextafter(floor, np.inf), ceiling)


def resample(sample: Sample, rng: np.random.Generator) -> Sample:
    """Observations drawn with replacement. Whole weights count them; others go with their rows.

    Clusters are drawn whole, each draw as a cluster of its own, and a dependent series in blocks.
    """
    if sample.cluster_codes is not None:
        rows = np.flatnonzero(sample.row_weights)
        drawn, labels = _whole_clusters(sample.cluster_codes[rows], rng)
        return sample.take(rows[drawn], cluster=labels)
    if sample.serial is not None:
        return sample.take(sample.serial.resampled_rows(rng))
    weights = sample.row_weights
    if sample.has_fractional_weights:
        return sample.take(rng.integers(len(sample), size=len(sample)))
    counts = rng.multinomial(int(sample.n), weights / weights.sum())
    return sample.take(counts > 0, weights=counts[counts > 0])
