"""What became of a cell: its figures, its status and its warnings, as one row of numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from typing import Any
from urllib.parse import quote

import attrs
import numpy as np
import xarray as xr

from evcompose.base import errors
from evcompose.base.arrays import Array
from evcompose.base.errors import DataError, WarningMessage

LEVELS = ("return_level", "lower", "upper")
# Each class of warning is one bit of the variable `warnings`.
_BITS = {
    errors.DataWarning: "data",
    errors.ThresholdWarning: "threshold",
    errors.BoundaryWarning: "boundary",
    errors.ConvergenceWarning: "convergence",
    errors.MisfitWarning: "misfit",
    errors.EvcomposeWarning: "other",
}
_FIGURES = {
    "n_values": "number of observations",
    "loglik": "maximised log-likelihood",
    "ess": "effective sample size of the draws",
}
# The attributes by which the CF conventions let one variable name others.
_REFERENCES = (
    "ancillary_variables",
    "bounds",
    "cell_measures",
    "climatology",
    "coordinates",
    "formula_terms",
    "grid_mapping",
)
_NOT_IN_NETCDF_NAMES = re.compile(r"[/\x00-\x1f\x7f]|\s$")


class Status(IntEnum):
    """The values of a result's variable `status`. Only the first two come with estimates.

    Attributes:
        OK: Nothing to beware of.
        WARNED: There are estimates, and the variable `warnings` says what to beware of.
        NOT_CONVERGED: No maximum of the likelihood was found.
        FAILED: The values were refused, being constant, too few or outside the support, say.
        MISSING: Every value is missing, or the cell's threshold is.

    Examples:
        >>> import evcompose as ec
        >>> ec.gridded.Status(0).name
        'OK'
    """

    OK = 0
    WARNED = 1
    NOT_CONVERGED = 2
    FAILED = 3
    MISSING = 4


def warning_bits(messages: Iterable[WarningMessage]) -> int:
    categories = {message.category for message in messages}
    return sum(2**bit for bit, category in enumerate(_BITS) if category in categories)


@attrs.frozen(eq=False, kw_only=True)
class OutputLayout:
    """A cell's row: the status, the warnings, the figures, the parameters and then the levels.

    Attributes:
        figures: The names of those that describe the whole fit.
        parameters: The names of the free and the derived parameters.
        spread: The suffix of each parameter's error, `"se"` or `"sd"`.
        periods: The return periods, with no axis if one was given alone.
        intervals: How the levels' intervals are made, in words, or `None` if there are none.
    """

    figures: Sequence[str]
    parameters: Sequence[str]
    spread: str
    periods: Array
    intervals: str | None

    @property
    def scalars(self) -> list[str]:
        spreads = (f"{name}_{self.spread}" for name in self.parameters)
        return ["status", "warnings", *self.figures, *self.parameters, *spreads]

    @property
    def levels(self) -> Sequence[str]:
        return LEVELS if self.intervals else LEVELS[:1]

    @property
    def width(self) -> int:
        return len(self.scalars) + len(self.levels) * self.periods.size

    def check_names(self, taken: Iterable[Any]) -> None:
        """A dataset has one namespace for the grid's coordinates and the variables."""
        names = [*self.scalars, *self.levels, "period"]
        for name in self.parameters:
            if names.count(name) > 1:
                raise DataError(
                    f"The result has a variable {name!r} of its own. Give the parameter another "
                    f'name, as in Param("{name}_").'
                )
        if shared := [name for name in taken if name in names]:
            raise DataError(
                f"{shared[0]!r} is a coordinate of the grid and a variable of the result. Rename "
                f'the coordinate: array.rename({shared[0]}="{shared[0]}_").'
            )

    def dataset(self, rows: xr.DataArray, of_values: Mapping[Any, Any], unit: str) -> xr.Dataset:
        """From the rows along a last axis, the attributes of the data, and what periods count."""
        dims, data, count = rows.dims[:-1], rows.data, self.periods.size
        described = self._descriptions(of_values)
        mapping = {k: v for k, v in of_values.items() if k == "grid_mapping"}
        variables = {}
        for i, name in enumerate(self.scalars):
            values = data[..., i].astype(np.int8 if i < 2 else float)
            variables[_storable(name)] = xr.Variable(dims, values, described[name] | mapping)
        for i, name in enumerate(self.levels):
            start = len(self.scalars) + i * count
            values = data[..., start : start + count].copy()
            level = xr.Variable((*dims, "period"), values, described[name] | mapping)
            variables[name] = level.transpose("period", ...)
        labels = {"long_name": "return period", "units": unit}
        period = xr.Variable("period", self.periods.ravel(), labels)
        dataset = xr.Dataset(variables, {**rows.coords}).assign_coords(period=period).copy()
        _drop_broken_references(dataset)
        return dataset if self.periods.ndim else dataset.isel(period=0)

    def _descriptions(self, of_values: Mapping[Any, Any]) -> dict[str, dict[str, Any]]:
        """Each variable's attributes, by the CF conventions."""
        units = {k: v for k, v in of_values.items() if k == "units"}
        spread = "standard error" if self.spread == "se" else "posterior standard deviation"
        found: dict[str, dict[str, Any]] = {
            "status": {
                "flag_values": np.array([*Status], np.int8),
                "flag_meanings": " ".join(status.name.lower() for status in Status),
            },
            "warnings": {
                "flag_masks": 2 ** np.arange(len(_BITS), dtype=np.int8),
                "flag_meanings": " ".join(_BITS.values()),
            },
            "return_level": {"long_name": "return level"} | units,
        }
        for end in self.levels[1:]:
            found[end] = {"long_name": f"{end} limit", "comment": self.intervals} | units
        found |= {name: {"long_name": _FIGURES[name]} for name in self.figures}
        for name in self.parameters:
            found[name] = {"long_name": name}
            found[f"{name}_{self.spread}"] = {"long_name": f"{spread} of {name}"}
        return found


def _storable(name: str) -> str:
    """The name with what NetCDF forbids escaped as in a URL, so that a slash is `%2F`."""
    return _NOT_IN_NETCDF_NAMES.sub(lambda found: quote(found[0], safe=""), name)


def _drop_broken_references(dataset: xr.Dataset) -> None:
    """A `DataArray` keeps the names of variables that stayed behind in its file."""
    for variable in dataset.variables.values():
        for entries in variable.attrs, variable.encoding:
            for key in entries.keys() & {*_REFERENCES}:
                # A word before a colon is a role, except that a grid mapping's is a variable.
                words = str(entries[key]).replace(":", " " if key == "grid_mapping" else ": ")
                if any(word not in dataset.variables for word in words.split() if word[-1] != ":"):
                    del entries[key]
