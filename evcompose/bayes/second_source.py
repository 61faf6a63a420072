"""The chance that the most extreme values come from another source than the rest of the tail.

Every rung of the ladder takes one law to hold from its threshold outwards. A rare second source
breaks that, and leaves too few values in a sample for any rung to notice. So a share of the draws
move their threshold out to where only one, two or three values lie beyond it. There the tail keeps
its shape, but takes a new scale from a wide prior, which those few values update. The result is
still a draw of the model's own parameters, so nothing that uses a posterior needs to know of this.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array, as_array
from evcompose.base.sides import OUTERMOST
from evcompose.base.table import Table
from evcompose.bayes.importance import lattice
from evcompose.bayes.ladder import values_per_event, weights_table
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
from evcompose.samples.regression import root_of
from evcompose.samples.sample import Sample
from evcompose.thresholds.tails import FreeTail, free_tails

# The next five were tuned together, on other populations than the manual reports, for the fewest
# truths above the upper limit at a given width. The prior odds of a source that gave k of the
# values are _ODDS / k², so little is left beyond three.
_ODDS, _COUNTS = 0.3, np.array([1, 2, 3])
# The source's reach is the excess that a tenth of its values pass. Its prior is lognormal, about
# twice the distance from the median of the data to the threshold.
_REACH, _SDLOG = 2.0, 1.4
# The ladder's draws have already seen the values by which they are judged, so the ratio of the
# likelihoods is no true Bayes factor, and is tempered.
_EVIDENCE_POWER = 0.75
# Inside its threshold a draw is just the data. So the ladder keeps at least half of the draws, to
# give nearer quantiles their intervals.
_MOST_SHARE = 0.5
# Ties can put more values beyond a threshold than asked for. More than these are the ladder's job.
_MOST_VALUES = 10
# The prior of the reach is summed at these normal scores, and the evidence over so many draws.
_SCORES, _STEP = np.linspace(-5, 5, 41, retstep=True)
_DRAWS_FOR_EVIDENCE = 250


class _Names(NamedTuple):
    """The parameters that a second source changes, beside the threshold."""

    scale: str
    fraction: str | None


class _Source(NamedTuple):
    """A second source that gave all of a tail's values beyond `u`.

    Attributes:
        tail: The tail, on whose axis `u` lies.
        names: Its parameters.
        u: The threshold.
        per_event: How many of its values are worth one independent one.
    """

    tail: FreeTail
    names: _Names
    u: float
    per_event: float

    @property
    def exceedances(self) -> float:
        return float(self.tail.exceedances(as_array(self.u)))

    @property
    def height(self) -> float:
        return self.u - float(self.tail.data.quantile(0.5))

    def log_odds(self, draws: Mapping[str, Array]) -> float:
        """The log of its odds against the ladder, whose draws these are."""
        some = {name: values[:_DRAWS_FOR_EVIDENCE] for name, values in draws.items()}
        _, log_weights = self._scales(some, _SCORES)
        law, start = self._laws(some), self.tail.sign * some[self.tail.name][:, None]
        of_ladder = self._loglik(law, start)
        of_ladder -= self.exceedances / self.per_event * law.log_mass_above(self.u - start)
        evidence = special.logsumexp(log_weights) - special.logsumexp(np.fmax(of_ladder, -np.inf))
        events = max(self.exceedances / self.per_event, 1)
        return float(np.log(_ODDS / events**2) + _EVIDENCE_POWER * evidence)

    def drawn(self, draws: Mapping[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        """A threshold, a scale and a tail fraction to go with the shape in each of these draws."""
        size = len(draws[self.tail.name])
        shift, for_scale, for_fraction = lattice(size, 3, rng).T
        scales, log_weights = self._scales(draws, _SCORES + _STEP * (shift[:, None] - 0.5))
        running = np.cumsum(special.softmax(log_weights, axis=1), axis=1)
        chosen = np.sum(running[:, :-1] < for_scale[:, None], axis=1)
        new = {
            self.tail.name: np.full(size, self.tail.sign * self.u),
            self.names.scale: scales[np.arange(size), chosen],
        }
        if self.names.fraction:
            # As on every rung, this is the posterior under Jeffreys's prior.
            beyond, inside = (
                np.array([self.exceedances, self.tail.data.n - self.exceedances]) / self.per_event
            )
            new[self.names.fraction] = special.betaincinv(beyond + 0.5, inside + 0.5, for_fraction)
        return new

    def _laws(self, draws: Mapping[str, Array], scale: Array | None = None) -> Distribution:
        """The law of the excess in each draw, along a first axis."""
        values = {name: draws[name][:, None] for name in self.tail.excess.free}
        return self.tail.excess.fill(values | ({} if scale is None else {self.names.scale: scale}))

    def _scales(self, draws: Mapping[str, Array], scores: Array) -> tuple[Array, Array]:
        """The scale in each draw at these scores of the reach, and its log prior × likelihood."""
        reach = _REACH * self.height * np.exp(_SDLOG * scores)
        scales = reach / self._laws(draws, as_array(1.0)).upper_quantile(as_array(0.1))
        scales = np.broadcast_to(scales, (len(draws[self.tail.name]), len(_SCORES)))
        log_prior = special.log_softmax(-(scores**2) / 2, axis=-1)
        return scales, log_prior + self._loglik(self._laws(draws, scales), as_array(self.u))

    def _loglik(self, law: Distribution, start: Array) -> Array:
        """The log-likelihood of the values beyond `u`, as excesses over `start`."""
        top = self.tail.data.between(self.u, np.inf)
        last = law.log_mass_above if self.tail.censored else law.log_density
        total = top.w[-1] * last(top.x[-1] - start)
        for x, weight in zip(top.x[:-1], top.w[:-1], strict=True):
            total = total + weight * law.log_density(x - start)
        return as_array(total / self.per_event)


def with_second_sources(
    model: Distribution,
    sample: Sample,
    draws: Mapping[str, Array],
    rungs: Table,
    stated: Collection[str],
    rng: np.random.Generator,
) -> tuple[dict[str, Array], Table, list[str]]:
    """The draws and the rungs with second sources among them, and the names of what they moved.

    `model` is a named tree. A tail is left as it is if the user has `stated` its thresholds, or a
    prior on its scale or its fraction.
    """
    draws = {name: np.array(values) for name, values in draws.items()}
    rows = [*zip(*(rungs[column].tolist() for column in rungs.columns), strict=True)]
    open_to_change, moved = dict(_changeable(model, sample)), []
    for tail in free_tails(model, sample):
        names = open_to_change.get(tail.name)
        if names is None or any(name in stated for name in (tail.name, *names)):
            continue
        outermost = np.max(tail.sign * rungs["threshold"][rungs["parameter"] == tail.name])
        if not (sources := [*_sources(tail, names, outermost)]):
            continue
        shares = _shares(np.array([source.log_odds(draws) for source in sources]))
        # Each source takes its draws evenly from all rungs and shapes, which adds next to no noise.
        order = np.lexsort([draws[name] for name in (*tail.excess.free, tail.name)])
        order = order[np.argsort(lattice(len(order), 1, rng)[:, 0])]
        groups = np.split(order, np.rint(np.cumsum(shares) * len(order)).astype(int))
        kept = 1 - shares.sum()
        rows = [(name, u, k, w * kept if name == tail.name else w) for name, u, k, w in rows]
        for source, share, group in zip(sources, shares, groups, strict=False):
            own = {name: values[group] for name, values in draws.items()}
            for name, values in source.drawn(own, rng).items():
                draws[name][group] = values
            rows.append((tail.name, tail.sign * source.u, source.exceedances, share))
        moved += [tail.name, names.scale]
    return draws, weights_table(rows) if moved else rungs, moved


def _shares(log_odds: Array) -> Array:
    """The share of the draws for each source."""
    shares = special.softmax([0.0, *np.clip(np.fmax(log_odds, -np.inf), -700, 700)])[1:]
    return as_array(shares * min(1, _MOST_SHARE / shares.sum()))


def _sources(tail: FreeTail, names: _Names, outermost: float) -> Iterator[_Source]:
    """Those with at least one, two and three independent values, beyond the outermost rung."""
    per_event = values_per_event(tail)
    index = np.searchsorted(-tail.beyond, -np.rint(_COUNTS * per_event), "right") - 1
    for u in tail.data.x[np.unique(index[index >= 0])]:
        source = _Source(tail, names, float(u), per_event)
        if u > outermost and source.height > 0 and source.exceedances <= _MOST_VALUES * per_event:
            yield source


def _changeable(model: Distribution, sample: Sample) -> Iterator[tuple[str, _Names]]:
    """By its threshold's name, each tail that can move out with no effect on the rest of the law.

    The bulk beside it must be the data themselves, and its threshold, scale and fraction its own.
    Its end of the data must not be truncated, or few values there would not mean a small fraction.
    """
    uses = Counter(name for name, _ in model.parameters)
    bounds = {"lower": sample.truncated_below, "upper": sample.truncated_above}
    for place in root_of(model, sample).descend(lambda part: part.has_empirical_part):
        if not isinstance(splice := place.node, Splice):
            continue
        for side, tail in splice.tails.items():
            bulk, weight = splice.bulks[OUTERMOST[side]], splice.tail_weights[side]
            if bulk.free or not (bulk.has_empirical_part and bulk.lacks_data):
                continue
            if tail.expressions or bounds[place.side(side)] is not None:
                continue
            scale_slot = getattr(tail.excess, "scale_parameter", None)
            scale = next((s.value for s in tail.excess.slots if s.spec.name == scale_slot), None)
            own: list[Any] = [tail.u, scale, *([weight] if splice.weights else [])]
            if all(isinstance(value, Param) and uses[value.name] == 1 for value in own):
                u, scale, *fraction = (value.name for value in own)
                yield u, _Names(scale, fraction[0] if fraction else None)
