"""The values that an xarray variable stands for, by the NetCDF and CF conventions.

xarray applies `_FillValue`, `missing_value`, `scale_factor` and `add_offset` unless it is told not
to, and moves them from the variable's attributes to its `encoding`. It applies neither the valid
range nor the default fill. Arithmetic drops the encoding, but may keep attributes that it outdates.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Array, Mask, real_array
from evcompose.base.errors import DataWarning, WarningMessage, warn_each

# What NetCDF leaves where nothing was written, by type. Bytes have no such value.
_FLOAT_FILL = 9.969209968386869e36
_INTEGER_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_INTEGER_FILLS |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
# Unpacking in float32 leaves a value within this many steps of its integer.
_ON_STEP = 0.05


def data_values(data: Any, what: str) -> Array:
    """Observations as floats: `real_array`, and for an xarray variable what it stands for."""
    is_xarray = hasattr(data, "encoding") and hasattr(data, "dims") and hasattr(data, "dtype")
    if is_xarray and isinstance(data.dtype, np.dtype) and data.dtype.kind in "iuf":
        return Storage.of(data).values(data.to_numpy())
    return real_array(data, what)


@attrs.frozen(eq=False, slots=False)
class Storage:
    """How a variable is stored.

    Attributes:
        dtype: Its type in memory.
        attributes: Its attributes.
        encoding: What xarray applied on reading. It is empty for a variable that was computed.
    """

    dtype: Any
    attributes: dict[Any, Any]
    encoding: dict[Any, Any]

    @classmethod
    def of(cls, variable: Any) -> "Storage":
        return cls(variable.dtype, dict(variable.attrs), dict(variable.encoding))

    @property
    def is_packed(self) -> bool:
        """Whether the variable is said to hold packed numbers, as with `mask_and_scale=False`."""
        return "scale_factor" in self.attributes or "add_offset" in self.attributes

    def values(self, held: NDArray[Any]) -> Array:
        """Some of the variable's numbers as the values that they stand for, or NaN if missing."""
        numbers = real_array(self._unsigned(held), "The data")
        missing = np.abs(numbers / _FLOAT_FILL - 1) < 1e-6
        for fill in self._fills:
            missing |= numbers == fill
        numbers = np.where(missing, np.nan, numbers)
        # Fractions in a variable that was computed show that the user has unpacked it.
        if self.is_packed and (self._is_as_read or not np.any(np.nan_to_num(numbers) % 1)):
            stored, values = numbers, self._unpacked(numbers)
        elif (integers := self._integers(numbers)) is not None and not np.any(integers % 1 > 0):
            stored, values = integers, self._unpacked(integers)
        else:
            stored = values = numbers
            if not self._is_as_read:
                _check_zeros(values)
        return np.where(self._invalid(stored, values), np.nan, values)

    def matching(self, numbers: Array) -> Array:
        """Numbers taken from the variable, such as its quantiles, read as its values are.

        A threshold that ties with some values must still tie with them.
        """
        if (stored := self._integers(numbers)) is not None:
            return np.where(stored % 1 == 0, self._unpacked(stored), numbers)
        if self.dtype.kind != "f":
            return numbers
        short = numbers.astype(self.dtype)
        return np.where(short == numbers, real_array(short, "thresholds"), numbers)

    @property
    def _is_as_read(self) -> bool:
        return "dtype" in self.encoding

    @cached_property
    def _fills(self) -> list[float]:
        return [*self._stated("_FillValue"), *self._stated("missing_value")]

    @cached_property
    def _stored_type(self) -> Any:
        return np.dtype(self.encoding.get("dtype", self.dtype))

    def _entry(self, name: str, default: Any = None) -> Any:
        return self.attributes.get(name, self.encoding.get(name, default))

    def _unsigned(self, held: NDArray[Any]) -> NDArray[Any]:
        """The classic format has no unsigned types, and marks the signed ones that stand in."""
        if held.dtype.kind == "i" and str(self._entry("_Unsigned")).lower() == "true":
            return held.astype(f"u{self._stored_type.itemsize}")
        return held

    def _stated(self, name: str) -> Array:
        """The numbers in an attribute. Some files write them as text, which says nothing."""
        entry = np.ravel(self.attributes.get(name, ()))
        if entry.dtype.kind not in "iuf":
            return np.empty(0)
        with np.errstate(over="ignore"):
            # A float32 variable holds the float32 nearest to what a longer attribute states.
            short = entry.astype("f4") if self._stored_type == "f4" else self._unsigned(entry)
        return real_array(short, name)

    @cached_property
    def _packing(self) -> tuple[float, float]:
        step, offset = self._entry("scale_factor", 1), self._entry("add_offset", 0)
        return real_array(step, "scale_factor").item(), real_array(offset, "add_offset").item()

    def _integers(self, values: Array) -> Array | None:
        """What was stored, if xarray unpacked integers. Values off their steps give fractions."""
        if self._stored_type.kind not in "iu" or self.is_packed or self._packing == (1, 0):
            return None
        step, offset = self._packing
        with np.errstate(all="ignore"):
            stored = (values - offset) / step
            return np.where(np.abs(stored - np.rint(stored)) < _ON_STEP, np.rint(stored), stored)

    def _unpacked(self, stored: Array) -> Array:
        """Each integer stands for a step's width of values. A round one among them is taken.

        Otherwise a dry day would unpack to nearly zero, and miss an atom at zero.
        """
        step, offset = self._packing
        values = stored * step + offset
        if (self._stored_type.kind == "f" and self._is_as_read) or not step:
            return values
        places = -int(np.floor(np.log10(abs(step))))
        if round(step, places + 2) == step and round(offset, places + 2) == offset:
            # Short decimals give exact values, and only zero may fall between two of them.
            values, round_values = values.round(places + 2), np.zeros_like(values)
        else:
            round_values = values.round(places - 1) + 0.0
        return np.where(np.abs(round_values - values) < 0.499999 * abs(step), round_values, values)

    def _invalid(self, stored: Array, values: Array) -> Mask:
        """The values that xarray would pass on although the conventions make them missing."""
        invalid = np.zeros(values.shape, bool)
        fill = _INTEGER_FILLS.get(self._stored_type.str[1:])
        if fill and self._is_as_read and self._entry("_FillValue") is None:
            # Packing often puts the least value, a zero, at the lowest integer but one.
            invalid = (stored == fill) & (values != 0)
            _warn(invalid, f"are stored as {fill}, NetCDF's default fill, and count as missing.")
        for name in sorted(self.attributes.keys() & {"valid_range", "valid_min", "valid_max"}):
            if len(ends := self._stated(name)) != (2 if name == "valid_range" else 1):
                continue
            # The range is of the stored numbers, unless its type shows that it is of the values.
            kinds = np.asarray(self.attributes[name]).dtype.kind, self._stored_type.kind
            x = values if kinds[0] == "f" != kinds[1] else stored
            outside = (x < ends[0]) & (name != "valid_max") | (x > ends[-1]) & (name != "valid_min")
            fate = (
                "count as missing. To keep them, delete that attribute."
                if self._is_as_read
                else "are kept, since the array is not as it was read and its units may have "
                "changed. Mask them with where(), or delete that attribute."
            )
            stated = ", ".join(f"{end:g}" for end in ends)
            _warn(outside & ~invalid, f"lie outside the variable's {name} ({stated}), and {fate}")
            invalid = invalid | (outside & self._is_as_read)
        return invalid


def _check_zeros(values: Array) -> None:
    """Warn of a heap just off zero, which arithmetic on a packed variable leaves of its zeros."""
    sizes = np.abs(values)
    least = np.fmin.reduce(sizes, axis=None, initial=np.inf)
    # A step is some 1/65,000 of the range, and an atom worth a word has a twentieth of the values.
    heap = sizes == least
    if np.count_nonzero(heap) > max(heap.size / 20, 1) and 0 < least < 1e-4 * np.nanmax(sizes):
        _warn(
            heap,
            f"are all {values[heap][0]:.3g}, as zeros are once they have been packed. If they are "
            f"zeros, restore them with array.where(~(abs(array) < {1.5 * least:.3g}), 0).",
        )


def _warn(rows: Mask, text: str) -> None:
    if rows.any():
        warn_each([WarningMessage(f"{rows.sum():,} value(s) {text}", DataWarning)])
