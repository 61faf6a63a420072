"""A fit in a file, with all that intervals, resampling and plots need of it."""

from typing import Any

import attrs
import numpy as np

from evcompose.core import errors
from evcompose.core.arrays import Array
from evcompose.core.table import Table
from evcompose.inference.notes import Note
from evcompose.inference.result import Fit
from evcompose.inference.sample import Sample
from evcompose.io.plain import damaged, expect, members, read_numbers, write_numbers
from evcompose.io.saved_model import read_model, write_model

_ENTRIES = (
    *("model", "dist", "loglik", "converged", "warnings", "se", "cov"),
    *("searched", "thresholds", "profile", "sample"),
)
_WARNINGS = {
    name: kind
    for name, kind in vars(errors).items()
    if isinstance(kind, type) and issubclass(kind, errors.EvcomposeWarning)
}


def write_fit(result: Fit) -> dict[str, Any]:
    sample = attrs.asdict(result.sample, recurse=False)
    return {
        "model": write_model(result.model),
        "dist": write_model(result.dist),
        "loglik": write_numbers(result.loglik),
        "converged": bool(result.converged),
        "warnings": [_write_note(note) for note in result.warnings],
        "se": _write_each(result._se),
        "cov": write_numbers(result.cov),
        "searched": list(result._searched),
        "thresholds": _write_each(result._grids),
        "profile": _write_each(result.profile.columns),
        "sample": _write_each(sample),
    }


def read_fit(content: Any) -> Fit:
    entries = members(content, "the fit", _ENTRIES)
    result = Fit(
        model=read_model(entries["model"]),
        dist=read_model(entries["dist"]),
        loglik=float(read_numbers(entries["loglik"], "loglik", 0)),
        converged=expect(entries["converged"], bool, "converged"),
        warnings=tuple(map(_read_note, expect(entries["warnings"], list, "warnings"))),
        se={name: float(se) for name, se in _read_each(entries["se"], "se", 0).items()},
        cov=read_numbers(entries["cov"], "cov", 2) if entries["cov"] else np.empty((0, 0)),
        searched=tuple(
            expect(name, str, "a name") for name in expect(entries["searched"], list, "searched")
        ),
        grids=_read_each(entries["thresholds"], "thresholds", 1),
        profile=Table(_read_each(entries["profile"], "profile", 1), "Profile likelihood"),
        sample=_read_sample(entries["sample"]),
    )
    _check(result)
    return result


def _write_each(arrays: Any) -> dict[str, Any]:
    return {name: write_numbers(array) for name, array in arrays.items() if array is not None}


def _read_each(content: Any, what: str, ndim: int | None) -> dict[str, Array]:
    named = expect(content, dict, what)
    return {name: read_numbers(item, f"{name!r} in {what}", ndim) for name, item in named.items()}


def _write_note(note: Note) -> dict[str, str]:
    kind = next(kind for kind in note.category.__mro__ if kind in _WARNINGS.values())
    return {"category": kind.__name__, "text": str(note)}


def _read_note(content: Any) -> Note:
    note = members(content, "a warning", ["category", "text"])
    # A class that a later release adds is still a warning of this library.
    kind = _WARNINGS.get(expect(note["category"], str, "a category"), errors.EvcomposeWarning)
    return Note(expect(note["text"], str, "a warning's text"), kind)


def _read_sample(content: Any) -> Sample:
    given = members(content, "the sample", ["values"], attrs.fields_dict(Sample))
    arrays: dict[str, Any] = _read_each(given, "the sample", None)
    try:
        return Sample(**arrays)
    except errors.DataError as error:
        raise damaged(f"its sample is not valid. {str(error).rstrip('.')}") from None


def _check(result: Fit) -> None:
    """The parts must belong together, or the fault would come out later, and obscurely."""
    free, columns = set(result.model.free), result.profile.columns
    flags = ("converged", "dropped")
    agreements = {
        "dist": not result.dist.free
        and not result.dist._known._shape
        and result.dist._names == result.model._names
        and not result.dist._lacks_data,
        "cov": result.cov.shape == (len(free), len(free)),
        "se": result._se.keys() <= set(result.model._names),
        "searched": set(result._searched) <= free,
        "thresholds": result._grids.keys() <= free,
        "profile": columns.keys() == {*free, "loglik", *flags}
        and len({len(column) for column in columns.values()}) == 1
        and all(columns[name].dtype == bool for name in flags),
    }
    for entry, agrees in agreements.items():
        if not agrees:
            raise damaged(f"its {entry!r} does not go with its model")
