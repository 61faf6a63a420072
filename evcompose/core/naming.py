"""How the slots of a model get their names. Names follow from the structure alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from evcompose.base.errors import ModelError
from evcompose.core.params import Derived, Expression, Param, Slot, hashable


def automatic_names(slots: Sequence[Slot]) -> list[str | None]:
    """Each slot's own name. On a collision two tails get _lower and _upper, others _1, _2, …"""
    groups: dict[str, list[int]] = defaultdict(list)
    for i, slot in enumerate(slots):
        if slot.spec.name is not None:
            groups[slot.spec.name].append(i)

    names: list[str | None] = [None] * len(slots)
    for base, members in groups.items():
        sides = [slots[i].side for i in members]
        two_tails = {"lower", "upper"} <= set(sides) and len(set(sides)) == len(sides)
        for number, (i, side) in enumerate(zip(members, sides, strict=True), start=1):
            suffix = side if two_tails else number if len(members) > 1 else None
            names[i] = base if suffix is None else f"{base}_{suffix}"
    return names


def slot_names(slots: Sequence[Slot]) -> list[str | None]:
    """Each slot's name: the user's if there is one. A slot that holds a rule has none."""
    names: list[str | None] = []
    for slot, name in zip(slots, automatic_names(slots), strict=True):
        if isinstance(slot.value, Param | Derived):
            name = slot.value.name or name
        elif isinstance(slot.value, Expression):
            name = slot.value.slot_name(slot.spec, name)
        elif isinstance(slot.value, str):
            name = None
        names.append(name)
    holders: dict[str, Slot] = {}
    for name, slot in (*_holders(names, slots), *_within_expressions(names, slots)):
        if name is not None and holders.setdefault(name, slot) is not slot:
            _check_tie(name, holders[name], slot)
    return names


def _holders(
    names: Sequence[str | None], slots: Sequence[Slot]
) -> Iterator[tuple[str | None, Slot]]:
    """Each slot, or in its stead each regression in it that has coefficients to name."""
    for name, slot in zip(names, slots, strict=True):
        if not isinstance(value := slot.value, Expression) or value.is_simple:
            yield name, slot
            continue
        for own, part in value.with_name(name).parts:
            if any(part.places()):
                yield own, Slot(part.spec, part, slot.side)


def parameters(names: Sequence[str | None], slots: Sequence[Slot]) -> Iterator[tuple[str, Slot]]:
    """Every place that has a name, with those inside an expression in its stead."""
    for name, slot in zip(names, slots, strict=True):
        if isinstance(slot.value, Expression):
            yield from _within_expressions([name], [slot])
        elif name is not None:
            yield name, slot


def _within_expressions(
    names: Sequence[str | None], slots: Sequence[Slot]
) -> Iterator[tuple[str, Slot]]:
    for name, slot in zip(names, slots, strict=True):
        if isinstance(slot.value, Expression):
            for spec, param in slot.value.with_name(name).places():
                yield str(param.name), Slot(spec, param, slot.side)


def _check_tie(name: str, first: Slot, second: Slot) -> None:
    if isinstance(first.value, Expression) and isinstance(second.value, Expression):
        alike = first.value == second.value and first.spec.domain == second.spec.domain
        if not (alike and first.value.name):
            raise ModelError(
                f"{first.value} and {second.value} are both named {name!r}. Give each its own "
                "name=. To tie them, give the same Linear, with a name=, to slots of one kind."
            )
        return
    if isinstance(first.value, Derived) and first.value == second.value and ":" in name:
        return
    if not (isinstance(first.value, Param) and isinstance(second.value, Param)):
        raise ModelError(
            f"Two different parameters are both named {name!r}. Rename your Param, or pass the "
            "same Param in both places to tie them. A derived parameter cannot be tied."
        )
    if hashable(first.value.value) != hashable(second.value.value):
        raise ModelError(
            f"The tied parameter {name!r} has two values, {first.value} and {second.value}. "
            "Bind it after composing, or give the two places different names."
        )
