"""Splices: a bulk with a tail on either side or both."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np

from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.piecewise import Piecewise, Segment, has_lost_digits, log_conditioning_mass
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.base.sides import OUTERMOST
from evcompose.core.atoms import WHOLE_NUMBERS, Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import FRACTION
from evcompose.core.fittable import Start, named
from evcompose.core.params import Derived, child, slot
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
    # `Reweight` sets them: one for each tail, lower first, or in a chain of bulks alone, one for
    # each bulk but the first. There are none while each piece takes what the bulk leaves it.
    weights: tuple[Any, ...] = slot(FRACTION, name="phi", words=(BULK, UNSCALED), default=())

    _deferred = _AT_THE_END

    def __init__(self, *pieces: Any) -> None:
        self.__attrs_init__(self._flattened(pieces))

    @classmethod
    def for_reweighting(cls, *pieces: Any) -> "Splice":
        """The splice with stand-in weights, so that its thresholds may lie beyond the bulk."""
        flat, splice = cls._flattened(pieces), object.__new__(cls)
        tails = sum(isinstance(piece, Tail) for piece in (flat[0], flat[-1]))
        splice.__attrs_init__(flat, (0.1,) * tails or (1 / len(flat),) * (len(flat) - 1))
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

    def __attrs_post_init__(self) -> None:
        vars(self)["pieces"] = self.with_weights(self.weights).pieces
        super().__attrs_post_init__()

    def with_weights(self, weights: tuple[Any, ...]) -> Self:
        """This splice with other weights, and with the ends that they make cancel derived."""
        shared = bool(weights) and not any(isinstance(piece, Tail) for piece in self.pieces)

        def conditioned(i: int, piece: Any) -> Any:
            if not isinstance(piece, Bulk):
                return piece
            cuts = {"lower": piece.takeover, "upper": shared and i < len(self.pieces) - 1}
            return piece.conditioned_at([side for side, is_cut in cuts.items() if is_cut])

        pieces = tuple(conditioned(i, piece) for i, piece in enumerate(self.pieces))
        return self._with(pieces=pieces, weights=weights)

    def with_takeovers(self, thresholds: Sequence[Any]) -> Self:
        """This chain of bulks with these contents for its thresholds."""
        first, *rest = self.pieces
        pairs = zip(rest, thresholds, strict=True)
        moved = (bulk.between(-np.inf, np.inf, takeover=(u,)) for bulk, u in pairs)
        return self._with(pieces=(first, *moved))

    def _with_derived(self) -> Self:
        if not any(isinstance(piece, Bulk) and piece.derived_ends for piece in self.pieces):
            return self
        pairs = zip(self.pieces, pairwise([-np.inf, *self.thresholds, np.inf]), strict=True)
        return self._with(
            pieces=tuple(p.between(*w) if isinstance(p, Bulk) else p for p, w in pairs)
        )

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
            return [*self.tails][index] if self.tails else None
        return None if isinstance(self.pieces[index], Bulk) else "upper" if index else "lower"

    def as_call(self) -> Call:
        call = Call("Splice", self.pieces)
        if all(isinstance(w, Derived) and w.name is None for w in self.weights):
            return call
        if all(weight is None for weight in self.weights):
            return Call("Reweight", (call,))
        unscaled = any(isinstance(w, str) and w == UNSCALED for w in self.weights)
        return Call("Reweight", (call, UNSCALED) if unscaled else (call, *self.weights))

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        for left, right in pairwise(self.thresholds):
            yield left >= right, "The thresholds of a splice must increase from left to right."
        for bulk, segment in zip(self.bulks, self.bulk_segments, strict=True):
            lo, hi = segment.law.support_ends()
            own = segment.law.log_mass_between(segment.lo, segment.hi)
            yield (
                (segment.hi < lo) | (segment.lo >= hi) | np.isneginf(own),
                "The thresholds leave the bulk no mass. Move them inside its support.",
            )
            if bulk.takeover or self.has_shares:
                yield (
                    has_lost_digits(segment.law, segment.lo, segment.hi),
                    "A threshold is so far out in a bulk that its mass there is lost to rounding. "
                    "Move the threshold, or use the law to which that far tail tends.",
                )
        for segment in () if self.has_shares else self.bulk_segments[:-1]:
            end = segment.law.support_ends()[1]
            yield segment.hi == end, _AT_THE_END
            yield segment.hi > end, "The thresholds leave the next bulk no mass. Use Reweight."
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
            shares = map(np.exp, self.log_weights[1].values()) if self.tails else self.weights
            total = sum(shares)
            message = "The tail fractions leave nothing for the bulk. Their sum must be below 1."
            yield total >= 1, message

    @cached_property
    def edges(self) -> Sequence[Array]:
        first, *rest = self.thresholds
        return [np.nextafter(first, -np.inf) if "lower" in self.tails else first, *rest]

    @property
    def windows(self) -> list[tuple[Real, Real]]:
        """The interval (lo, hi] that each piece owns."""
        ends: list[Real] = [-np.inf, *self.edges, np.inf]
        return [*pairwise(ends)]

    @property
    def has_shares(self) -> bool:
        """Whether it is a chain of bulks, each conditioned on its window and given a weight."""
        return bool(self.weights) and not self.tails

    @cached_property
    def bulk_segments(self) -> list[Segment]:
        """The bulk pieces with the weights that they have before those of the tails are set."""
        segments: list[Segment] = []
        for bulk, (lo, hi) in zip(self.bulks, self.windows["lower" in self.tails :], strict=False):
            log_weight: Real = 0.0
            if self.has_shares:
                share = self.weights[len(segments) - 1] if segments else 1 - sum(self.weights)
                log_weight = np.log(share) - log_conditioning_mass(bulk.model, lo, hi)
            elif segments:
                left_over = segments[-1].log_weight + segments[-1].law.log_mass_above(as_array(lo))
                log_weight = left_over - log_conditioning_mass(bulk.model, lo, np.inf)
            segments.append(Segment(bulk.model, log_weight, lo, hi))
        return segments

    @property
    def log_bulk_mass(self) -> Array:
        masses = (
            s.log_weight + log_conditioning_mass(s.law, s.lo, s.hi) for s in self.bulk_segments
        )
        return reduce(np.logaddexp, masses)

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
        if not self.weights or self.has_shares:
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
        owned = [data.between(lo, hi) for lo, hi in self.windows]
        shares = [*self.data_for_parts(data)]
        # A bulk is fitted as if it went on past its thresholds, so its start looks past them too.
        past = data.spread * (0.5 if self.weights else 2.0)
        for i, (lo, hi) in enumerate(self.windows):
            if isinstance(self.pieces[i], Bulk):
                shares[i] = data.between(lo - past, hi + past)
        weighted = [owned[OUTERMOST[side]] for side in self.tails] or owned[1:]
        fractions = [(own.n + 0.5) / (data.n + max(len(weighted), 2)) for own in weighted]
        return self._starts_of_parts(shares, named(self.weights, fractions) if self.weights else {})

    def simplex_slots(self) -> Sequence[Any]:
        return [weight for weight in self.weights if not isinstance(weight, Derived)]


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
