"""The tails whose thresholds are free, each turned so that its extremes are the large values."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from evcompose.algebra.affine import AffineMap
from evcompose.algebra.censor import Censor
from evcompose.algebra.pieces import Tail
from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array, Function, Index
from evcompose.base.errors import DataError, ModelError, suggest
from evcompose.base.sides import OUTERMOST, SIGNS
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived, Expression, Operand, Param
from evcompose.numerics.sorted_data import Data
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
        data: The observations that reach the splice.
        censored: Whether the last of them stands for values that are only known to be beyond it.
        half: Half of a rounding cell, or 0.
        alone: Whether the splice has no other tail.
        fewest_inside: The distinct values that the bulk needs.
        inflation: How many exceedances are worth one independent one, given their number.
    """

    name: str
    sign: int
    excess: Distribution
    data: Data
    censored: bool
    half: float
    alone: bool
    fewest_inside: int
    inflation: Function

    @property
    def beyond(self) -> Array:
        """The number of observations beyond each value."""
        return self.data.n - self.data.below[1:]

    def exceedances(self, u: Array) -> Array:
        return self.data.n - self.data.below[np.searchsorted(self.data.x, u, "right")]

    def after(self, index: Index) -> Array:
        """Thresholds midway from these values to the next, where both pieces have enough data."""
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
        return x[index] + self.half if self.half else x[index] / 2 + x[index + 1] / 2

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
    splices = [part for part in model.nodes() if isinstance(part, Splice) and part.tails]
    empirical = [splice for splice in splices if splice.has_empirical_part]
    if threshold_by is None:
        return "tail" if empirical else "likelihood"
    if threshold_by not in ("likelihood", "tail"):
        hint = suggest(str(threshold_by), ["likelihood", "tail"])
        raise DataError(f"Unknown threshold_by {threshold_by!r}. {hint}")
    free = (
        isinstance(tail.u, Param) for splice in empirical for tail in splice.named.tails.values()
    )
    if threshold_by == "likelihood" and any(free):
        raise ModelError(
            "An empirical bulk has no likelihood by which to choose a threshold. Leave "
            "threshold_by out, or fix the threshold."
        )
    if threshold_by == "tail" and not splices:
        raise ModelError(
            f'threshold_by="tail" needs a splice with a Tail, which {model} lacks. Leave it out.'
        )
    return "tail" if threshold_by == "tail" else "likelihood"


class _End(NamedTuple):
    """What the sample says of one end of the data."""

    censored: bool
    inflation: Function


def free_tails(model: Distribution, sample: Sample) -> list[FreeTail]:
    """Each tail of a named tree that has a threshold to choose. Of tied ones, the first."""
    found: dict[str, FreeTail] = {}
    dependence = sample.dependence
    ends = [
        _End(
            censored, np.ones_like if dependence is None else partial(dependence.of_excesses, side)
        )
        for side, censored in zip(SIGNS, sample.open_ends, strict=True)
    ]
    for tail in _tails_within(model, sample.empirical, ends, (sample.resolution or 0.0) / 2):
        found.setdefault(tail.name, tail)
    return [*found.values()]


def _tails_within(
    model: Distribution, data: Data, ends: list[_End], half: float
) -> Iterator[FreeTail]:
    if isinstance(model, Splice):
        own = data.without([*model.known.point_masses()])
        for side, tail in model.tails.items():
            if isinstance(tail.u, Param):
                yield FreeTail(
                    name=tail.u.name,
                    sign=SIGNS[side],
                    excess=on_its_own(tail),
                    data=own if side == "upper" else own.mapped(np.negative),
                    censored=ends[OUTERMOST[side]].censored,
                    inflation=ends[OUTERMOST[side]].inflation,
                    half=half,
                    alone=len(model.tails) == 1,
                    fewest_inside=1 if model.has_empirical_part else _FEWEST_IN_BULK,
                )
    shares = model.data_for_parts(data) if model.children else ()
    if isinstance(model, Censor):
        at_limit = [x not in shares[0].x for x in data.x[[0, -1]]]
        ends = [
            end._replace(censored=end.censored or at)
            for end, at in zip(ends, at_limit, strict=True)
        ]
        shares = [data]
    if isinstance(model, AffineMap) and model.mirrored:
        ends = ends[::-1]
    for part, share in zip(model.children, shares, strict=True):
        if not any(isinstance(slot, Operand) for slot in model.nonsmooth_slots()):
            # A cell has one width only on the data's own axis.
            moved = model.known.from_part(share.x[:1] + half) != share.x[:1] + half
            yield from _tails_within(part, share, ends, 0.0 if moved.any() else half)
        elif any(isinstance(inner, Tail) for inner in part.nodes()):
            raise ModelError(
                "A tail under a free shift or factor has no excesses of its own to choose a "
                'threshold by. Fix them, or use threshold_by="likelihood".'
            )


def on_its_own(tail: Tail) -> Distribution:
    """The law of the excess, with whatever is derived or computed set free."""
    values = (slot.value for slot in tail.excess.slots)
    freed = (None if isinstance(v, Derived | Expression) else v for v in values)
    return tail.excess.replace_slots(freed).named
