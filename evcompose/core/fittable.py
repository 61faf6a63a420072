"""What families and operators tell the fitting engine. Every method has a general default."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np

from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.core.law import Law
from evcompose.core.params import Param
from evcompose.core.passages import Passage, Role, Threshold
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted_sum
from evcompose.numerics.windows import Window

Start: TypeAlias = dict[str, float]
_M = TypeVar("_M", bound="Fittable")
_T = TypeVar("_T")


class Fittable(Law):
    def passages(self) -> Sequence[Passage]:
        """How the data that reach this filled node reach each of its parts."""
        return [Passage(Role.BLENDED)] * len(self.children)

    def junctions(self) -> Sequence[Threshold]:
        """This node's own thresholds, from left to right. Those that are free are searched."""
        return ()

    # On a named tree.

    def placement(self, data: Data) -> Start:
        """First values for the free parameters of this node's map, to lay the data out by."""
        return {}

    def data_for_parts(self, data: Data) -> Sequence[Data]:
        """The observations that each part may have produced, on that part's own axis."""
        law = self.fill(values) if (values := self.placement(data)) else self.known
        return [passage.carry(data) for passage in passages_of(law)]

    def with_data(self, data: Data, *, fitting: bool) -> Self:
        """This tree with the data given to parts that are made of data, such as a kernel bulk.

        With `fitting`, the tree serves only for the likelihood of those same data.
        """
        if self._inherited_below("with_data"):
            return self
        shares = iter(self.data_for_parts(data))
        return self._map(None, lambda part: part.with_data(next(shares), fitting=fitting))

    def with_resolution(self, step: float) -> Self:
        """This tree for data rounded to this step, before it is given them."""
        passages = iter(passages_of(self.known))

        def rounded(part: Fittable) -> Fittable:
            # Under a map that is not linear, the cells have no one width.
            slope = 1.0 if (change := next(passages).map) is None else change.slope
            return part if slope is None else part.with_resolution(step * slope)

        return self._map(None, rounded) if self.children else self

    @property
    def has_empirical_part(self) -> bool:
        """Whether the data themselves are, or will be, atoms of this law."""
        return any(part.has_empirical_part for part in self.children)

    @property
    def _has_atoms(self) -> bool:
        return self.has_empirical_part or bool(self.known.atom_places)

    @property
    def _takes_data(self) -> bool:
        """Whether this node lacks the data that it is made of, which `with_data` gives it."""
        return False

    def start_values(self, data: Data) -> list[Start]:
        """Starts for the optimiser, best first, by name. Thresholds are numbers by now."""
        return self._starts_of_parts(self.data_for_parts(data))

    def _starts_of_parts(self, shares: Sequence[Data], own: Start | None = None) -> list[Start]:
        """Each part's starts for its share of the data, joined to this node's `own` values."""
        parts = (p.start_values(d) for p, d in zip(self.children, shares, strict=True))
        return combine([[own or {}], *parts])

    def nonsmooth_slots(self) -> Sequence[Any]:
        """This node's slots that carry a jump of the density across the observations."""
        return ()

    def simplex_slots(self) -> Sequence[Any]:
        """This node's slots whose values may not sum to more than one."""
        return ()

    def degeneracy_tests(self, data: Data) -> list[Callable[[Mapping[str, Any]], Mask]]:
        """Functions that say at which values a part has shrunk onto a few of the observations."""
        if not self._inherited_below("degeneracy_tests"):
            shares = zip(self.children, self.data_for_parts(data), strict=True)
            return [test for part, share in shares for test in part.degeneracy_tests(share)]
        return []

    def _inherited_below(self, method: str) -> bool:
        """Whether no node below overrides this method, so the data need not be divided."""
        below = (part for child in self.children for part in child.nodes())
        return all(getattr(type(part), method) is getattr(Fittable, method) for part in below)

    def relabelling(self, values: Mapping[str, float]) -> Start:
        """Changes to fitted values that put this node's interchangeable parts in order."""
        return {}

    def fit_warnings(self, values: Mapping[str, float]) -> Iterable[str]:
        """Warnings about what the data did to this node's estimates. It raises if they are void."""
        return ()

    def caveats(self) -> Iterable[str]:
        """What a summary of a fit should say about this node."""
        return ()

    @property
    def is_smooth(self) -> bool:
        """Whether the log density is analytic inside the support, so data may be condensed."""
        return False

    @property
    def is_differentiable(self) -> bool:
        """Whether the log density has a continuous slope there, so Newton's method may move it."""
        return self.is_smooth

    # On a filled tree.

    @property
    def _without_leave_one_out(self) -> Self:
        """This tree with its own density even at the observations, none of them left out."""
        return self._map(None, lambda part: part._without_leave_one_out) if self.children else self

    @property
    def _for_cells(self) -> Self | None:
        """This tree as it leaves out a rounded value, or `None` if it leaves out nothing."""
        if all(part._for_cells is None for part in self.children):
            return None
        return self._map(None, lambda part: part._for_cells or part)

    def log_share_of_others(self, x: Array) -> Array | None:
        """The log of the share of the density in a cell at x that is left without a value in it."""
        if (others := self._for_cells) is None:
            return None
        left, full = (law.log_density_or_mass(x) for law in (others, self._without_leave_one_out))
        return np.where(left == full, 0.0, left - full)

    def log_distortion(self, x: Array) -> Array:
        """What this node adds to the log density of its one part, if it distorts that part."""
        return as_array(self.log_density(x) - self.children[0].log_density(x))

    def window_loglik(self, window: Window) -> Array:
        """The log-likelihood of each window's observations."""
        return self.weighted_loglik(*window.points)

    def weighted_loglik(self, x: Array, w: Array) -> Array:
        """Σ w log f(x) along the last axis. A family may sum before it does what is common."""
        return weighted_sum(self.log_density_or_mass(x), w)


def once_per_model(function: Callable[[_M], _T]) -> Callable[[_M], _T]:
    """Keep the result with the model, which is immutable, as a `cached_property` would."""
    key = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def cached(model: _M) -> _T:
        if key not in (state := model.__dict__):
            state[key] = function(model)
        result: _T = state[key]
        return result

    return cached


@once_per_model
@np.errstate(all="ignore")
def passages_of(law: Fittable) -> Sequence[Passage]:
    """The `passages` of a filled node, worked out once."""
    return law.passages()


def combine(alternatives: Iterable[Sequence[Start]]) -> list[Start]:
    """Starts for a whole from those of its parts: each part's i-th with the others' i-th."""
    lists = [starts for starts in alternatives if starts]
    return [
        {name: value for starts in lists for name, value in starts[i % len(starts)].items()}
        for i in range(max(map(len, lists), default=1))
    ]


def named(slots: Iterable[Any], values: Iterable[Real]) -> Start:
    """The values that belong to free slots, by name."""
    pairs = zip(slots, values, strict=True)
    return {slot.name: float(value) for slot, value in pairs if isinstance(slot, Param)}
