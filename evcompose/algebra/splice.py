"""Splices: a bulk with a tail on either side or both."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np

from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.piecewise import Piecewise, Segment
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.base.sides import OUTERMOST
from evcompose.core.atoms import WHOLE_NUMBERS, Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import FRACTION
from evcompose.core.fittable import Start, named
from evcompose.core.params import child, slot
from evcompose.core.passages import Outside, Passage, Threshold
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.numerics.sorted_data import Data

BULK, UNSCALED = "bulk", "unscaled"

_AT_THE_END = (
    "A threshold is at the end of the bulk's support, so the bulk gives its tail no mass. "
    "Move the threshold inside, or give the tail a weight: Reweight(splice, 0.1)."
)


@constructor
@node
class Splice(Piecewise):
    """Pieces joined at thresholds, also written `Bulk(…) ^ Tail(…)`.

    With H the bulk's cdf and G that of the excess, F(x) = H(x) up to u, and
    H(u) + (1 − H(u)) G(x − u) above it. A lower tail mirrors this, and the bulk owns both
    thresholds. A further bulk takes the mass that is left, conditioned on exceeding its threshold.

    Args:
        *pieces: An optional `Tail`, one `Bulk` or more, and an optional `Tail`.

    Examples:
        >>> import evcompose as ec
        >>> ec.Splice(ec.Bulk(ec.Gamma), ec.Tail(ec.GPD)) == ec.Bulk(ec.Gamma) ^ ec.Tail(ec.GPD)
        True
    """

    pieces: tuple[Any, ...] = child()
    # One for each tail, lower first, or none when the bulk gives them all. `Reweight` sets them.
    weights: tuple[Any, ...] = slot(FRACTION, name="phi", words=(BULK, UNSCALED), default=())

    _deferred = _AT_THE_END

    def __init__(self, *pieces: Any) -> None:
        self.__attrs_init__(self._flattened(pieces))

    @classmethod
    def for_reweighting(cls, *pieces: Any) -> "Splice":
        """The splice with stand-in weights, so that its thresholds may lie beyond the bulk."""
        flat, splice = cls._flattened(pieces), object.__new__(cls)
        tails = sum(isinstance(piece, Tail) for piece in (flat[0], flat[-1]))
        splice.__attrs_init__(flat, (0.1,) * tails)
        return splice

    @staticmethod
    def _flattened(pieces: Sequence[Any]) -> tuple[Any, ...]:
        flat: list[Any] = []
        for piece in (as_model(piece, "A splice") for piece in pieces):
            plain = isinstance(piece, Splice) and not piece.weights
            flat += piece.children if plain else [piece]
        for i, (left, piece) in enumerate(pairwise(flat), start=1):
            if isinstance(left, Bulk) and isinstance(piece, Bulk) and not piece.takeover:
                flat[i] = piece._with(takeover=(None,))
        return tuple(flat)

    @property
    def filled(self) -> Self:
        _ = super().filled  # Raises if a value, or a kernel estimate's centres, are missing.
        return self._validated

    @cached_property
    def _validated(self) -> Self:
        return self._validate().known

    def check_structure(self) -> None:
        for piece in self.pieces:
            if not isinstance(piece, Bulk | Tail):
                raise ModelError(
                    f"A splice joins Bulk(…) and Tail(…) pieces, but {piece} is neither. Wrap it, "
                    "as in Bulk(Gamma) ^ Tail(GPD), and apply Reweight or Continuous last."
                )
        inner_tail = any(isinstance(piece, Tail) for piece in self.pieces[1:-1])
        if len(self.pieces) < 2 or not self.bulks or inner_tail:
            raise ModelError(
                "A splice needs a Bulk and another piece, with at most one Tail at each end, "
                "as in Tail(GPD) ^ Bulk(Normal) ^ Tail(GPD)."
            )
        if self._has_tail_of_counts and not all(b.known.is_whole for b in self.bulks):
            raise ModelError(
                "A tail of counts needs a bulk of counts, but this bulk has values that are not "
                "whole. Write Bulk(NegativeBinomial) or Bulk(Floor(…)), or use a continuous tail."
            )
        if self.bulks[0].takeover:
            raise ModelError(
                "Bulk(…, u) takes over from an earlier Bulk at u, so the first has no threshold. "
                "Give u to the piece on its right."
            )

    @cached_property
    def bulks(self) -> list[Bulk]:
        return [piece for piece in self.pieces if isinstance(piece, Bulk)]

    @cached_property
    def tails(self) -> dict[str, Tail]:
        """The tails by side, lower first."""
        ends = (("lower", self.pieces[0]), ("upper", self.pieces[-1]))
        return {side: piece for side, piece in ends if isinstance(piece, Tail)}

    @property
    def tail_weights(self) -> dict[str, Any]:
        """Each tail's weight, or the word for it."""
        return dict(zip(self.tails, self.weights or (BULK, BULK), strict=False))

    @cached_property
    def thresholds(self) -> list[Any]:
        """The threshold between each piece and the next."""
        return [_threshold_between(left, right) for left, right in pairwise(self.pieces)]

    @property
    def threshold_sides(self) -> list[str]:
        """The tail that begins at each threshold: "lower", "upper", or "inner" for none."""
        sides = ["inner"] * len(self.thresholds)
        for side in self.tails:
            sides[OUTERMOST[side]] = side
        return sides

    def _side(self, field: str, index: int) -> str | None:
        if field == "weights":
            return [*self.tails][index]
        return None if isinstance(self.pieces[index], Bulk) else "upper" if index else "lower"

    def as_call(self) -> Call:
        call = Call("Splice", self.pieces)
        if not self.weights:
            return call
        if all(weight is None for weight in self.weights):
            return Call("Reweight", (call,))
        unscaled = any(isinstance(w, str) and w == UNSCALED for w in self.weights)
        return Call("Reweight", (call, UNSCALED) if unscaled else (call, *self.weights))

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        for left, right in pairwise(self.thresholds):
            yield left >= right, "The thresholds of a splice must increase from left to right."
        for segment in self.bulk_segments:
            lo, hi = segment.law.support_ends()
            yield (
                (segment.hi < lo) | (segment.lo >= hi) | np.isneginf(segment.log_mass),
                "The thresholds leave the bulk no mass. Move them inside its support.",
            )
        for side, rule in self.tail_weights.items():
            if isinstance(rule, str) and rule == BULK:
                lo, hi = self.bulk_segments[OUTERMOST[side]].law.support_ends()
                u = self.tails[side].u
                yield u == (lo if side == "lower" else hi), _AT_THE_END
                yield (
                    u < lo if side == "lower" else u > hi,
                    f"The bulk has no mass beyond the {side} threshold, so the tail gets none. "
                    "Move the threshold inside the bulk's support, or bind it after Reweight.",
                )
        if len(self.weights) > 1:
            total = sum(np.exp(self.log_weights[1][side]) for side in self.tails)
            message = "The tail fractions leave nothing for the bulk. Their sum must be below 1."
            yield total >= 1, message

    @cached_property
    def edges(self) -> Sequence[Array]:
        first, *rest = self.thresholds
        return [np.nextafter(first, -np.inf) if "lower" in self.tails else first, *rest]

    @property
    def _ends(self) -> list[Real]:
        return [-np.inf, *self.edges, np.inf]

    @cached_property
    def bulk_segments(self) -> list[Segment]:
        """The bulk pieces with the weights that they have when they give the tail fractions."""
        ends = self._ends["lower" in self.tails :]
        segments: list[Segment] = []
        for bulk, (lo, hi) in zip(self.bulks, pairwise(ends), strict=False):
            log_weight: Real = 0.0
            if segments:
                left_over = segments[-1].log_weight + segments[-1].law.log_mass_above(as_array(lo))
                log_weight = left_over - bulk.model.log_mass_above(as_array(lo))
            segments.append(Segment(bulk.model, log_weight, lo, hi))
        return segments

    @property
    def log_bulk_mass(self) -> Array:
        return reduce(np.logaddexp, (segment.log_mass for segment in self.bulk_segments))

    @cached_property
    def log_weights(self) -> tuple[Real, dict[str, Array]]:
        """The logs of the factor by which the bulk is rescaled, and of each tail's probability."""
        first, last = self.bulk_segments[0], self.bulk_segments[-1]
        tails: dict[str, Array] = {}
        for side, rule in self.tail_weights.items():
            if not isinstance(rule, str):
                tails[side] = np.log(rule)
            elif rule == BULK and side == "lower":
                tails[side] = first.law.log_mass_below(as_array(first.lo))
            elif rule == BULK:
                tails[side] = last.log_weight + last.law.log_mass_above(as_array(last.hi))
        if not self.weights:
            return 0.0, tails
        own = self.log_bulk_mass
        if not tails:
            share = -np.log(len(self.tails) + np.exp(own))
            return share, dict.fromkeys(self.tails, share)
        return np.log1p(-sum(map(np.exp, tails.values()))) - own, tails

    @cached_property
    def segments(self) -> Sequence[Segment]:
        rescale, log_phi = self.log_weights
        segments = [Segment(s.law, s.log_weight + rescale, s.lo, s.hi) for s in self.bulk_segments]
        for side, tail in self.tails.items():
            law = tail.beyond(side)
            segments.insert(0 if side == "lower" else len(segments), Segment(law, log_phi[side]))
        return segments

    @property
    def _has_tail_of_counts(self) -> bool:
        return any(tail.of_counts for tail in self.tails.values())

    @cached_property
    def atom_places(self) -> Atoms:
        if not self._has_tail_of_counts:
            return super().atom_places
        # Wherever a threshold goes, counts stay whole.
        points = (
            x for s in self.bulk_segments for x in s.law.atom_places.within(s.lo, s.hi).points
        )
        return Atoms(tuple(points)) | Atoms.on(WHOLE_NUMBERS, *self.support_ends())

    def support_ends(self) -> tuple[Real, Real]:
        # A free threshold does not hide where a bulk without a tail ends.
        return self.segments[0].law.support_ends()[0], self.segments[-1].law.support_ends()[1]

    def passages(self) -> Sequence[Passage]:
        ends, passages = pairwise([-np.inf, *self.thresholds, np.inf]), []
        weighted = not all(isinstance(weight, str) for weight in self.weights)
        for i, (piece, (lo, hi)) in enumerate(zip(self.pieces, ends, strict=True)):
            lower_tail = i == 0 and "lower" in self.tails
            passages.append(
                Passage(
                    # A Tail is u + Y, so the one on the left sees the data reflected in u.
                    map=piece.reflection if lower_tail else None,
                    lo=lo,
                    hi=hi,
                    outside=Outside.REPLACED,
                    includes=(i == 1 and "lower" in self.tails, not lower_tail),
                    reweighted=isinstance(piece, Bulk) and (weighted or bool(piece.takeover)),
                )
            )
        return passages

    def junctions(self) -> Sequence[Threshold]:
        pairs = zip(self.thresholds, self.threshold_sides, strict=True)
        return [Threshold(u, side, self.tails.get(side)) for u, side in pairs]

    def start_values(self, data: Data) -> list[Start]:
        owned = [data.between(lo, hi) for lo, hi in pairwise(self._ends)]
        shares = [*self.data_for_parts(data)]
        # A bulk is fitted as if it went on past its thresholds, so its start looks past them too.
        past = data.spread * (0.5 if self.weights else 2.0)
        for i, (lo, hi) in enumerate(pairwise(self._ends)):
            if isinstance(self.pieces[i], Bulk):
                shares[i] = data.between(lo - past, hi + past)
        fractions = [(owned[OUTERMOST[side]].n + 0.5) / (data.n + 2) for side in self.tails]
        return self._starts_of_parts(shares, named(self.weights, fractions) if self.weights else {})

    def simplex_slots(self) -> Sequence[Any]:
        return self.weights


def _threshold_between(left: Any, right: Any) -> Any:
    """A tail holds its own threshold. Of two bulks, the second holds it."""
    if isinstance(left, Tail):
        return left.u
    return right.u if isinstance(right, Tail) else right.takeover[0]


@constructor
def TwoTail(lower: Any, bulk: Any, upper: Any) -> Splice:
    """The splice `lower ^ bulk ^ upper` of a `Tail`, a `Bulk` and a `Tail`.

    Examples:
        >>> import evcompose as ec
        >>> ec.TwoTail(ec.Tail(ec.GPD), ec.Bulk(ec.Normal), ec.Tail(ec.GPD))
        Tail(GPD) ^ Bulk(Normal) ^ Tail(GPD)
    """
    if not (isinstance(lower, Tail) and isinstance(bulk, Bulk) and isinstance(upper, Tail)):
        raise ModelError("TwoTail takes three pieces in this order: Tail(…), Bulk(…), Tail(…).")
    return Splice(lower, bulk, upper)


def on_splices(model: Any, user: str, wrap: Callable[[Any], Any], kinds: Any) -> Distribution:
    """`model` with `wrap` applied to each outermost node of these kinds, which are splices."""

    def visit(part: Any) -> Any:
        return wrap(part) if isinstance(part, kinds) else part._map(None, visit)

    model = as_model(model, user)
    if not any(isinstance(part, kinds) for part in model.nodes()):
        raise ModelError(f"{user} needs a splice such as Bulk(Gamma) ^ Tail(GPD), not {model}.")
    return as_model(visit(model)._validate(), user)
