"""The threshold with the least expected quantile discrepancy (Murphy, Tawn and Varty).

At each candidate the excesses are resampled, and the tail is fitted to each resample. The
discrepancy is the mean absolute gap between the fitted quantiles and the resample's own.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.base.errors import DataError, ThresholdWarning, WarningMessage
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution
from evcompose.families.family import Family
from evcompose.likelihood.coordinates import Coordinates
from evcompose.numerics.newton import maximise
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Sample
from evcompose.thresholds.levels import with_levels
from evcompose.thresholds.tails import FEWEST_DISTINCT, FreeTail, free_tails

_RESAMPLES = 100
_LEVELS = np.arange(1, 501) / 501
_FEWEST_EXCESSES = 11
# The candidates are these quantiles of the most extreme values. Among more than so many, the levels
# would stop far short of the largest, and a threshold that suits the bulk would win.
_GRID, _MOST_EXCESSES = np.arange(20) / 20, 2500
# Each resample is fitted through the means of about this many runs of its order statistics.
_RUNS = 48


class TailChoice(NamedTuple):
    """The one threshold that each tail chose, all the candidates, and warnings."""

    grids: dict[str, Array]
    candidates: Table | None
    warnings: list[WarningMessage]


def choose_by_eqd(model: Distribution, sample: Sample, given: Mapping[str, Array]) -> TailChoice:
    """The choice for a named tree. `given` has the user's grids."""
    grids, rows, warnings = dict(given), list[tuple[str, float, float, float]](), []
    for tail in free_tails(model, sample):
        if len(grid := given.get(tail.name, ())) == 1:
            continue
        u = _candidates(tail, np.sort(tail.sign * np.asarray(grid)) if len(grid) else None)
        if len(u) < len(grid):
            text = (
                f"{len(grid) - len(u)} of the {len(grid)} values given for {tail.name} leave the "
                f"tail under {_FEWEST_EXCESSES} excesses or the bulk too few, and were not tried."
            )
            warnings.append(WarningMessage(text, ThresholdWarning))
        discrepancy = _discrepancies(tail, u)
        if not np.isfinite(discrepancy).any():
            raise DataError(f"{tail.excess.unnamed} fits the excesses at no candidate. Try GPD.")
        grids[tail.name] = tail.sign * u[[np.nanargmin(discrepancy)]] + 0.0
        rows += zip(
            [tail.name] * len(u), tail.sign * u, tail.exceedances(u), discrepancy, strict=True
        )
    names = ("parameter", "threshold", "exceedances", "discrepancy")
    columns = dict(zip(names, zip(*sorted(rows), strict=True), strict=False))
    table = Table(columns, "Expected quantile discrepancy") if rows else None
    table = with_levels(table, model, sample, given, lambda *on: choose_by_eqd(*on).candidates)
    for name in {*table["parameter"].tolist()} - {row[0] for row in rows} if table else ():
        assert table is not None
        own = table["parameter"] == name
        grids[name] = table["threshold"][own][[np.nanargmin(table["discrepancy"][own])]]
    return TailChoice(grids, table, warnings)


def _candidates(tail: FreeTail, given: Array | None) -> Array:
    if given is None:
        # The least value is set aside, since it may be a heap, as dry days are.
        counts = np.minimum(tail.beyond[:1], _MOST_EXCESSES) * (1 - _GRID)
        u = tail.after(np.searchsorted(-tail.beyond, -counts))
    else:
        inside = np.searchsorted(tail.data.x, given, "right")
        u = given[(inside >= tail.fewest_inside) & (inside <= len(tail.data) - FEWEST_DISTINCT)]
    if not len(u := u[tail.exceedances(u) >= _FEWEST_EXCESSES]):
        raise tail.refusal(_FEWEST_EXCESSES, given)
    return u


def _discrepancies(tail: FreeTail, u: Array) -> Array:
    excesses = [tail.excesses(tail.data, at) for at in u]
    # The k order statistics of a uniform sample are the first k arrivals of a Poisson process, over
    # the next. Only those that are needed are drawn, so the cost does not grow with the data. All
    # candidates share them, and the seed is fixed, so that the same data always give the same fit.
    plans = [_Ranks.of(round(each.n)) for each in excesses]
    ranks = np.unique(np.concatenate([plan.needed for plan in plans]))
    spacings = np.diff(ranks, prepend=-1)[:, None]
    arrivals = np.random.default_rng(0).standard_gamma(spacings, (len(ranks), _RESAMPLES)).cumsum(0)
    resamples = (
        _resample(each, plan, arrivals.take(ranks.searchsorted(plan.needed), axis=0))
        for each, plan in zip(excesses, plans, strict=True)
    )
    quantiles, points, weights = zip(*resamples, strict=True)
    limits = np.repeat([y.x[-1] if tail.censored else np.inf for y in excesses], _RESAMPLES)
    values = _fit_rows(tail, excesses, np.concatenate(points), np.concatenate(weights), limits)
    result = np.empty(len(u))
    for i, observed in enumerate(quantiles):
        own = slice(i * _RESAMPLES, (i + 1) * _RESAMPLES)
        law = tail.excess.fill({name: value[own] for name, value in values.items()})
        fitted = law.upper_quantile(1 - _LEVELS[:, None])
        if tail.censored:
            fitted = np.minimum(fitted, excesses[i].x[-1])
        observed -= fitted
        gaps = np.abs(observed, out=observed).mean(axis=0)
        result[i] = np.nanmean(gaps) if np.isfinite(gaps).mean() > 0.5 else np.nan
    return result


class _Ranks(NamedTuple):
    """Ranks from 0 for the largest of k: of the quantiles, where runs start, and all that need."""

    position: Array
    starts: Index
    needed: Index

    @classmethod
    def of(cls, k: int) -> "_Ranks":
        position = (1 - _LEVELS) * (k - 1)
        starts = np.unique(((0.98 * k) ** (np.arange(_RUNS) / (_RUNS - 1))).astype(int)) - 1
        low = position.astype(int)
        return cls(position, starts, np.unique(np.concatenate([low, low + 1, starts, [k]])))


def _resample(excesses: Data, plan: _Ranks, arrivals: Array) -> tuple[Array, Array, Array]:
    """Each resample's quantiles at the levels, and weighted points that stand for it in a fit."""
    k = round(excesses.n)
    position, starts, needed = plan
    beyond = arrivals[:-1] * (k / arrivals[-1])
    if np.all(excesses.w == 1):
        ordered = excesses.x[::-1].take(beyond.astype(np.intp))
    else:
        ordered = excesses.quantile(1 - beyond / k)
    at = np.searchsorted(needed, position.astype(int))
    lower, quantiles = ordered.take(at, axis=0), ordered.take(at + 1, axis=0)
    quantiles -= lower
    quantiles *= (position % 1)[:, None]
    quantiles += lower

    # An order statistic that was drawn stands for half of those skipped on either side.
    spacings = np.diff(needed, prepend=-1)
    counts = (spacings[:-1] + spacings[1:]) / 2
    members = (
        np.searchsorted(starts, needed[:-1], "right") - 1 == np.arange(_RUNS)[:, None]
    ) * counts
    totals = members.sum(axis=1)
    means = np.where(totals > 0, ordered.T @ members.T / totals, ordered[-1, :, None])
    return quantiles, means, np.tile(totals, (_RESAMPLES, 1))


def _fit_rows(
    tail: FreeTail, excesses: list[Data], y: Array, w: Array, limits: Array
) -> dict[str, Array]:
    """The tail's estimates for each row of weighted points. Those at the limit are censored."""
    family, free = tail.excess, [slot.value.name for slot in tail.excess.slots if slot.is_free]
    if not free:
        return {}
    untied = isinstance(family, Family) and len(set(free)) == len(free) and not tail.censored
    if untied and (found := family.direct_mle(y, w)) is not None:  # type: ignore[attr-defined]
        pairs = zip(family.slots, found, strict=False)
        return {slot.value.name: value for slot, value in pairs if slot.is_free}

    if family.known.is_whole:
        y = np.round(y)  # The mean of a run of counts is no count.
    coordinates = Coordinates(family, family.free, tail.data)
    usual = {name: domain.example for name, domain in family.domains.items()}
    starts = [coordinates.point(usual | family.start_values(each)[0]) for each in excesses]
    at_limit = y >= limits[:, None] * (1 - 1e-12)
    exact, censored = w * ~at_limit, (w * at_limit).sum(axis=1, keepdims=True)

    def objective(z: Array, rows: Index) -> Array:
        law = family.fill(coordinates.values(z))
        total = law.weighted_loglik(y[rows], exact[rows])
        if tail.censored:
            beyond = censored[rows] * law.log_mass_above(limits[rows, None])
            total = total + np.where(censored[rows] > 0, beyond, 0.0)
        return as_array(total[..., 0])

    start = np.repeat(starts, _RESAMPLES, axis=0)
    optimum = maximise(objective, start, max_iterations=40, damped=coordinates.floored)
    z = np.where(np.isfinite(optimum.value)[:, None], optimum.z, np.nan)
    return {name: value[:, 0] for name, value in coordinates.values(z).items()}
