"""The terms into which a splice's log-likelihood falls: its tails, its bulk and their shares."""

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np
from scipy import special

from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.pieces import Tail
from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.sides import OUTERMOST
from evcompose.core.params import Expression, Param
from evcompose.core.tree import filled_slot
from evcompose.likelihood.terms import Members, Observed, Solved, Term, Values, count_of, free_in
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window


def _excesses(tail: Tail, u: Real, lower: bool, x: Array) -> Array:
    origin = tail.origin(u, lower=lower)
    return np.maximum(origin - x if lower else x - origin, 0.0)


def _given_beyond(term: Observed, tail: Tail, lower: bool, members: Members) -> Array:
    """The log-likelihood of observations under a filled tail, given that they lie in it."""
    x, w = members.points
    reach = term.rounding.reach(x) if term.rounding else None
    return term.summed(
        tail.excess, _excesses(tail, tail.u, lower, x), w, reach[::-1] if reach and lower else reach
    )


@attrs.frozen(eq=False, kw_only=True)
class Excess(Observed):
    """One tail's likelihood, given that its observations are beyond the threshold.

    It is the `lower` one on its splice's axis, and lies on `side` of the data.
    """

    model: Tail
    lower: bool
    side: str

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        u, exact = filled_slot(self.model.u, thresholds), exact or not self.model.excess.is_smooth
        lo, hi = (-np.inf, np.nextafter(u, -np.inf)) if self.lower else (u, np.inf)
        return [Window.of(self.data, lo, hi, exact)]

    def members(self, group: int, thresholds: Values, x: Array) -> Mask:
        u = filled_slot(self.model.u, thresholds)
        return np.asarray(x < u if self.lower else x > u)

    def over(self, group: int, law: Tail, members: Members) -> Array:
        return _given_beyond(self, law, self.lower, members)

    @property
    def tail_side(self) -> str:
        return self.side

    def cost(self, windows: Sequence[Window]) -> int:
        return windows[0].width

    def _points(self, thresholds: Values, window: Window) -> tuple[Array, Array]:
        x, w = window.points
        return _excesses(self.model, filled_slot(self.model.u, thresholds), self.lower, x), w

    def solve(self, thresholds: Values, windows: Sequence[Window]) -> Solved | None:
        if set(thresholds) & set(self.model.excess.free):
            return None
        return self.direct(self.model.excess, lambda: self._points(thresholds, windows[0]))

    def hessian(self, values: Values, windows: Sequence[Window]) -> Array | None:
        if {*free_in(self.model.u)} & {*self.model.excess.free}:
            return None
        return self.by_formula(self.model.excess, values, lambda: self._points(values, windows[0]))

    @property
    def kind(self) -> Hashable:
        return self.kind_for(self.model, self.lower)


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Body(Observed):
    """A splice's likelihood without its excesses: the bulk, and which piece each value is in.

    Each piece is a group. If `conditional`, the tail fractions have a term of their own, and this
    is the bulk given that its values lie between the tails.
    """

    splice: Splice
    conditional: bool = False

    @cached_property
    def bulks(self) -> range:
        """The groups between the tails."""
        first = int("lower" in self.splice.tails)
        return range(first, first + len(self.splice.bulks))

    @property
    def groups(self) -> Sequence[int]:
        return self.bulks if self.conditional else range(len(self.splice.pieces))

    @property
    def measured(self) -> Sequence[int]:
        """The groups whose values count, and not only their number."""
        return self.bulks

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return self.windows_of(self.splice.fill(thresholds), exact)

    def windows_of(self, law: Splice, exact: bool) -> list[Window]:
        ends: list[Real] = [-np.inf, *law.edges, np.inf]
        return [
            Window.of(self.data, lo, hi, exact or not piece.children[0].is_smooth)
            for piece, (lo, hi) in zip(self.splice.pieces, pairwise(ends), strict=True)
        ]

    def members(self, group: int, thresholds: Values, x: Array) -> Mask:
        ends: list[Real] = [-np.inf, *self.splice.fill(thresholds).edges, np.inf]
        return (ends[group] < x) & (x <= ends[group + 1])

    def over(self, group: int, law: Splice, members: Members) -> Real:
        if group not in (bulks := self.bulks):
            return count_of(members) * law.log_weights[1]["upper" if group else "lower"]
        segment = law.bulk_segments[group - bulks[0]]
        log_weight = segment.log_weight
        if law.weights:
            log_weight = log_weight + (
                -law.log_bulk_mass if self.conditional else law.log_weights[0]
            )
        return count_of(members) * log_weight + self.total(segment.law, members)

    def cost(self, windows: Sequence[Window]) -> int:
        return sum(self.visits(self.splice.pieces[i].model, windows[i]) for i in self.bulks)

    @property
    def kind(self) -> Hashable:
        return self.kind_for(self.model, self.conditional)


@attrs.frozen(eq=False, kw_only=True)
class Joined(Body):
    """A continuous splice, whose tails cannot be fitted apart since the bulk gives their scales."""

    model: ContinuousSplice

    @property
    def measured(self) -> Sequence[int]:
        return self.groups

    def filled(self, values: Values) -> Splice:
        return self.model.fill(values).splice

    def over(self, group: int, law: Splice, members: Members) -> Real:
        own = super().over(group, law, members)
        if group in self.bulks:
            return own
        return own + self.beyond(law.pieces[group], group == 0, members)

    def beyond(self, tail: Tail, lower: bool, members: Members) -> Array:
        return _given_beyond(self, tail, lower, members)

    def cost(self, windows: Sequence[Window]) -> int:
        tails = (windows[i].width for i in self.groups if i not in self.bulks)
        return super().cost(windows) + sum(tails)


@attrs.frozen(eq=False, kw_only=True)
class Sliding(Joined):
    """The same with derived thresholds. They move with the parameters, and so do the windows."""

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return []

    def value(self, values: Values, windows: Sequence[Window]) -> Real:
        law = self.filled(values)
        return sum(self.over(i, law, own) for i, own in enumerate(self.windows_of(law, True)))

    def beyond(self, tail: Tail, lower: bool, members: Members) -> Array:
        """Without a mask for each point of a stencil. The density at 0 must be finite."""
        assert isinstance(members, Window)
        start, stop = members.start.min(keepdims=True), members.stop.max(keepdims=True)
        span = Window(self.data, start.ravel(), stop.ravel())
        # Values on the bulk's side enter as excesses of zero, and are taken out again.
        extra = span.count - members.count
        return super().beyond(tail, lower, span) - extra * tail.excess.log_density(as_array(0.0))

    def cost(self, windows: Sequence[Window]) -> int:
        return len(self.data)

    @property
    def kind(self) -> Hashable:
        return None


@attrs.frozen(eq=False, kw_only=True)
class Shares(Term):
    """A multinomial. Each weight has a class, and a last class takes what they leave."""

    weights: tuple[Any, ...]

    def counts(self, windows: Sequence[Window]) -> Sequence[Real]:
        return [window.count for window in windows]

    def in_class(self, i: int, thresholds: Values, x: Array) -> Mask:
        """Which of these observations belong to the class of one of the weights."""
        raise NotImplementedError

    @property
    def kind(self) -> Hashable:
        return id(type(self)), id(self.weights)

    def _shares(self, values: Values) -> list[Array]:
        shares = [filled_slot(weight, values) for weight in self.weights]
        return [*shares, np.where(sum(shares) < 1 + 1e-12, np.abs(1 - sum(shares)), np.nan)]

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        pairs = zip(self.counts(windows), self._shares(values), strict=True)
        return np.asarray(sum([special.xlogy(count, share) for count, share in pairs], 0.0), float)

    def each(self, group: int, values: Values, x: Array) -> Array:
        *shares, rest = self._shares(values)
        own = rest
        for i, share in enumerate(shares):
            own = np.where(self.in_class(i, values, x), share, own)
        # Weights that add up to more than one are no law in any row.
        return as_array(np.log(own + 0 * rest if shares[1:] else own))

    def solve(self, thresholds: Values, windows: Sequence[Window]) -> Solved | None:
        *counts, rest = self.counts(windows)
        pairs = zip(self.weights, counts, strict=True)
        free = [(w.name, n) for w, n in pairs if isinstance(w, Param)]
        if len(dict(free)) < len(free) or any(isinstance(w, Expression) for w in self.weights):
            return None
        left = 1 - sum(w for w in self.weights if not isinstance(w, Param))
        values = {name: as_array(left * n / (rest + sum(n for _, n in free))) for name, n in free}
        return {k: np.ravel(v) for k, v in values.items()}, np.ravel(self.value(values, windows))


@attrs.frozen(eq=False, kw_only=True)
class TailShares(Shares):
    """The shares of a splice's tails, and of its bulk."""

    body: Body

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return self.body.windows(thresholds, exact=True)

    def counts(self, windows: Sequence[Window]) -> Sequence[Real]:
        tails = (windows[OUTERMOST[side]].count for side in self.body.splice.tails)
        return [*tails, sum(windows[i].count for i in self.body.bulks)]

    def in_class(self, i: int, thresholds: Values, x: Array) -> Mask:
        lower = i == 0 and "lower" in self.body.splice.tails
        return self.body.members(0 if lower else len(self.body.splice.pieces) - 1, thresholds, x)


@attrs.frozen(eq=False, kw_only=True)
class AtomShares(Shares):
    """The shares of a mixture's parts. Each is a point, but for one that is `None` in `points`."""

    points: Sequence[float | None]
    data: Data

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        rest = self.data.without([x for x in self.points if x is not None])
        counts = (rest.n if x is None else self.data.count(x) for x in self.points)
        return [Window.all(Data(np.zeros(1), np.array([count], float))) for count in counts]

    def in_class(self, i: int, thresholds: Values, x: Array) -> Mask:
        if (point := self.points[i]) is not None:
            return np.asarray(x == point)
        return np.isin(x, [at for at in self.points if at is not None], invert=True)
