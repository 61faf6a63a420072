"""A fit in a file, with all that intervals, resampling and plots need of it."""

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.base import errors
from evcompose.base.arrays import Array
from evcompose.base.errors import WarningMessage
from evcompose.base.table import Table
from evcompose.fitting.result import Fit
from evcompose.io.saved.model import read_model, write_model
from evcompose.io.saved.strict_json import damaged, expect, members, read_numbers, write_numbers
from evcompose.samples.sample import Sample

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
        "warnings": [_write_warning(warning) for warning in result.warnings],
        "se": _write_each({name: se for name, se in result.se.items() if not np.isnan(se)}),
        "cov": write_numbers(result.cov),
        "searched": list(result.searched),
        "thresholds": _write_each(result.grids),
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
        warnings=tuple(map(_read_warning, expect(entries["warnings"], list, "warnings"))),
        se={name: float(se) for name, se in _read_each(entries["se"], "se", 0).items()},
        cov=read_numbers(entries["cov"], "cov", 2) if entries["cov"] else np.empty((0, 0)),
        searched=tuple(
            expect(name, str, "a name") for name in expect(entries["searched"], list, "searched")
        ),
        grids=_read_each(entries["thresholds"], "thresholds", 1),
        profile=Table(_read_each(entries["profile"], "profile", 1), "Profile likelihood"),
        sample=_read_sample(entries["sample"]),
    )
    _check(result, entries["se"].keys())
    return result


def _write_each(arrays: Mapping[str, Any]) -> dict[str, Any]:
    return {name: write_numbers(array) for name, array in arrays.items() if array is not None}


def _read_each(content: Any, what: str, ndim: int | None) -> dict[str, Array]:
    named = expect(content, dict, what)
    return {name: read_numbers(item, f"{name!r} in {what}", ndim) for name, item in named.items()}


def _write_warning(warning: WarningMessage) -> dict[str, str]:
    kind = next(kind for kind in warning.category.__mro__ if kind in _WARNINGS.values())
    return {"category": kind.__name__, "text": str(warning)}


def _read_warning(content: Any) -> WarningMessage:
    warning = members(content, "a warning", ["category", "text"])
    # A class that a later release adds is still a warning of this library.
    kind = _WARNINGS.get(expect(warning["category"], str, "a category"), errors.EvcomposeWarning)
    return WarningMessage(expect(warning["text"], str, "a warning's text"), kind)


def _read_sample(content: Any) -> Sample:
    given = members(content, "the sample", ["values"], attrs.fields_dict(Sample))
    arrays: dict[str, Any] = _read_each(given, "the sample", None)
    try:
        return Sample(**arrays)
    except errors.DataError as error:
        raise damaged(f"its sample is not valid. {str(error).rstrip('.')}") from None


def _check(result: Fit, with_se: Iterable[str]) -> None:
    """The parts must belong together, or the fault would come out later, and obscurely."""
    free, columns = set(result.model.free), result.profile.columns
    flags = ("converged", "dropped")
    agreements = {
        "dist": not result.dist.free
        and not result.dist.known.batch_shape
        and result.dist.slot_names == result.model.slot_names
        and not result.dist.lacks_data,
        "cov": result.cov.shape == (len(free), len(free)),
        "se": set(with_se) <= set(result.model.slot_names),
        "searched": set(result.searched) <= free,
        "thresholds": result.grids.keys() <= free,
        "profile": columns.keys() == {*free, "loglik", *flags}
        and len({len(column) for column in columns.values()}) == 1
        and all(columns[name].dtype == bool for name in flags),
    }
    for entry, agrees in agreements.items():
        if not agrees:
            raise damaged(f"its {entry!r} does not go with its model")
