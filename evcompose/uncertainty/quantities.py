"""Quantities: functions of one law or several, which give one number or many."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.base.errors import EvcomposeError, ModelError, quietly
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived

# One law for each result. Its parameters are numbers, or arrays whose last axis has length 1.
Laws: TypeAlias = Sequence[Distribution]

# In CPU seconds for one law. A thorough search takes some thousand, so would take too long.
_COSTLY = 0.002
# The factors at which a function is tried on arrays. They stay inside any parameter's domain.
_TRIAL = 1 - 1e-6 * np.arange(4.0).reshape(2, 2, 1)


class Quantity(ABC):
    """`size` numbers that depend on some laws."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @property
    def is_costly(self) -> bool:
        """Whether each law takes so long that few should be asked for."""
        return False

    @abstractmethod
    def __call__(self, laws: Laws, which: Index) -> Array:
        """The numbers at the positions `which`, an array that broadcasts with the parameters."""


@attrs.frozen
class Parameter(Quantity):
    """A parameter of the first law."""

    name: str
    size = 1

    def __call__(self, laws: Laws, which: Index) -> Array:
        return as_array(laws[0].params.get(self.name, np.nan))


@attrs.frozen
class Concatenated(Quantity):
    """Several quantities, one after another. A part is asked for −1 where it is not needed."""

    parts: Sequence[Quantity]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)

    @property
    def is_costly(self) -> bool:
        return any(part.is_costly for part in self.parts)

    def __call__(self, laws: Laws, which: Index) -> Array:
        values = as_array(np.nan)
        for part in self.parts:
            if (own := (which >= 0) & (which < part.size)).any():
                values = np.where(own, part(laws, np.where(own, which, -1)), values)
            which = which - part.size
        return values


@attrs.frozen
class UserFunction(Quantity):
    """A user's function, which gives an array of this `shape` for laws with scalar parameters."""

    function: Callable[..., Any]
    shape: tuple[int, ...]
    takes_arrays: bool
    is_costly: bool

    @classmethod
    @quietly()
    @np.errstate(all="ignore")
    def tried_on(
        cls, function: Callable[..., Any], laws: Laws, free: Sequence[Sequence[str]]
    ) -> "UserFunction":
        """Learn its shape, its cost, and whether it treats arrays of `free` elementwise."""
        trial = [
            law.bind_unchecked({name: law.params[name] * _TRIAL for name in names})
            for law, names in zip(laws, free, strict=True)
        ]
        first, seconds = _timed(function, laws)
        if first.dtype.kind not in "biuf" or not first.size:
            raise ModelError("A function for confint must give a number, or an array of numbers.")
        try:
            last, again = _timed(function, [element(law, (1, 1, 0)) for law in trial])
            seconds = min(seconds, again)
            together, for_four = _timed(function, trial)
            if seconds > _COSTLY and for_four < 3 * seconds:
                # On a busy machine a call may be slow by chance, and a wrong verdict costs minutes.
                seconds = min(
                    seconds, _timed(function, [element(law, (0, 1, 0)) for law in trial])[1]
                )
                for_four = max(for_four, _timed(function, trial)[1])
        except (TypeError, ValueError, IndexError, NotImplementedError):
            return cls(function, first.shape, False, seconds > _COSTLY)
        elementwise = together.shape == (2, 2, first.size) and np.allclose(
            together[[0, 1], [0, 1]], [first.ravel(), last.ravel()], 1e-8, 0, equal_nan=True
        )
        # Arrays are no help to a function that loops over them itself.
        helps = elementwise and for_four < 2.5 * seconds + _COSTLY
        return cls(function, first.shape, helps, seconds > _COSTLY and not helps)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @quietly()
    def __call__(self, laws: Laws, which: Index) -> Array:
        arrays = [value for law in laws for value in _varying(law).values()]
        shape = np.broadcast_shapes(which.shape, *(value.shape for value in arrays))[:-1]
        which = np.broadcast_to(which, (*shape, which.shape[-1]))
        table = self._at_once(laws) if self.takes_arrays and arrays else None
        if table is None:
            table = self._one_by_one(laws, arrays, which)
        return np.take_along_axis(np.broadcast_to(table, (*shape, self.size)), which, axis=-1)

    def _at_once(self, laws: Laws) -> Array | None:
        try:
            return np.asarray(self.function(*laws), float)
        except EvcomposeError:  # Some of the laws are not valid.
            return None

    def _one_by_one(self, laws: Laws, arrays: Sequence[Array], which: Index) -> Array:
        """The function of each law that is needed. Equal laws share one call."""
        shape, seen = (*which.shape[:-1], 1), dict[tuple[float, ...], Array]()
        table = np.full((*which.shape[:-1], self.size), np.nan)
        columns = [np.broadcast_to(value, shape) for value in arrays]
        for place in map(tuple, np.argwhere((which >= 0).any(axis=-1))):
            if (key := tuple(column[place].item() for column in columns)) not in seen:
                try:
                    one = [element(law, (*place, 0), shape) for law in laws]
                    seen[key] = np.asarray(self.function(*one), float).ravel()
                except EvcomposeError:
                    seen[key] = as_array(np.nan)
            table[place] = seen[key]
        return table


def _timed(function: Callable[..., Any], laws: Laws) -> tuple[Any, float]:
    start = time.thread_time()
    return np.asarray(function(*laws)), time.thread_time() - start


def _varying(law: Distribution) -> dict[str, Array]:
    """The parameters that hold arrays, but for those that are derived from the others."""
    names = {name for name, slot in law.parameters if not isinstance(slot.value, Derived)}
    return {name: value for name, value in law.params.items() if name in names and np.ndim(value)}


def element(law: Distribution, index: Any, shape: tuple[int, ...] | None = None) -> Distribution:
    """The law with each array of parameters indexed, after broadcasting to `shape` if given."""
    arrays = _varying(law).items()
    return law.bind_unchecked({k: np.broadcast_to(v, shape or v.shape)[index] for k, v in arrays})
