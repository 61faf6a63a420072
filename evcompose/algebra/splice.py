"""Splices: a bulk with a tail on either side or both."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import Any, Self

import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.piecewise import Piecewise, Segment
from evcompose.core.arrays import Array
from evcompose.core.data import Data
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import FRACTION
from evcompose.core.errors import ModelError
from evcompose.core.fittable import Start, combine, named
from evcompose.core.params import child, slot
from evcompose.core.printing import Call, constructor
from evcompose.core.sides import OUTERMOST
from evcompose.core.tree import node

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
    """

    pieces: tuple[Any, ...] = child()
    # One for each tail, lower first, or none when the bulk gives them all. `Reweight` sets them.
    weights: tuple[Any, ...] = slot(FRACTION, name="phi", words=(BULK, UNSCALED), default=())

    _mendable = _AT_THE_END

    def __init__(self, *pieces: Any) -> None:
        self.__attrs_init__(self._flattened(pieces))

    @classmethod
    def _to_reweight(cls, *pieces: Any) -> "Splice":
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
            flat += piece._children if plain else [piece]
        for i, (left, piece) in enumerate(pairwise(flat), start=1):
            if isinstance(left, Bulk) and isinstance(piece, Bulk) and not piece.takeover:
                flat[i] = piece._with(takeover=(None,))
        return tuple(flat)

    @property
    def _law(self) -> Self:
        _ = super()._law  # Raises if a value, or a kernel estimate's centres, are missing.
        return self._in_use

    @cached_property
    def _in_use(self) -> Self:
        return self._validate()._known

    def _check(self) -> None:
        for piece in self.pieces:
            if not isinstance(piece, Bulk | Tail):
                raise ModelError(
                    f"A splice joins Bulk(…) and Tail(…) pieces, but {piece} is neither. Wrap it, "
                    "as in Bulk(Gamma) ^ Tail(GPD), and apply Reweight or Continuous last."
                )
        if (
            len(self.pieces) < 2
            or not self._bulks
            or any(isinstance(p, Tail) for p in self.pieces[1:-1])
        ):
            raise ModelError(
                "A splice needs a Bulk and another piece, with at most one Tail at each end, "
                "as in Tail(GPD) ^ Bulk(Normal) ^ Tail(GPD)."
            )
        if self._bulks[0].takeover:
            raise ModelError(
                "Bulk(…, u) takes over from an earlier Bulk at u, so the first has no threshold. "
                "Give u to the piece on its right."
            )

    @cached_property
    def _bulks(self) -> list[Bulk]:
        return [piece for piece in self.pieces if isinstance(piece, Bulk)]

    @cached_property
    def _tails(self) -> dict[str, Tail]:
        """The tails by side, lower first."""
        ends = (("lower", self.pieces[0]), ("upper", self.pieces[-1]))
        return {side: piece for side, piece in ends if isinstance(piece, Tail)}

    @property
    def _rules(self) -> dict[str, Any]:
        """Each tail's weight, or the word for it."""
        return dict(zip(self._tails, self.weights or (BULK, BULK), strict=False))

    @cached_property
    def _thresholds(self) -> list[Any]:
        """The threshold between each piece and the next."""
        return [_threshold_between(left, right) for left, right in pairwise(self.pieces)]

    @property
    def _threshold_sides(self) -> list[str]:
        """The tail that begins at each threshold: "lower", "upper", or "inner" for none."""
        sides = ["inner"] * len(self._thresholds)
        for side in self._tails:
            sides[OUTERMOST[side]] = side
        return sides

    def _side(self, field: str, index: int) -> str | None:
        if field == "weights":
            return [*self._tails][index]
        return None if isinstance(self.pieces[index], Bulk) else "upper" if index else "lower"

    def _recipe(self) -> Call:
        call = Call("Splice", self.pieces)
        if not self.weights:
            return call
        if all(weight is None for weight in self.weights):
            return Call("Reweight", (call,))
        unscaled = any(isinstance(w, str) and w == UNSCALED for w in self.weights)
        return Call("Reweight", (call, UNSCALED) if unscaled else (call, *self.weights))

    def _violations(self) -> Iterator[tuple[Array, str]]:
        for left, right in pairwise(self._thresholds):
            yield left >= right, "The thresholds of a splice must increase from left to right."
        for segment in self._natural:
            lo, hi = segment.law._support()
            yield (
                (segment.hi < lo) | (segment.lo >= hi) | np.isneginf(segment.log_mass),
                "The thresholds leave the bulk no mass. Move them inside its support.",
            )
        for side, rule in self._rules.items():
            if isinstance(rule, str) and rule == BULK:
                lo, hi = self._natural[OUTERMOST[side]].law._support()
                u = self._tails[side].u
                yield u == (lo if side == "lower" else hi), _AT_THE_END
                yield (
                    u < lo if side == "lower" else u > hi,
                    f"The bulk has no mass beyond the {side} threshold, so the tail gets none. "
                    "Move the threshold inside the bulk's support, or bind it after Reweight.",
                )
        if len(self.weights) > 1:
            total = sum(np.exp(self._log_weights[1][side]) for side in self._tails)
            yield (
                total >= 1,
                "The tail fractions leave nothing for the bulk. Their sum must be below 1.",
            )

    @cached_property
    def _edges(self) -> Sequence[Array]:
        first, *rest = self._thresholds
        return [np.nextafter(first, -np.inf) if "lower" in self._tails else first, *rest]

    @cached_property
    def _natural(self) -> list[Segment]:
        """The bulk pieces with the weights that they have when they give the tail fractions."""
        ends = [-np.inf, *self._edges, np.inf]["lower" in self._tails :]
        segments: list[Segment] = []
        for bulk, (lo, hi) in zip(self._bulks, pairwise(ends), strict=False):
            log_weight = 0.0
            if segments:
                left_over = segments[-1].log_weight + segments[-1].law._logsf(lo)
                log_weight = left_over - bulk.model._logsf(lo)
            segments.append(Segment(bulk.model, log_weight, lo, hi))
        return segments

    @property
    def _log_bulk_mass(self) -> Array:
        return reduce(np.logaddexp, (segment.log_mass for segment in self._natural))

    @cached_property
    def _log_weights(self) -> tuple[Array, dict[str, Array]]:
        """The logs of the factor by which the bulk is rescaled, and of each tail's probability."""
        first, last = self._natural[0], self._natural[-1]
        tails: dict[str, Array] = {}
        for side, rule in self._rules.items():
            if not isinstance(rule, str):
                tails[side] = np.log(rule)
            elif rule == BULK and side == "lower":
                tails[side] = first.law._logcdf(first.lo)
            elif rule == BULK:
                tails[side] = last.log_weight + last.law._logsf(last.hi)
        if not self.weights:
            return 0.0, tails
        own = self._log_bulk_mass
        if not tails:
            share = -np.log(len(self._tails) + np.exp(own))
            return share, dict.fromkeys(self._tails, share)
        return np.log1p(-sum(map(np.exp, tails.values()))) - own, tails

    @cached_property
    def _segments(self) -> Sequence[Segment]:
        rescale, log_phi = self._log_weights
        segments = [Segment(s.law, s.log_weight + rescale, s.lo, s.hi) for s in self._natural]
        for side, tail in self._tails.items():
            law = placed(tail.excess, tail.u, mirrored=side == "lower")
            segments.insert(0 if side == "lower" else len(segments), Segment(law, log_phi[side]))
        return segments

    def _support(self) -> tuple[Array, Array]:
        # A free threshold does not hide where a bulk without a tail ends.
        lo, hi = self._segments[0].law._support()[0], self._segments[-1].law._support()[1]
        return lo, hi

    def _reach(self, data: Data) -> Sequence[Data]:
        shares = [data] * len(self.pieces)
        if "lower" in self._tails and isinstance(u := self.pieces[0].u, float):
            shares[0] = data.mapped(lambda x: u + (u - x))
        return shares

    def _starts(self, data: Data) -> list[Start]:
        ends = [-np.inf, *self._edges, np.inf]
        owned = [data.between(lo, hi) for lo, hi in pairwise(ends)]
        shares = [*self._reach(data)]
        # A bulk is fitted as if it went on past its thresholds, so its start looks past them too.
        past = data.spread * (0.5 if self.weights else 2.0)
        for i, (lo, hi) in enumerate(pairwise(ends)):
            if isinstance(self.pieces[i], Bulk):
                shares[i] = data.between(lo - past, hi + past)
        fractions = [(owned[OUTERMOST[side]].n + 0.5) / (data.n + 2) for side in self._tails]
        weights = named(self.weights, fractions) if self.weights else {}
        return combine(
            [[weights], *(p._starts(d) for p, d in zip(self.pieces, shares, strict=True))]
        )

    def _simplex(self) -> Sequence[Any]:
        return self.weights


def _threshold_between(left: Any, right: Any) -> Any:
    """A tail holds its own threshold. Of two bulks, the second holds it."""
    if isinstance(left, Tail):
        return left.u
    return right.u if isinstance(right, Tail) else right.takeover[0]


@constructor
def TwoTail(lower: Any, bulk: Any, upper: Any) -> Splice:
    """The splice `lower ^ bulk ^ upper` of a `Tail`, a `Bulk` and a `Tail`."""
    if not (isinstance(lower, Tail) and isinstance(bulk, Bulk) and isinstance(upper, Tail)):
        raise ModelError("TwoTail takes three pieces in this order: Tail(…), Bulk(…), Tail(…).")
    return Splice(lower, bulk, upper)


def on_splices(model: Any, user: str, wrap: Callable[[Any], Any], kinds: Any) -> Distribution:
    """`model` with `wrap` applied to each outermost node of these kinds, which are splices."""

    def visit(part: Any) -> Any:
        return wrap(part) if isinstance(part, kinds) else part._map(None, visit)

    model = as_model(model, user)
    if not any(isinstance(part, kinds) for part in model._nodes()):
        raise ModelError(f"{user} needs a splice such as Bulk(Gamma) ^ Tail(GPD), not {model}.")
    return as_model(visit(model)._validate(), user)
