"""The structure of a model: its parts, its slots and their names."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import attrs
import numpy as np

from evcompose.base.arrays import Mask
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError, suggest
from evcompose.core.aliases import alias_methods
from evcompose.core.domains import Domain
from evcompose.core.naming import automatic_names, parameters, slot_names
from evcompose.core.params import Derived, Expression, Param, Slot, Spec, fixed, hashable
from evcompose.core.printing import Call, format_model
from evcompose.core.registry import full_name

_C = TypeVar("_C", bound=type)
_UNKNOWN = np.float64("nan")


def node(cls: _C) -> _C:
    """Make a class of model immutable. A class with an `__init__` of its own keeps it."""
    made: Any = attrs.frozen(cls, eq=False, repr=False, slots=False)
    made._fields = {field.name: field for field in attrs.fields(made)}
    made._layout = tuple(
        (name, Spec(**{"name": f.alias, **f.metadata["slot"]}) if "slot" in f.metadata else None)
        for name, f in made._fields.items()
        if "slot" in f.metadata or "child" in f.metadata
    )
    return cls


def filled_slot(content: Any, values: Mapping[str, Any]) -> Any:
    """What a slot of a named tree holds at these values."""
    if type(content) is Param:
        return values.get(content.name, _UNKNOWN) if content.value is None else content.value
    if isinstance(content, Expression):
        return content.evaluate(values)
    return _UNKNOWN if content is None or type(content) is Derived else content


def _reduced(expression: Expression) -> Any:
    """The value of an expression that has no free parameter, and otherwise the expression."""
    return expression if expression.is_regression or expression.free else expression.evaluate({})


def _opened(part: Expression) -> Any:
    return Param(str(part.name)) if part.is_regression else part


def _each(content: Any) -> tuple[Any, ...]:
    return content if isinstance(content, tuple) else (content,)


@node
class Tree:
    """A node of a model. Subclasses declare their fields with `slot` and `child`.

    Three forms of one tree are in use. Users build the first. In the *named* form each free slot
    holds a `Param`, so a subtree knows its names in the whole. In the *filled* form each slot holds
    a number or an array (or, for proofs, a symbol), and only that form is evaluated.
    """

    _fields: ClassVar[dict[str, Any]]
    # The fields that hold slots (with their spec) or parts (with none), in reading order.
    _layout: ClassVar[tuple[tuple[str, Spec | None], ...]]
    # The message of a violation that the next operator may mend, and so is raised only on use.
    _deferred: ClassVar[str | None] = None
    # attrs puts its own initialiser here when a class writes `__init__` itself.
    __attrs_init__: ClassVar[Callable[..., None]]
    if TYPE_CHECKING:
        # A slot takes a number, an array, a name or nothing, whatever it holds once it is filled.
        def __init__(self, *args: Any, **kwargs: Any) -> None: ...

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        alias_methods(cls)

    def __attrs_post_init__(self) -> None:
        for field, spec in self._layout:
            if spec is not None:
                content, label = getattr(self, field), spec.name or field
                # A field holds a row of slots only if its default says so.
                if isinstance(self._fields[field].default, tuple):
                    content = tuple(spec.accept(value, label) for value in content)
                else:
                    content = spec.accept(content, label)
                object.__setattr__(self, field, content)
        with np.errstate(all="ignore"):
            self.check_structure()
        self._validate(deferred=self._deferred)

    # What subclasses may define.

    def check_structure(self) -> None:
        """Raise if the structure makes no sense, whatever the values."""

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        """Where this filled node's values break a joint constraint, each with a message.

        Free values arrive as NaN, so write each condition as the comparison that is wrong.
        """
        return iter(())

    def _with_derived(self) -> Self:
        """This filled node with its derived slots computed."""
        return self

    def _side(self, field: str, index: int) -> str | None:
        """Which tail, if any, an item of a field belongs to."""
        return None

    def as_call(self) -> Call:
        """The call that builds this node. Arguments at their defaults are left out."""
        args, kwargs = [], {}
        for field in self._fields.values():
            value = getattr(self, field.name)
            if field.default is attrs.NOTHING:
                args.append(value)
            elif hashable(value) != field.default and hashable(value) != Derived():
                kwargs[field.alias] = value
        return Call(full_name(type(self)), tuple(args), kwargs)

    # Walking and rebuilding. None of this validates, so fitting can afford it at every step.

    @classmethod
    def _unchecked(cls, **fields: Any) -> Self:
        new = object.__new__(cls)
        new.__dict__.update(fields)
        return new

    def _with(self, **changes: Any) -> Self:
        new = object.__new__(type(self))
        old, state = self.__dict__, new.__dict__
        for name in self._fields:
            state[name] = old[name]
        state.update(changes)
        return new

    def _map(
        self, on_slot: Callable[[Any], Any] | None, on_child: Callable[[Any], Any] | None
    ) -> Self:
        changes = {}
        for field, spec in self._layout:
            if function := on_child if spec is None else on_slot:
                content = self.__dict__[field]
                many = isinstance(content, tuple)
                changes[field] = tuple(map(function, content)) if many else function(content)
        return self._with(**changes)

    def replace_slots(self, values: Iterator[Any]) -> Self:
        return self._map(lambda _: next(values), lambda part: part.replace_slots(values))

    @cached_property
    def children(self) -> tuple[Any, ...]:
        fields = (field for field, spec in self._layout if spec is None)
        return tuple(part for field in fields for part in _each(getattr(self, field)))

    def nodes(self) -> Iterator[Any]:
        yield self
        for part in self.children:
            yield from part.nodes()

    @cached_property
    def slots(self) -> tuple[Slot, ...]:
        """Every slot of the whole tree, in reading order."""
        slots: list[Slot] = []
        for field, spec in self._layout:
            for index, item in enumerate(_each(getattr(self, field))):
                side = self._side(field, index)
                if spec is None:
                    slots += (Slot(s.spec, s.value, side or s.side) for s in item.slots)
                else:
                    slots.append(Slot(spec, item, side))
        return tuple(slots)

    @property
    def own_slots(self) -> Iterator[Slot]:
        """This node's slots, without those of its parts."""
        fields = ((spec, getattr(self, field)) for field, spec in self._layout if spec)
        return (Slot(spec, item, None) for spec, content in fields for item in _each(content))

    @cached_property
    def slot_names(self) -> list[str | None]:
        return slot_names(self.slots)

    @cached_property
    def parameters(self) -> tuple[tuple[str, Slot], ...]:
        """Every slot that has a name, with the parameters of an expression in its stead."""
        return tuple(parameters(self.slot_names, self.slots))

    @cached_property
    def expressions(self) -> tuple[Expression, ...]:
        """The contents of the slots that are computed, each knowing its name."""
        if not any(isinstance(slot.value, Expression) for slot in self.slots):
            return ()
        pairs = zip(self.slots, self.slot_names, strict=True)
        return tuple(s.value.with_name(n) for s, n in pairs if isinstance(s.value, Expression))

    @cached_property
    def is_regression(self) -> bool:
        """Whether any slot takes its value from each row of a sample."""
        return any(expression.is_regression for expression in self.expressions)

    def opened(self, *, arithmetic: bool = True) -> Self:
        """This named tree with a free `Param` for each computed slot, or each regression alone."""

        def content(i: int, slot: Slot) -> Any:
            if not isinstance(value := slot.value, Expression):
                return value
            if arithmetic and not (value.is_simple and value.is_regression):
                return Param(f"slot:{i}")
            return value.with_name(self.slot_names[i]).with_parts(_opened)

        if not self.expressions:
            return self
        if (key := f"_opened_{arithmetic}") not in vars(self):
            vars(self)[key] = self.replace_slots(map(content, count(), self.slots))
        found: Self = vars(self)[key]
        return found

    @cached_property
    def named(self) -> Self:
        def content(slot: Slot, name: str | None) -> Any:
            if isinstance(slot.value, Expression):
                return _reduced(slot.value.with_name(name))
            if isinstance(slot.value, Param):
                return slot.value if slot.is_free else slot.value.value
            if isinstance(slot.value, Derived):
                # A part would otherwise number it afresh, and might reach another slot's name.
                return Derived(name, slot.value.cancels)
            return Param(name) if slot.is_free and name else slot.value

        return self.replace_slots(map(content, self.slots, self.slot_names))

    @property
    def unnamed(self) -> Self:
        """This tree without the names of its free slots, as a user would write it."""

        def content(slot: Slot) -> Any:
            if isinstance(slot.value, Expression):
                return slot.value.with_name(None)
            if isinstance(slot.value, Derived):
                return Derived(None, slot.value.cancels)
            return None if slot.is_free and slot.spec.name else slot.value

        return self.replace_slots(map(content, self.slots))

    def fill(self, values: Mapping[str, Any]) -> Self:
        """The filled form of this named tree. Values that are not given become NaN."""
        new = self._with()
        state = new.__dict__
        for field, spec in self._layout:
            content = state[field]
            if type(content) is not tuple:
                state[field] = filled_slot(content, values) if spec else content.fill(values)
            elif content:
                items = [filled_slot(c, values) if spec else c.fill(values) for c in content]
                state[field] = tuple(items)
        return new._with_derived()

    def substitute(self, values: Mapping[str, Any]) -> Self:
        """This named tree with some values put in, and the others still named."""

        def content(value: Any) -> Any:
            if isinstance(value, Expression):
                return _reduced(value.bound(values))
            return values.get(value.name, value) if isinstance(value, Param) else value

        return self._map(content, lambda part: part.substitute(values))

    @cached_property
    def domains(self) -> dict[str, Domain]:
        """The domain of each free parameter, in reading order."""
        domains: dict[str, Domain] = {}
        for name, place in self.parameters:
            if place.is_free:
                domain = place.spec.domain
                domains[name] = domains[name] & domain if name in domains else domain
        return domains

    @cached_property
    def known(self) -> Self:
        """The filled form, with NaN for whatever is still free."""
        with np.errstate(all="ignore"):
            return self.fill({})

    @cached_property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which this filled tree's values broadcast."""
        shapes = [part.batch_shape for part in self.children]
        for field, spec in self._layout:
            if spec is not None:
                shapes += [getattr(value, "shape", ()) for value in _each(getattr(self, field))]
        return np.broadcast_shapes(*shapes) if any(shapes) else ()

    @cached_property
    def _unknown(self) -> bool:
        """Whether this filled tree has a value that is NaN throughout, as a free one is."""
        values = (slot.value for slot in self.slots if not isinstance(slot.value, str))
        return any(np.isnan(value).all() for value in values)

    def validated(self) -> Self:
        """This tree, if its values break no constraint."""
        return self._validate()

    def _validate(self, deferred: str | None = None) -> Self:
        try:
            np.broadcast_shapes(*(np.shape(slot.value) for slot in self.named.slots))
            for place in self.slots if self.expressions else ():
                if isinstance(place.value, Expression):
                    place.value.check(place.spec.name or "A slot")
        except ValueError as error:
            if isinstance(error, ModelError):
                raise
            raise ModelError(f"The parameters do not broadcast to one shape: {error}") from None
        with np.errstate(all="ignore"):
            for part in self.known.nodes():
                for wrong, message in part.violations():
                    if np.any(wrong) and not (message == deferred and part is self.known):
                        raise ModelError(message)
        return self

    def bind_unchecked(self, values: Mapping[str, Any]) -> Self:
        """`bind` without its checks."""

        def content(slot: Slot, name: str | None, plain: bool) -> Any:
            if isinstance(slot.value, Expression):
                return slot.value.with_name(name).bound(values).with_name(slot.value.name)
            if name is None or name not in values:
                return slot.value
            return values[name] if plain else Param(name, values[name])

        return self.replace_slots(map(content, self.slots, self.slot_names, self._named_by_place))

    @cached_property
    def _named_by_place(self) -> list[bool]:
        """For each slot, whether a plain number in it would keep its name."""
        names = [name for name, _ in self.parameters]
        pairs = zip(self.slot_names, automatic_names(self.slots), strict=True)
        return [name == automatic and names.count(str(name)) == 1 for name, automatic in pairs]

    # The public part.

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The names of the free parameters, in reading order."""
        return tuple(self.domains)

    @property
    def params(self) -> dict[str, Any]:
        """The value of every parameter that has one, derived parameters included."""
        found: dict[str, Any] = {}
        for name, slot, filled in zip(self.slot_names, self.slots, self.known.slots, strict=True):
            if isinstance(slot.value, Expression):
                inner = (p for _, p in slot.value.with_name(name).places() if isinstance(p, Param))
                found |= {param.name: param.value for param in inner if param.value is not None}
            elif name is not None and not np.isnan(filled.value).all():
                found[name] = filled.value
        return {name: value if np.ndim(value) else float(value) for name, value in found.items()}

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of the covariates on which the model depends."""
        return tuple(dict.fromkeys(name for e in self.expressions for name in e.columns))

    def bind(self, /, **values: Any) -> Self:
        """This model with the named parameters fixed at these numbers or arrays."""
        for name in values:
            places = [slot for own, slot in self.parameters if own == name]
            if not places and not any(e.awaits(name) for e in self.expressions):
                known = suggest(name, dict(self.parameters))
                raise ModelError(f"{self} has no parameter {name!r}. {known}")
            if places and isinstance(held := places[0].value, Derived) and not held.cancels:
                raise ModelError(f"{name} is derived from the other parameters. Bind those.")
            if isinstance(values[name], Param):
                raise ModelError(f"bind takes numbers. To tie {name}, build with the Param.")
            values[name] = fixed(values[name], name)
            for place in places:
                place.spec.check(values[name], name)
        return self.bind_unchecked(values)._validate()

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        return type(self), *(hashable(getattr(self, name)) for name in self._fields)

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Tree) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __getstate__(self) -> dict[str, Any]:
        return self._with().__dict__

    def __str__(self) -> str:
        return format_model(self, "⟂")

    def __repr__(self) -> str:
        return format_model(self, "^")

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        # Without this, Hypothesis reports a failing model field by field.
        printer.text(repr(self))
