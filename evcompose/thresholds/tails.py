"""The tails whose thresholds are free, each turned so that its extremes are the large values."""

from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from evcompose.algebra.pieces import Tail
from evcompose.base.arrays import Array, Function, Index
from evcompose.base.errors import DataError, ModelError, suggest
from evcompose.base.sides import SIGNS
from evcompose.core.descent import Place
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model
from evcompose.core.params import Derived, Expression, Param
from evcompose.core.passages import Threshold
from evcompose.numerics.sorted_data import Data
from evcompose.samples.regression import root_of
from evcompose.samples.sample import Sample

ThresholdBy = Literal["likelihood", "tail"]

# A tail of fewer distinct values than this says nothing of its shape.
FEWEST_DISTINCT = 3
# The distinct values that a bulk with parameters of its own is left.
_FEWEST_IN_BULK = 10


class FreeTail(NamedTuple):
    """One tail, as it looks without the rest of the model.

    Attributes:
        name: Its threshold's.
        sign: −1 for a lower tail. `data` and every threshold here are multiplied by it.
        excess: The law of the excess, with any derived parameter set free.
        data: The estimate of the law of what reaches the splice, with each class at its middle.
        censored: Whether the last of them stands for values that are only known to be beyond it.
        edges: The threshold after each value: the end of its cell, midway to the next, or for
            counts the value itself.
        alone: Whether the splice has no other tail.
        fewest_inside: The distinct values that the bulk needs.
        inflation: How many exceedances are worth one independent one, given their number.
    """

    name: str
    sign: int
    excess: Distribution
    data: Data
    censored: bool
    edges: Array
    alone: bool
    fewest_inside: int
    inflation: Function

    @property
    def beyond(self) -> Array:
        """The number of observations beyond each value."""
        return self.data.n - self.data.below[1:]

    def exceedances(self, u: Array) -> Array:
        return self.data.n - self.data.below[np.searchsorted(self.data.x, u, "right")]

    def excesses(self, data: Data, u: float) -> Data:
        """Those of these values beyond a threshold. The least count above it has the excess 0."""
        origin = self.origin(u)
        return data.between(u, np.inf).mapped(lambda x: x - origin)

    def origin(self, u: float) -> float:
        return float(np.floor(u) + 1) if self.excess.known.is_whole else u

    def after(self, index: Index) -> Array:
        """The thresholds after these values, where both pieces have enough data."""
        x, index = self.data.x, np.unique(index)
        index = index[(index >= self.fewest_inside - 1) & (index < len(x) - FEWEST_DISTINCT)]
        if not self.alone:
            index = index[self.beyond[index] < self.data.n / 2]
        if len(index) and not self.censored and 2 * self.data.w[-1] > self.beyond[index[0]] > 10:
            raise DataError(
                f"The {'upper' if self.sign > 0 else 'lower'} tail is ties: {self.data.w[-1]:g} of "
                f"at most {self.beyond[index[0]]:g} exceedances are {self.sign * x[-1]:g}. If that "
                "is a limit of the record, mark them as censored in a Sample. If it is a true "
                "value, give it a PointMass."
            )
        return self.edges[index]

    def refusal(self, fewest: int, given: Array | None) -> DataError:
        """Why no candidate is left."""
        side = "upper" if self.sign > 0 else "lower"
        if given is None:
            inner = max(self.fewest_inside, 1 if self.alone else len(self.data) // 2 + 1)
            tail, where = self.data[inner:], f"of the {self.data.n:g} observations"
        else:
            tail = self.data.between(given.min(), np.inf)
            where = f"beyond {self.sign * given.min():g}"
        if tail.n >= fewest:
            return DataError(
                f"The {side} tail is ties: {tail.n:g} exceedances {where} have {len(tail)} "
                f"distinct value(s), and its shape needs {FEWEST_DISTINCT}. Use finer data, or a "
                "threshold further in."
            )
        return DataError(
            f"Too few exceedances to choose {self.name} by the {side} tail: it can have {tail.n:g} "
            f"{where}, and needs {fewest}. Use more data, or fix the threshold as in Tail(GPD, 5). "
            "Weights count as frequencies, so do not scale them to a sum of 1."
        )


def threshold_rule(model: Distribution, threshold_by: Any) -> ThresholdBy:
    """The user's rule, checked, or else the model's default."""
    junctions = _tail_junctions(model)
    empirical = [junction for part, junction in junctions if part.has_empirical_part]
    if threshold_by is None:
        return "tail" if empirical else "likelihood"
    if threshold_by not in ("likelihood", "tail"):
        hint = suggest(str(threshold_by), ["likelihood", "tail"])
        raise DataError(f"Unknown threshold_by {threshold_by!r}. {hint}")
    if threshold_by == "likelihood" and any(isinstance(u.at, Param) for u in empirical):
        raise ModelError(
            "An empirical bulk has no likelihood by which to choose a threshold. Leave "
            "threshold_by out, or fix the threshold."
        )
    if threshold_by == "tail" and not junctions:
        raise ModelError(
            f'threshold_by="tail" needs a splice with a Tail, which {model} lacks. Leave it out.'
        )
    return "tail" if threshold_by == "tail" else "likelihood"


@once_per_model
def _tail_junctions(model: Distribution) -> list[tuple[Distribution, Threshold]]:
    """Each threshold at which a splice's tail begins, with that splice."""
    found = ((part, junction) for part in model.named.nodes() for junction in part.junctions())
    return [(part, u) for part, u in found if u.tail is not None and u.tail is not part]


def free_tails(model: Distribution, sample: Sample) -> list[FreeTail]:
    """Each tail of a named tree that has a threshold to choose. Of tied ones, the first."""
    found: dict[str, FreeTail] = {}
    for place in root_of(model, sample).descend(lambda part: bool(_tail_junctions(part))):
        tails = [u for u in place.junctions if u.tail is not None and u.tail is not place.node]
        for u in tails:
            if isinstance(u.at, Param) and u.at.name in model.free and u.at.name not in found:
                found[u.at.name] = _free_tail(place, u, sample, alone=len(tails) == 1)
    return [*found.values()]


def _free_tail(place: Place, junction: Threshold, sample: Sample, *, alone: bool) -> FreeTail:
    if not place.is_fixed:
        raise ModelError(
            "A tail under a free shift or factor, or in a sum, has no excesses of its own to "
            'choose a threshold by. Fix them, or use threshold_by="likelihood".'
        )
    splice, sign = place.node, SIGNS[junction.side]
    seen = place.seen.without([*place.law.point_masses()]).facing(sign)
    lo, hi = seen.cells if seen.is_complete and seen.index is None else seen.classes
    fewest = 1 if splice.has_empirical_part else _FEWEST_IN_BULK
    if np.any((lo < hi) & np.isfinite(hi - lo)):
        # Each class holds many observations, so the bulk needs just one more than its parameters.
        fewest = min(fewest, len({*splice.free} - {*junction.tail.free}) + 1)
    dependence, side = sample.dependence, place.side(junction.side)
    return FreeTail(
        name=junction.at.name,
        sign=sign,
        excess=on_its_own(junction.tail),
        data=seen.middles,
        censored=seen.open_ends[1],
        edges=np.where(
            (lo < hi) | junction.tail.of_counts, hi, hi / 2 + np.append(lo[1:], np.inf) / 2
        ),
        alone=alone,
        fewest_inside=fewest,
        inflation=np.ones_like if dependence is None else partial(dependence.of_excesses, side),
    )


def on_its_own(tail: Tail) -> Distribution:
    """The law of the excess, with whatever is derived or computed set free."""
    values = (slot.value for slot in tail.excess.slots)
    freed = (None if isinstance(v, Derived | Expression) else v for v in values)
    return tail.excess.replace_slots(freed).named
