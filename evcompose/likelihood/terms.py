"""The kinds of term whose sum is a log-likelihood.

A term is evaluated for many thresholds and many parameter values at once. Thresholds have shape
(rows, 1), other values (stencil, rows, 1), and observations run along that last axis.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import attrs
import numpy as np
from scipy import special

from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.order_statistics import Extreme
from evcompose.algebra.pieces import Tail
from evcompose.algebra.splice import Splice
from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, Real, as_array
from evcompose.base.sides import OUTERMOST
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model
from evcompose.core.params import Expression, Param
from evcompose.core.tree import filled_slot
from evcompose.families.family import Family, Summable
from evcompose.likelihood.rounding import cell_logmass
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted, weighted_sum
from evcompose.numerics.windows import Window
from evcompose.samples.sample import Intervals

Values: TypeAlias = Mapping[str, Array]
Solved: TypeAlias = tuple[dict[str, Array], Array]

CONDENSED_COST = 400


def free_in(*items: Any) -> tuple[str, ...]:
    """The free names in some named trees and slots."""
    groups = (
        [item.name] if isinstance(item, Param) else getattr(item, "free", ()) for item in items
    )
    return tuple(dict.fromkeys(name for group in groups for name in group))


@attrs.frozen(eq=False, kw_only=True)
class Term:
    """A constant. Subclasses depend on the parameters in `names`, thresholds included."""

    names: tuple[str, ...] = ()
    constant: Real = 0.0

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        """The stretches of data that `value` sums over, gathered once for each threshold."""
        return []

    def value(self, values: Values, windows: Sequence[Window]) -> Real:
        return self.constant

    def cost(self, windows: Sequence[Window]) -> int:
        """How many observations one evaluation visits."""
        return 0

    @property
    def condensed_cost(self) -> int:
        """About how many it visits, or is as slow as, when the data are condensed."""
        return CONDENSED_COST

    def solve(self, thresholds: Values, windows: Sequence[Window]) -> Solved | None:
        """The maximum for each row, if there is a better way to it than Newton's method."""
        return None

    def hessian(self, values: Values, windows: Sequence[Window]) -> Array | None:
        """That of `value` for each row, in `names` without thresholds, if a formula gives it."""
        return None

    @property
    def kind(self) -> Hashable:
        """Terms of one kind differ only in their windows, so any of them can stand for all.

        It is `None` for a term that reads its sample in some other way.
        """
        return None


@attrs.frozen(eq=False, kw_only=True)
class Rows(Term):
    """Probabilities of intervals: censored and rounded rows, and truncation."""

    model: Distribution
    rows: Intervals

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        # Samples that have the same intervals then differ only in their windows.
        return [Window.all(Data(self.rows.lo, self.rows.weight))]

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return self.rows._replace(weight=windows[0].points[1]).loglik(self.model.fill(values))

    @property
    def kind(self) -> Hashable:
        ends = self.rows.lo.tobytes(), self.rows.hi.tobytes()
        return (id(Rows), id(self.model), *ends) if _stacks(self.model) else None

    def cost(self, windows: Sequence[Window]) -> int:
        return 10 * len(self.rows.lo)


@attrs.frozen(eq=False, kw_only=True)
class Conditioned(Term):
    """What truncation at free bounds adds to its part's likelihood."""

    model: Truncate
    data: Data

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        law = self.model.fill(values)
        outside = law.excludes(self.data.x[:1]) | law.excludes(self.data.x[-1:])
        return np.where(outside, -np.inf, self.data.n * law.segments[0].log_weight)

    def cost(self, windows: Sequence[Window]) -> int:
        return 10


@attrs.frozen(eq=False, kw_only=True)
class Observed(Term):
    """A term over observations, each exact or standing for the cell x ± half."""

    data: Data
    half: float = 0.0

    def summed(self, law: Distribution, x: Array, w: Array) -> Array:
        if self.half:
            return weighted_sum(cell_logmass(law, x, self.half), w)
        return law.weighted_loglik(x, w)

    def total(self, law: Distribution, window: Window) -> Array:
        return self.summed(law, *window.points) if self.half else law.window_loglik(window)

    def visits(self, model: Distribution, window: Window) -> int:
        if _has_running_sums(model) and not self.half:
            return 0
        return window.width * (10 if self.half else 1)

    def by_formula(
        self, family: Distribution, values: Values, points: Callable[[], tuple[Array, Array]]
    ) -> Array | None:
        """A family's own Hessian, if it has one and each of its parameters is free by itself."""
        if self.half or not _has_hessian(family):
            return None
        law = family.fill({name: as_array(values[name]).reshape(-1, 1) for name in family.domains})
        assert isinstance(law, Family)
        return law.hessian(*points())

    def kind_for(self, model: Distribution, *options: Hashable) -> Hashable:
        return (id(type(self)), id(model), self.half, *options) if _stacks(model) else None

    def direct(
        self, family: Distribution, points: Callable[[], tuple[Array, Array]]
    ) -> Solved | None:
        """A family's own estimates, if it has them and none of its parameters are tied."""
        if self.half or not _may_solve(family):
            return None
        assert isinstance(family, Family)
        if (found := family.direct_mle(*np.atleast_2d(*points()))) is None:
            return None
        estimates = zip(family.slots, found, strict=False)
        return {slot.value.name: value for slot, value in estimates if slot.is_free}, found[-1]


@attrs.frozen(eq=False, kw_only=True)
class Density(Observed):
    """The general term: any model's log density, summed over the data."""

    model: Distribution

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return [Window.all(self.data, exact or not self.model.is_smooth)]

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return self.total(self.model.fill(values), windows[0])

    def cost(self, windows: Sequence[Window]) -> int:
        return self.visits(self.model, windows[0]) * len([*self.model.nodes()])

    def solve(self, thresholds: Values, windows: Sequence[Window]) -> Solved | None:
        return None if thresholds else self.direct(self.model, lambda: windows[0].points)

    def hessian(self, values: Values, windows: Sequence[Window]) -> Array | None:
        return self.by_formula(self.model, values, lambda: windows[0].points)

    @property
    def kind(self) -> Hashable:
        return self.kind_for(self.model)


@attrs.frozen(eq=False, kw_only=True)
class OtherDraws(Observed):
    """What a maximum adds to its part's log density: log n + (n − 1) log F. Likewise a minimum.

    F has no jump at a threshold, so the data can be condensed although the density has one.
    """

    model: Extreme

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return [Window.all(self.data, exact)]

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        law, (x, w) = self.model.fill(values), windows[0].points
        others = weighted(law.n - 1, weighted_sum(law.log_one_inward(x), w))
        return self.data.n * np.log(law.n) + others

    def cost(self, windows: Sequence[Window]) -> int:
        return 10 * windows[0].width


def piece_windows(splice: Splice, law: Splice, data: Data, exact: bool) -> list[Window]:
    """The observations that belong to each piece of the named `splice`, filled as `law`."""
    ends: list[Real] = [-np.inf, *law.edges, np.inf]
    return [
        Window.of(data, lo, hi, exact or not piece.children[0].is_smooth)
        for piece, (lo, hi) in zip(splice.pieces, pairwise(ends), strict=True)
    ]


def _has_running_sums(model: Distribution) -> bool:
    return type(model).window_loglik is not Distribution.window_loglik


@once_per_model
def _stacks(model: Distribution) -> bool:
    """Whether a window's points or sums are all that it needs, and their order does not matter.

    Padding changes the last digit of a sum. At a kink or a jump that could change the result.
    """
    leaves = (part for part in model.nodes() if not part.children and not part.known.point_masses())
    return all(
        isinstance(leaf, Summable) or (leaf.is_smooth and not _has_running_sums(leaf))
        for leaf in leaves
    )


@once_per_model
def _has_hessian(model: Distribution) -> bool:
    if not isinstance(model, Family) or type(model).hessian is Family.hessian:
        return False
    return len({s.value.name for s in model.slots if isinstance(s.value, Param)}) == len(
        model.slots
    )


@once_per_model
def _may_solve(model: Distribution) -> bool:
    if not isinstance(model, Family) or type(model).direct_mle is Family.direct_mle:
        return False
    free = [slot.value.name for slot in model.slots if slot.is_free]
    return len(set(free)) == len(free) and not model.expressions


@attrs.frozen(eq=False, kw_only=True)
class Excess(Observed):
    """One tail's likelihood, given that its observations are beyond the threshold."""

    model: Tail
    lower: bool

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        u, exact = self.threshold(thresholds), exact or not self.model.excess.is_smooth
        lo, hi = (-np.inf, np.nextafter(u, -np.inf)) if self.lower else (u, np.inf)
        return [Window.of(self.data, lo, hi, exact)]

    def count(self, values: Values) -> Real:
        """The number of exceedances, for each row of thresholds."""
        return self.windows(values, True)[0].count

    def threshold(self, values: Values) -> Real:
        u = self.model.u
        return values[u.name] if isinstance(u, Param) else u

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return self.given(self.model.fill(values), windows[0])

    def given(self, tail: Tail, window: Window) -> Array:
        return self.summed(tail.excess, *self.excesses(tail.u, window))

    def given_moving(self, tail: Tail, window: Window) -> Array:
        """`given`, without a mask for each point of a stencil. The density at 0 must be finite."""
        start, stop = window.start.min(keepdims=True), window.stop.max(keepdims=True)
        span = Window(self.data, start.ravel(), stop.ravel())
        # Values on the bulk's side enter as excesses of zero, and are taken out again.
        extra = span.count - window.count
        return self.given(tail, span) - extra * tail.excess.log_density(as_array(0.0))

    def excesses(self, u: Real, window: Window) -> tuple[Array, Array]:
        x, w = window.points
        return np.maximum(u - x if self.lower else x - u, 0.0), w

    def cost(self, windows: Sequence[Window]) -> int:
        return windows[0].width

    def solve(self, thresholds: Values, windows: Sequence[Window]) -> Solved | None:
        if set(thresholds) & set(self.model.excess.free):
            return None
        u = self.threshold(thresholds)
        return self.direct(self.model.excess, lambda: self.excesses(u, windows[0]))

    def hessian(self, values: Values, windows: Sequence[Window]) -> Array | None:
        u = self.model.u
        if isinstance(u, Param | float) and not {*free_in(u)} & {*self.model.excess.free}:
            at = self.threshold(values)
            return self.by_formula(self.model.excess, values, lambda: self.excesses(at, windows[0]))
        return None

    @property
    def kind(self) -> Hashable:
        return self.kind_for(self.model, self.lower)


@attrs.frozen(eq=False, kw_only=True)
class Body(Observed):
    """A splice's likelihood without its excesses: the bulk, and which piece each value is in.

    If `conditional`, the tail fractions have a term of their own and this is the bulk given that.
    """

    model: Splice
    conditional: bool = False

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return piece_windows(self.model, self.model.fill(thresholds), self.data, exact)

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return self.given(self.model.fill(values), windows)

    def bulk_windows(self, windows: Sequence[Window]) -> Sequence[Window]:
        """Those of the pieces between the tails."""
        first = int("lower" in self.model.tails)
        return windows[first : first + len(self.model.bulks)]

    def given(self, law: Splice, windows: Sequence[Window]) -> Array:
        total = as_array(0.0)
        if self.conditional:
            rescale: Real = -law.log_bulk_mass
        else:
            rescale, log_phi = law.log_weights
            for side, value in log_phi.items():
                total = total + windows[OUTERMOST[side]].count * value
        for segment, window in zip(law.bulk_segments, self.bulk_windows(windows), strict=False):
            total = total + window.count * (segment.log_weight + rescale)
            total = total + self.total(segment.law, window)
        return total

    def cost(self, windows: Sequence[Window]) -> int:
        pairs = zip(self.model.bulks, self.bulk_windows(windows), strict=False)
        return sum(self.visits(bulk.model, window) for bulk, window in pairs)

    @property
    def kind(self) -> Hashable:
        return self.kind_for(self.model, self.conditional)


@attrs.frozen(eq=False, kw_only=True)
class Joined(Term):
    """A continuous splice: the same pieces, but the tails' scales come from the bulk."""

    model: ContinuousSplice
    body: Body
    tails: Sequence[Excess]

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        # Derived thresholds move with the parameters, so their windows cannot be gathered early.
        return [] if self.model.derivatives else self.body.windows(thresholds, exact)

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        law = self.model.fill(values).splice
        moving = not windows
        windows = windows or piece_windows(self.model.splice, law, self.body.data, exact=True)
        total = self.body.given(law, windows)
        for tail in self.tails:
            end, given = 0 if tail.lower else -1, tail.given_moving if moving else tail.given
            total = total + given(law.pieces[end], windows[end])
        return total

    def cost(self, windows: Sequence[Window]) -> int:
        if not windows:
            return len(self.body.data)
        tails = (tail.cost([windows[0 if tail.lower else -1]]) for tail in self.tails)
        return self.body.cost(windows) + sum(tails)

    @property
    def kind(self) -> Hashable:
        return None if self.model.derivatives else self.body.kind_for(self.model)


@attrs.frozen(eq=False, kw_only=True)
class Shares(Term):
    """A multinomial: the counts of a mixture's atoms or a splice's tails, and last of the rest.

    `counts` gives them for a mixture. A splice's come from the windows of its `body`.
    """

    weights: tuple[Any, ...]
    counts: Sequence[float] = ()
    body: Body | None = None

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        if self.body is not None:
            return self.body.windows(thresholds, exact=True)
        return [Window.all(Data(np.zeros(1), np.array([count], float))) for count in self.counts]

    def _counts(self, windows: Sequence[Window]) -> Sequence[Real]:
        counts = [window.count for window in windows]
        if self.body is None:
            return counts
        tails = self.body.model.tails
        bulks = counts["lower" in tails : len(counts) - ("upper" in tails)]
        return [*(counts[OUTERMOST[side]] for side in tails), sum(bulks)]

    @property
    def kind(self) -> Hashable:
        return id(type(self)), id(self.weights), self.body is None

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        shares = [filled_slot(weight, values) for weight in self.weights]
        shares.append(np.where(sum(shares) < 1 + 1e-12, np.abs(1 - sum(shares)), np.nan))
        pairs = zip(self._counts(windows), shares, strict=False)
        return as_array(sum(special.xlogy(count, share) for count, share in pairs))

    def solve(self, thresholds: Values, windows: Sequence[Window]) -> Solved | None:
        *counts, rest = self._counts(windows)
        pairs = zip(self.weights, counts, strict=True)
        free = [(w.name, n) for w, n in pairs if isinstance(w, Param)]
        if len(dict(free)) < len(free) or any(isinstance(w, Expression) for w in self.weights):
            return None
        left = 1 - sum(w for w in self.weights if not isinstance(w, Param))
        values = {name: as_array(left * n / (rest + sum(n for _, n in free))) for name, n in free}
        return {k: np.ravel(v) for k, v in values.items()}, np.ravel(self.value(values, windows))
