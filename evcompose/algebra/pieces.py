"""The pieces of a splice."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from evcompose.algebra.affine import placed
from evcompose.algebra.delegate import Delegate
from evcompose.algebra.transform import Transform
from evcompose.base.arrays import Array, Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.base.sides import OPPOSITE, SIGNS
from evcompose.core.atoms import NO_ATOMS, WHOLE_NUMBERS, Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.domains import LOCATION
from evcompose.core.params import Derived, child, slot
from evcompose.core.passages import Map, Passage, Threshold
from evcompose.core.printing import Call
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import Family
from evcompose.numerics.special import is_constant


@constructor
@node
class Bulk(Delegate):
    """Marks a distribution as the body of a splice. Alone, it is that distribution.

    Args:
        model: Any distribution.
        u: Only for a bulk that follows another bulk: the threshold at which it takes over.

    Examples:
        >>> import evcompose as ec
        >>> (ec.Bulk(ec.Gamma) ^ ec.Tail(ec.GPD)).free
        ('shape', 'scale', 'sigma', 'xi', 'u')
    """

    model: Distribution = child()
    takeover: tuple[Any, ...] = slot(LOCATION, name="u", threshold=True, default=())

    def __init__(self, model: Any, u: Any = None) -> None:
        self.__attrs_init__(as_model(model, "Bulk"), () if u is None else (u,))

    def as_call(self) -> Call:
        return Call("Bulk", (self.model, *(u for u in self.takeover if not _omitted(u))))

    @property
    def inner(self) -> Distribution:
        return self.model

    # An end of the support that conditioning cancels is put on the threshold beside it.

    def conditioned_at(self, sides: Collection[str]) -> Self:
        """This bulk with such an end derived on these sides, unless the user gave it."""

        def mark(side: str, content: Any, x: Real) -> Any:
            if content is None or _cancels(content):
                return Derived(cancels=True) if side in sides else None
            return content

        model = self.model
        for side in SIGNS:
            model = _with_end(model, side, partial(mark, side))
        return self if model is self.model else self._with(model=model)

    @cached_property
    def derived_ends(self) -> tuple[str, ...]:
        """The sides on which it is derived."""

        def unmarked(content: Any, x: Real) -> Any:
            return None if _cancels(content) else content

        return tuple(s for s in SIGNS if _with_end(self.model, s, unmarked) is not self.model)

    def fill(self, values: Mapping[str, Any]) -> Self:
        return super().fill(values)._knowing(self.derived_ends)

    def _knowing(self, derived_ends: tuple[str, ...]) -> Self:
        vars(self)["derived_ends"] = derived_ends
        return self

    def between(self, lo: Real, hi: Real, **changes: Any) -> Self:
        """This filled bulk with its derived ends at these thresholds, if they are not infinite."""
        model = self.model
        for side in self.derived_ends:
            if not is_constant(x := lo if side == "lower" else hi, SIGNS[side] * np.inf):
                model = _with_end(model, side, lambda _, y: y, x)
        if model is self.model and not changes:
            return self
        return self._with(model=model, **changes)._knowing(self.derived_ends)


def _omitted(content: Any) -> bool:
    return content is None or (isinstance(content, Derived) and content.name is None)


def _cancels(content: Any) -> bool:
    return isinstance(content, Derived) and content.cancels


def _with_end(
    model: Distribution, side: str, new: Callable[[Any, Real], Any], x: Real | None = None
) -> Distribution:
    """The model with new(content, y) in the slot that ends it on this side, if that cancels.

    y is the point x on the axis of the family that has the slot.
    """
    if isinstance(model, Transform):
        y = None if x is None else model.inverse(as_array(x))
        part = _with_end(model.model, OPPOSITE[side] if model.mirrored else side, new, y)
        return model if part is model.model else model._with(model=part)
    for field, spec in model._layout if isinstance(model, Family) and model._edges_cancel else ():
        if spec and spec.edge == side:
            content = new(old := getattr(model, field), np.nan if x is None else x)
            return model if content is old else model._with(**{field: content})
    return model


@constructor
@node
class Tail(Delegate):
    """The law of u + Y. Left of the bulk in a splice, it is the law of u − Y.

    The bulk owns u, so a tail of counts is u + 1 + Y, or u − 1 − Y.

    Args:
        excess: The law of Y: any continuous distribution on [0, ∞), or a law of counts.
        u: The threshold: a number, a `Param`, a name or a SymPy symbol. Omitted, it is free.

    Examples:
        >>> import evcompose as ec
        >>> law = ec.Bulk(ec.Uniform(0, 10)) ^ ec.Tail(ec.GPD(2, 0.5), u=9)
        >>> print(law.sf([9, 13]).round(6))
        [0.1   0.025]
    """

    excess: Distribution = child()
    u: Array = slot(LOCATION, threshold=True)

    def __init__(self, excess: Any, u: Any = None) -> None:
        self.__attrs_init__(as_model(excess, "Tail"), u)

    def check_structure(self) -> None:
        if self.excess._has_atoms and not self.of_counts:
            raise ModelError(
                "A tail cannot hold an atom, which would move with the threshold. "
                "Put the PointMass or the Censor around the whole splice. For a tail of counts, "
                "give a law on 0, 1, 2, …, such as Floor(GPD)."
            )
        if self.excess.lacks_data:
            raise ModelError("A tail cannot take its shape from the data. Use a parametric family.")

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        yield (
            self.excess.support_ends()[0] < 0,
            "A tail is the law of an excess over the threshold, so it cannot be negative. "
            "Use a positive family such as GPD, or Truncate(…, lower=0).",
        )

    def as_call(self) -> Call:
        return Call("Tail", (self.excess,) if _omitted(self.u) else (self.excess, self.u))

    @cached_property
    def of_counts(self) -> bool:
        """Whether the excess is a count."""
        if self.excess.has_density:
            return False
        places = self.excess.known.atom_places
        return places.are_whole and bool(places.modelled.runs)

    def origin(self, u: Real, *, lower: bool) -> Real:
        """The value whose excess is zero, if the threshold is u."""
        if not self.of_counts:
            return u
        return np.ceil(u) - 1 if lower else np.floor(u) + 1

    def beyond(self, side: str) -> Distribution:
        """The filled law of the values on that side of the threshold."""
        lower = side == "lower"
        return placed(self.excess, self.origin(self.u, lower=lower), mirrored=lower)

    @property
    def reflection(self) -> Map:
        """The map that turns the values of a lower tail into those of an upper one."""
        return Map.about((np.floor(self.u) + np.ceil(self.u)) / 2 if self.of_counts else self.u)

    @cached_property
    def inner(self) -> Distribution:
        return self.beyond("upper")

    @cached_property
    def atom_places(self) -> Atoms:
        # Wherever the threshold goes, counts stay whole.
        return Atoms.on(WHOLE_NUMBERS, *self.support_ends()) if self.of_counts else NO_ATOMS

    def passages(self) -> Sequence[Passage]:
        return [Passage(map=self.inner.passages()[0].map, lo=self.u)]

    def junctions(self) -> Sequence[Threshold]:
        return [Threshold(self.u, "upper", self)]
