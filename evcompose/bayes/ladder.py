"""The weights of a ladder of thresholds, from each tail alone.

Rungs have 15, 22, 34, … exceedances, and each has its own posterior. A rung's weight is the product
of its width in log k, of k^¼ for its precision, of 1/(1 + (A²)²) for its fit to all k excesses, and
of a tempered score for how well it predicts the ten most extreme values, each without itself.
"""

import gc
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import special

from evcompose.algebra.pieces import Bulk, Tail
from evcompose.base.arrays import Array, as_array
from evcompose.base.errors import ModelError
from evcompose.base.table import Table
from evcompose.bayes.importance import importance_sample
from evcompose.bayes.priors import Prior
from evcompose.bayes.proposal import laplace_proposal
from evcompose.bayes.target import Target
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
from evcompose.engine.problem import Problem
from evcompose.families.empirical import Empirical
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Sample
from evcompose.thresholds.levels import with_levels
from evcompose.thresholds.tails import FEWEST_DISTINCT, FreeTail, free_tails

_FIRST_RUNG, _RATIO = 15, 1.5
# Beyond so many exceedances a rung adds precision that no real tail bears out, and costs time.
_MOST_SHARE, _MOST_EXCEEDANCES = 0.95, 20_000
# These were tuned on other populations and truths than the manual reports.
_PRECISION_POWER, _SCORE_POWER, _SCORED = 0.25, 0.7, 10
_PARTICLES_PER_RUNG = 200
_LARGE = 500_000


def ladders(
    model: Distribution,
    sample: Sample,
    given: Mapping[str, Array],
    priors: Sequence[Prior],
    rng: np.random.Generator,
) -> Table | None:
    """For each free tail of a named tree, the rungs with their exceedances and weights."""
    rows: list[tuple[str, float, float, float]] = []
    for tail in free_tails(model, sample):
        if len(grid := given.get(tail.name, np.empty(0))) == 1:
            continue
        if any(tail.name in prior.names for prior in priors):
            raise ModelError(
                f"{tail.name} is chosen by its tail, so it takes no prior. Give the candidates, "
                "as in thresholds=[…]."
            )
        u = _rungs(tail, np.sort(tail.sign * grid) if len(grid) else None)
        own = [prior for prior in priors if set(prior.names) <= set(tail.excess.free)]
        weights = _weights(tail, u, own, rng) if len(u) > 1 else np.ones(1)
        rows += zip([tail.name] * len(u), tail.sign * u, tail.exceedances(u), weights, strict=True)
        if len(tail.data) > _LARGE:
            gc.collect()  # The tail's own problem is a cycle, and holds a dozen copies of the data.
    table = weights_table(rows) if rows else None
    return with_levels(table, model, sample, given, partial(ladders, priors=[], rng=rng))


def weights_table(rows: Sequence[tuple[str, float, float, float]]) -> Table:
    """A posterior's `candidates`, from a row for each rung."""
    names = ("parameter", "threshold", "exceedances", "weight")
    columns = dict(zip(names, zip(*sorted(rows), strict=True), strict=True))
    return Table(columns, "Weights of the thresholds")


def values_per_event(tail: FreeTail) -> float:
    """How many of the most extreme values of a dependent series are worth one independent one."""
    return min(float(tail.inflation(as_array(2 * _FIRST_RUNG))), max(tail.data.n / 100, 1))


def _rungs(tail: FreeTail, given: Array | None) -> Array:
    if given is not None:
        inside = np.searchsorted(tail.data.x, given, "right")
        if inside[0] < 1 or inside[-1] > len(tail.data) - FEWEST_DISTINCT:
            raise tail.refusal(FEWEST_DISTINCT, given[-1:] if inside[0] else None)
        return given
    # In a dependent series the first rung has the worth of as many independent values, if it can.
    worth = values_per_event(tail)
    counts = np.rint(_FIRST_RUNG * worth * _RATIO ** np.arange(60))
    counts = counts[
        counts <= min(tail.beyond[:1].sum(), _MOST_SHARE * tail.data.n, _MOST_EXCEEDANCES * worth)
    ]
    # The highest value that leaves at least so many beyond it, with enough distinct ones.
    index = np.searchsorted(-tail.beyond, -counts, "right") - 1
    if not len(u := tail.after(np.minimum(index, len(tail.data) - FEWEST_DISTINCT - 1))):
        raise tail.refusal(_FIRST_RUNG, None)
    return u


def _weights(tail: FreeTail, u: Array, priors: list[Prior], rng: np.random.Generator) -> Array:
    data, k = tail.data, tail.exceedances(u)
    censored = (np.arange(len(data)) == len(data) - 1) if tail.censored else None
    alone = Bulk(Empirical) ^ Tail(tail.excess, Param(tail.name))
    sample = Sample(data.x, data.w, right_censored=censored)
    problem = Problem(alone, sample, u)
    inflation = tail.inflation(k)
    target = Target(
        problem,
        priors,
        {tail.name: np.ones(len(u))},
        lambda at: np.interp(at[tail.name], u, inflation),
    )
    proposal = laplace_proposal(target)
    particles, weights = importance_sample(target, proposal, _PARTICLES_PER_RUNG * len(u), rng)
    values = particles.values(target, proposal)

    scored = min(_SCORED * inflation[-1], k.min())
    top = data[np.searchsorted(-tail.beyond, -scored, "right") :]
    level = max(u[-1], top.x[0] / 2 + data.x[len(data) - len(top) - 1] / 2)
    log_weights = np.full(len(u), -np.inf)
    for i, at in enumerate(u):
        if len(own := np.flatnonzero((values[tail.name] == at) & (weights > 0))):
            draws = {name: value[own, None] for name, value in values.items()}
            law, shares = tail.excess.fill(draws), weights[own] / weights[own].sum()
            score = _score(law, shares, tail.excesses(top, at), tail.censored)
            score += (
                top.n * np.log(k[i])
                - k[i] * (shares @ law.mass_above(level - tail.origin(at) + 0 * k[:1]))[0]
            )
            centre = {name: shares @ value[:, 0] for name, value in draws.items()}
            misfit = _anderson_darling(tail.excess.fill(centre), data.between(at, np.inf), at, tail)
            log_weights[i] = _SCORE_POWER * score * scored / top.n / inflation[-1]
            log_weights[i] -= np.log1p((misfit / inflation[i]) ** 2)
    widths = np.maximum(np.abs(np.gradient(np.log(k))), 1e-3)
    log_weights = np.fmax(log_weights, -1e300) + np.log(
        widths * (k / inflation) ** _PRECISION_POWER
    )
    return as_array(special.softmax(log_weights))


def _score(law: Distribution, shares: Array, excesses: Data, censored: bool) -> float:
    """The log predictive density of these excesses, each by the posterior without it."""
    logs = law.log_density_or_mass(excesses.x) + np.zeros((len(shares), 1))
    if censored:
        logs[:, -1:] = law.log_mass_above(excesses.x[-1:])
    return float(-special.logsumexp(-logs, axis=0, b=shares[:, None]) @ excesses.w)


def _anderson_darling(law: Distribution, beyond: Data, u: float, tail: FreeTail) -> float:
    """A², with each value at the middle of its step, so that ties do not count as misfit."""
    seen = (beyond.below[1:] - beyond.w / 2) / beyond.n
    y = beyond.x - tail.origin(u)
    terms = beyond.w * (seen - law.mass_below(y) + law.mass_at(y) / 2) ** 2 / (seen * (1 - seen))
    return float(terms[: len(terms) - tail.censored].sum())
