"""A model in a file: the calls of public constructors that build it, and none of its insides."""

import math
import reprlib
from typing import Any

import numpy as np

from evcompose import models
from evcompose.algebra.splice import Splice
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.params import Derived, Param
from evcompose.core.printing import Call
from evcompose.core.registry import CONSTRUCTORS, PREFIX, is_overridable, look_up
from evcompose.families.user import UserFamily
from evcompose.io.saved.strict_json import damaged, expect, members, read_numbers, write_numbers

# Far deeper than any real model, and well within Python's limit on recursion.
MAX_DEPTH = 100


def write_model(model: Distribution) -> Any:
    """The model as plain data, which is first shown to build the same model again."""
    for part in model.nodes():
        if look_up(name := part.as_call().name) is None:
            raise ModelError(f"{name} cannot be saved, because it is not a registered constructor.")
    written = _write(model, 0)
    try:
        again = read_model(written)
    except DataError as error:
        reason = error.__cause__ or error
        raise ModelError(f"{model} cannot be saved, as it would not load again. {reason}") from None
    # A family that was defined anew, as when a notebook's cell is run twice, is another class.
    own = {type(part) for part in model.nodes() if isinstance(part, UserFamily)}
    stale = any(CONSTRUCTORS[kind.__name__] is not kind for kind in own)
    if again != model and not (stale and _write(again, 0) == written):
        raise ModelError(f"{model} cannot be saved, as it would load as another model: {again}.")
    return written


def _write(item: Any, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise ModelError(f"A model that nests more than {MAX_DEPTH} deep cannot be saved.")
    match item:
        case None | bool() | str():
            return item
        case _ if hasattr(item, "as_call"):
            return _write(item.as_call(), depth)
        case Derived(name=name):  # The operator around it marks it again.
            return _write(name and Param(name), depth)
        case Param(name=name, value=value):
            return _write(Call("Param", (name,) if value is None else (name, value)), depth)
        case Call(name=name, args=args, kwargs=kwargs):
            call = {
                "call": name,
                "args": [_write(value, depth + 1) for value in args],
                "kwargs": {key: _write(value, depth + 1) for key, value in kwargs.items()},
            }
            return {key: value for key, value in call.items() if value}
        case dict():
            return {"entries": {key: _write(value, depth + 1) for key, value in item.items()}}
        case list() | tuple():
            return [_write(value, depth + 1) for value in item]
        case float() | int() if math.isfinite(item):
            return float(item)
        case float() | np.ndarray() | np.generic():
            return {"numbers": write_numbers(item)}
    raise ModelError(f"A model that holds a {type(item).__name__} cannot be saved.")


def read_model(content: Any) -> Distribution:
    model = _read(content, 0)
    if not isinstance(model, Distribution):
        raise damaged(f"it holds {reprlib.repr(content)} in place of a model")
    return model


def with_free(model: Distribution, estimated: Any) -> Distribution:
    """The model with these parameters free although they cancel, as format 2 fitted them."""
    names = estimated if isinstance(estimated, dict) else {}
    slots = [
        Param(name) if name and name in names and getattr(slot.value, "cancels", False) else None
        for name, slot in zip(model.slot_names, model.slots, strict=True)
    ]
    pairs = zip(slots, model.slots, strict=True)
    return model.replace_slots(new or old.value for new, old in pairs) if any(slots) else model


def _read(item: Any, depth: int, within: str = "") -> Any:
    if depth > MAX_DEPTH:
        raise DataError(f"The file's model nests more than the limit of {MAX_DEPTH} deep.")
    if isinstance(item, list):
        return [_read(value, depth + 1) for value in item]
    if not isinstance(item, dict):
        return item
    if "numbers" in item:
        return read_numbers(members(item, "an array", ["numbers"])["numbers"], "an array")[()]
    if "entries" in item:
        entries = expect(members(item, "a dict", ["entries"])["entries"], dict, "entries")
        return {key: _read(value, depth + 1) for key, value in entries.items()}

    call = members(item, "a part of the model", ["call"], ["args", "kwargs"])
    name = expect(call["call"], str, "the name of a call")
    function = _constructor(name, within)
    args = [_read(value, depth + 1, name) for value in expect(call.get("args", []), list, "args")]
    kwargs = expect(call.get("kwargs", {}), dict, "kwargs")
    kwargs = {key: _read(value, depth + 1) for key, value in kwargs.items()}
    try:
        built = function(*args, **kwargs)
        in_slot = name == "Param" or (
            name.startswith(PREFIX) and not isinstance(built, Distribution)
        )
        return built if in_slot else as_model(built, name)
    except (TypeError, ValueError, ArithmeticError, LookupError) as error:
        raise DataError(
            f"The file's arguments do not fit {name}: {str(error).rstrip('.')}. Either the file "
            f"is damaged, or {name} had another definition when it was saved."
        ) from error


def _constructor(name: str, within: str) -> Any:
    if name == "Param":
        return Param
    if (within, name) == ("Reweight", "Splice"):
        return Splice.for_reweighting
    # Named models are saved in full, so that a file's size bounds the size of its model.
    function = look_up(name)
    named_model = getattr(function, "__module__", None) == models.__name__
    # A built-in that yields its name is saved with the prefix, so the plain name is a user's.
    if function is None or named_model or is_overridable(name):
        raise DataError(
            f"The file uses {reprlib.repr(name)}, which is no family or operator here. If it is "
            "your own, define it under that name before loading, with define_family or "
            "scipy_family. If it comes from a later release, upgrade evcompose."
        )
    return function
