"""Valid parameter values for any model, chosen from the leaves of its tree up to the root."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from evcompose.algebra.censor import Censor
from evcompose.algebra.piecewise import Piecewise
from evcompose.algebra.splice import Splice
from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import Param
from evcompose.numerics.sorted_data import Data

Pick: TypeAlias = Callable[[float, float], float]
Values: TypeAlias = dict[str, Any]

# Tries multiply down the tree, so a node gets few before the whole search starts again.
_TRIES_AT_A_NODE = 4
# Early rounds keep to typical values. Until the last rounds, no piece may be all but empty.
_TYPICAL_ROUNDS, _BALANCED_ROUNDS, _ROUNDS = 3, 30, 45
# A piece with less mass would get only a few of the draws that `check_laws` makes.
_LEAST_LOG_MASS = math.log(1e-3)
# For parts that are made of data. They lie in (0, 1), which suits any boundary.
_CENTRES = np.array([0.04, 0.11, 0.17, 0.2, 0.26, 0.35, 0.41, 0.58, 0.73, 0.93])


def instance(
    model: Distribution, seed: int, pick: Pick | None = None, rounds: int = _ROUNDS
) -> Distribution | None:
    """`model` with valid values bound, or `None` if none were found.

    `pick(low, high)` gives each parameter its first value. If that will not do, later ones are
    random, from `seed`.
    """
    if model.lacks_data:
        model = model.named.with_data(Data.of(_CENTRES), fitting=False)
    search = _ValueSearch(model, np.random.default_rng(seed), pick)
    for number in range(rounds):
        search.round = number
        with np.errstate(all="ignore"):
            values = search.assign(model.named, {})
        try:
            if values is not None:
                return model.bind(**values)
        except ModelError:
            continue
    return None


def tidy(value: float, width: float) -> float:
    """`value` with no more digits than tell apart the points of a range this wide."""
    if not 0 < width < math.inf:
        return float(value)
    return round(float(value), 2 - math.floor(math.log10(width))) + 0.0


class _ValueSearch:
    def __init__(self, model: Distribution, rng: np.random.Generator, pick: Pick | None) -> None:
        self.model, self.rng, self.first_pick = model, rng, pick
        self.picked: set[str] = set()
        self.round = 0

    def pick(self, name: str, low: float, high: float) -> float:
        first = name not in self.picked
        self.picked.add(name)
        return (self.first_pick if first and self.first_pick else self.rng.uniform)(low, high)

    def assign(self, part: Distribution, given: Values) -> Values | None:
        """`given`, and values for the rest of this named subtree under which it is valid."""
        if all(name in given for name in part.domains):
            return given
        for _ in range(_TRIES_AT_A_NODE):
            values = given
            # A splice places its pieces' thresholds, so it starts from what the pieces hold.
            inner = [p.children[0] for p in part.pieces] if isinstance(part, Splice) else None
            for child in inner or part.children:
                if (more := self.assign(child, values)) is None:
                    return None
                values = more
            values = self.own_values(part, dict(values))
            if self.acceptable(part.fill(values)):
                return values
        return None

    def own_values(self, part: Distribution, values: Values) -> Values:
        if isinstance(part, Splice):
            self.place_thresholds(part, values)
        if isinstance(part, Truncate | Censor):
            self.place_bounds(part, values)
        new = [name for name in part.domains if name not in values]
        values.update({name: self.value(name) for name in new})

        weights = [values[w.name] if isinstance(w, Param) else w for w in part.simplex_slots()]
        total = np.max(sum(w for w in weights if not isinstance(w, str)))
        if total > 0.9:
            free = [w.name for w in part.simplex_slots() if isinstance(w, Param) and w.name in new]
            own = sum(values[name] for name in free)
            values.update({n: values[n] * 0.7 * (1 - total + own) / own for n in set(free)})
        return values

    def value(self, name: str) -> float:
        domain = self.model.domains[name]
        low, high = domain.typical
        value = tidy(self.pick(name, low, high), high - low)
        if self.round >= _TYPICAL_ROUNDS and self.rng.random() < 0.6:
            # The model's own numbers may be on another scale, as with a threshold fixed at 700.
            mark = self.rng.choice(self.landmarks())
            size = (abs(mark) or 1.0) * 10 ** self.rng.uniform(-1.5, 0.5)
            if domain.located:
                value = mark + value * self.rng.choice([1.0, size])
            elif domain.lower == 0 and math.isinf(domain.upper):
                value *= size
            elif math.isinf(domain.lower) and math.isinf(domain.floor):
                value += math.log(size)
        return float(value if domain.contains(value) else domain.example)

    def landmarks(self) -> Array:
        """The positions that the model fixes."""
        marks = [s.value for s in self.model.known.slots if s.spec.domain.located]
        marks += [end for part in self.model.known.nodes() for end in part.support_ends()]
        flat = np.concatenate([np.ravel(mark) for mark in marks])
        return np.unique(np.append(flat[np.isfinite(flat)], 0.0))

    def place_thresholds(self, splice: Splice, values: Values) -> None:
        """Put each free threshold at a quantile of the bulk, between its neighbours."""
        first = "lower" in splice.tails
        for i, slot in enumerate(splice.thresholds):
            if not isinstance(slot, Param) or slot.name in values:
                continue
            filled = splice.fill(values)
            known = [-np.inf, *filled.thresholds, np.inf]
            start = np.nanmax([np.max(u) for u in known[: i + 1]])
            stop = np.nanmin([np.min(u) for u in known[i + 2 :]])
            bulk = filled.pieces[max(i, first)]
            last = i == len(splice.thresholds) - 1 and "upper" in splice.tails
            low, high = (0.03, 0.3) if i < first else (0.6, 0.97) if last else (0.3, 0.7)
            below, within = bulk.mass_below(start), bulk.mass_below(stop) - bulk.mass_below(start)
            u, *ends = (
                np.mean(bulk.lower_quantile(below + within * share))
                for share in (self.pick(slot.name, low, high), low, high)
            )
            if np.isnan(u):
                # The bulk ends on this very threshold, so has no quantiles yet.
                begins = np.nanmax([start, np.max(bulk.support_ends()[0]), -np.inf])
                u, ends = max(begins, 0.0) + self.pick(slot.name, 0.5, 4.0), [0.0, 1.0]
            values[slot.name] = np.round(u) if bulk.is_whole else tidy(u, ends[1] - ends[0])

    def place_bounds(self, cut: Truncate | Censor, values: Values) -> None:
        """Put each free bound at a quantile of what the other one leaves."""
        for slot, (low, high) in ((cut.lower, (0.03, 0.3)), (cut.upper, (0.6, 0.97))):
            if isinstance(slot, Param) and slot.name not in values:
                filled = cut.fill(values)
                ends = np.fmax(filled.lower, -np.inf), np.fmin(filled.upper, np.inf)
                start, stop = map(filled.model.mass_below, ends)
                at, first, last = (
                    np.mean(filled.model.lower_quantile(start + (stop - start) * share))
                    for share in (self.pick(slot.name, low, high), low, high)
                )
                values[slot.name] = tidy(float(at), float(last - first))

    def acceptable(self, filled: Distribution) -> bool:
        if any(np.any(wrong) for part in filled.nodes() for wrong, _ in part.violations()):
            return False
        if self.round >= _BALANCED_ROUNDS or not isinstance(filled, Piecewise):
            return True
        sizes = [(s.log_mass, s.log_mass - s.log_weight) for s in filled.segments]
        return not any(np.any(size < _LEAST_LOG_MASS) for pair in sizes for size in pair)
