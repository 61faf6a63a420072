"""The kinds of term whose sum is a log-likelihood.

A term is evaluated for many thresholds and many parameter values at once. Thresholds have shape
(rows, 1), other values (stencil, rows, 1), and observations run along that last axis.

A term divides its observations into groups, such as the pieces of a splice. Without covariates it
sums over each group. With them, `by_row` asks the same term for each observation's own share.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model
from evcompose.core.params import Param
from evcompose.core.rounding import Rounding, cell_logmass
from evcompose.families.family import Family, Summable
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted_sum
from evcompose.numerics.windows import Window
from evcompose.samples.intervals import Intervals

Values: TypeAlias = Mapping[str, Array]
Solved: TypeAlias = tuple[dict[str, Array], Array]

# About so many weighted points stand for any number of observations once they are condensed.
CONDENSED_COST = 400
# A cdf takes about as long as so many densities.
CDF_COST = 10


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

    @property
    def tail_side(self) -> str | None:
        """The side of the data on which its observations lie, if they are a tail's excesses."""
        return None

    def exceedances(self, thresholds: Values) -> Real:
        """The number of those excesses, for each row of thresholds."""
        return self.windows(thresholds, True)[0].count

    @property
    def groups(self) -> Sequence[int]:
        """The numbers of the groups that add to it."""
        return (0,)

    def members(self, group: int, thresholds: Values, x: Array) -> Mask | None:
        """Which of these observations belong to a group, if not all. Each may have a threshold."""
        return None

    def each(self, group: int, values: Values, x: Array) -> Real:
        """The log-likelihood of each member of a group, at values that differ between them."""
        raise NotImplementedError


@attrs.frozen(eq=False, kw_only=True)
class Masses(Term):
    """Probabilities of intervals: censored rows, cells that are cut, and truncation.

    Its groups are those that are open below, those that are open above, and the rest. For `each`,
    an observation is the pair of its ends.
    """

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
        return (id(Masses), id(self.model), *ends) if _stacks(self.model) else None

    def cost(self, windows: Sequence[Window]) -> int:
        return CDF_COST * len(self.rows.lo)

    @property
    def groups(self) -> Sequence[int]:
        return range(3)

    def members(self, group: int, thresholds: Values, x: Array) -> Mask:
        below, above = np.isinf(x.T)
        return np.asarray((below, above, ~below & ~above)[group])

    def each(self, group: int, values: Values, x: Array) -> Array:
        law, (lo, hi) = self.model.fill(values), x.T
        return law.log_mass_between(-np.inf if group == 0 else lo, np.inf if group == 1 else hi)


@attrs.frozen(eq=False, kw_only=True)
class Conditioned(Term):
    """What truncation at free bounds adds to its part's likelihood."""

    model: Distribution
    data: Data

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        outermost = self.each(0, values, self.data.x[[0, -1]])
        return as_array(self.data.n * outermost.min(axis=-1, keepdims=True))

    def each(self, group: int, values: Values, x: Array) -> Array:
        law = self.model.fill(values)
        lo, hi = law.passages()[0].edges
        return np.where((x <= lo) | (x > hi), -np.inf, -law.children[0].log_mass_between(lo, hi))

    def cost(self, windows: Sequence[Window]) -> int:
        return CDF_COST


class OneByOne(NamedTuple):
    """In the place of a window: values that are not to be summed, since each has its own law."""

    x: Array

    @property
    def points(self) -> tuple[Array, None]:
        return self.x, None


Members: TypeAlias = Window | OneByOne


def count_of(members: Members) -> Real:
    """How many times a value that all these observations share is to be counted."""
    return members.count if isinstance(members, Window) else 1.0


@attrs.frozen(eq=False, kw_only=True)
class Observed(Term):
    """A term over observations that are exact or rounded. Each group is a stretch of them."""

    model: Distribution
    data: Data
    rounding: Rounding | None = None

    def over(self, group: int, law: Any, members: Members) -> Real:
        """The log-likelihood of one group under the `filled` model."""
        raise NotImplementedError

    def filled(self, values: Values) -> Distribution:
        return self.model.fill(values)

    def value(self, values: Values, windows: Sequence[Window]) -> Real:
        law = self.filled(values)
        return reduce(np.add, [self.over(group, law, windows[group]) for group in self.groups])

    def each(self, group: int, values: Values, x: Array) -> Real:
        return self.over(group, self.filled(values), OneByOne(x))

    def total(self, law: Distribution, members: Members) -> Array:
        """The log-likelihood of some observations under a law on their own axis."""
        if self.rounding is None and isinstance(members, Window):
            return law.window_loglik(members)
        x, w = members.points
        return self.summed(law, x, w, self.rounding.reach(x) if self.rounding else None)

    @staticmethod
    def summed(
        law: Distribution, x: Array, w: Array | None, reach: tuple[Real, Real] | None
    ) -> Array:
        """Weighted by `w` unless that is `None`. `reach` is that of the cells, if there are any."""
        if reach is None:
            return law.log_density_or_mass(x) if w is None else law.weighted_loglik(x, w)
        each = cell_logmass(law, x, *reach)
        return each if w is None else weighted_sum(each, w)

    def visits(self, model: Distribution, window: Window) -> int:
        if self.rounding:
            return CDF_COST * window.width
        return 0 if _has_running_sums(model) else window.width

    def by_formula(
        self, family: Distribution, values: Values, points: Callable[[], tuple[Array, Array]]
    ) -> Array | None:
        """A family's own Hessian, if it has one and each of its parameters is free by itself."""
        if self.rounding or not _has_hessian(family):
            return None
        law = family.fill({name: as_array(values[name]).reshape(-1, 1) for name in family.domains})
        assert isinstance(law, Family)
        return law.hessian(*points())

    def kind_for(self, model: Distribution, *options: Hashable) -> Hashable:
        return (id(type(self)), id(model), self.rounding, *options) if _stacks(model) else None

    def direct(
        self, family: Distribution, points: Callable[[], tuple[Array, Array]]
    ) -> Solved | None:
        """A family's own estimates, if it has them and none of its parameters are tied."""
        if self.rounding or not _may_solve(family):
            return None
        assert isinstance(family, Family)
        if (found := family.direct_mle(*np.atleast_2d(*points()))) is None:
            return None
        estimates = zip(family.slots, found, strict=False)
        return {slot.value.name: value for slot, value in estimates if slot.is_free}, found[-1]


@attrs.frozen(eq=False, kw_only=True)
class Density(Observed):
    """The general term: any model's log density, summed over the data."""

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return [Window.all(self.data, exact or not self.model.is_smooth)]

    def over(self, group: int, law: Distribution, members: Members) -> Array:
        return self.total(law, members)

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
class Distortion(Observed):
    """What a function of its part's cdf, such as a maximum, adds to that part's log density.

    A cdf has no jump at a threshold, so the data can be condensed although the density has one.
    """

    def windows(self, thresholds: Values, exact: bool) -> list[Window]:
        return [Window.all(self.data, exact)]

    def over(self, group: int, law: Distribution, members: Members) -> Array:
        x, w = members.points
        each = law.log_distortion(x)
        return each if w is None else weighted_sum(each, w)

    def cost(self, windows: Sequence[Window]) -> int:
        return CDF_COST * windows[0].width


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
