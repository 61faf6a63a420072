"""Which values are tried for each threshold, and for each free end of a support."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from evcompose.algebra.affine import AffineMap
from evcompose.algebra.log_scale import Rescaled
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.splice import UNSCALED, Splice
from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, Mask, Real, real_array
from evcompose.base.errors import DataError, ModelError, ThresholdWarning, WarningMessage, suggest
from evcompose.base.sides import OUTERMOST, SIGNS
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived, Expression, Operand, Param
from evcompose.families.point_mass import PointMass
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window
from evcompose.samples.sample import Sample

# The least share of observations on the bulk's side of a threshold, and count on the tail's.
_RULES = ((0.75, 20), (0.5, 10))


class Junction(NamedTuple):
    """A searched threshold's data, and its side: "lower", "upper", or "inner" between bulks."""

    data: Data
    side: str


class Candidates:
    """The grid of every searched parameter of a named tree, and which combinations make sense."""

    def __init__(self, model: Distribution, sample: Sample, thresholds: Any) -> None:
        self.given = given_grids(model, thresholds)
        self.half, self.plain = (sample.resolution or 0.0) / 2, sample.is_plain
        self.grids: dict[str, Array] = {}
        self.junctions: dict[str, Junction] = {}
        self.splices: list[tuple[Splice, Data]] = []
        self.warnings: list[WarningMessage] = []
        self._visit(model, sample.distinct, {"lower": "own", "upper": "own"})
        self.grids = {name: self.grids[name] for name in model.free if name in self.grids}

    @property
    def middle(self) -> dict[str, float]:
        return {name: grid[len(grid) // 2] for name, grid in self.grids.items()}

    def _visit(self, model: Distribution, data: Data, ends: Mapping[str, str]) -> None:
        """`ends` says, for each end of the data, whether this part must reach it ("own"), may
        leave it to another ("shared"), or is cut off before it ("cut")."""
        if isinstance(model, Splice):
            self._splice(model, data.without([*model.known.point_masses()]))
        elif isinstance(model, Tail) and self._lacks_grid(model.u):
            # A tail alone begins at the least value, or before it if its density starts at zero.
            gaps = data.spread * np.append(np.geomspace(10, 1e-6, 120), 0.0)
            self._add(model.u, data.x[0] - self.half - gaps)
        elif not model.children and self.plain and len(data):
            for slot in model.slots:
                if (edge := slot.spec.edge) and ends[edge] != "cut":
                    extreme = data.x[[-(edge == "upper")]]
                    self._add(slot.value, data.x if ends[edge] == "shared" else extreme)
        elif isinstance(model, Truncate) and self.plain and len(data):
            self._bounds(model, data, ends)
        if model.children:
            # Half a cell of rounded data is a length on their own axis, and on no other.
            half, self.half = self.half, 0.0 if isinstance(model, Rescaled) else self.half
            placed = model.substitute(self.middle) if isinstance(model, Splice | Tail) else model
            counted = len(self.splices)
            for part, share in zip(model.children, placed.data_for_parts(data), strict=True):
                self._visit(part, share, _ends_within(model, part, ends))
            self.half = half
            if any(isinstance(slot, Operand) for slot in model.nonsmooth_slots()):
                # Which piece a value falls in depends on a parameter, so cannot be counted yet.
                del self.splices[counted:]

    def _bounds(self, model: Truncate, data: Data, ends: Mapping[str, str]) -> None:
        """A free bound closes in on the data. An open one stops at the last float outside them."""
        for (side, sign), closed in zip(SIGNS.items(), model.includes, strict=True):
            if ends[side] != "cut":
                x = data.x if ends[side] == "shared" else data.x[[OUTERMOST[side]]]
                self._add(getattr(model, side), x if closed else np.nextafter(x, sign * np.inf))

    def _lacks_grid(self, slot: object) -> TypeGuard[Param]:
        return isinstance(slot, Param) and slot.name not in self.grids

    def _add(self, slot: object, default: Array) -> None:
        if self._lacks_grid(slot):
            self.grids[slot.name] = self.given.get(slot.name, default)

    def _splice(self, splice: Splice, data: Data) -> None:
        if not any(isinstance(u, Derived | Expression) for u in splice.thresholds):
            self.splices.append((splice, data))
        unscaled = UNSCALED in map(str, splice.weights)
        for u, side in zip(splice.thresholds, splice.threshold_sides, strict=True):
            if self._lacks_grid(u):
                self.junctions[u.name] = Junction(data, side)
                grid = self.given.get(u.name)
                if (
                    splice.has_empirical_part
                    and side == "inner"
                    and (grid is None or len(grid) > 1)
                ):
                    raise ModelError(
                        f"An empirical bulk has no likelihood by which to place {u.name}. Fix it."
                    )
                self._add(u, self._default(u.name, data, side, unscaled) if grid is None else grid)

    def _default(self, name: str, data: Data, side: str, unscaled: bool) -> Array:
        if side == "lower":
            return -self._default(name, data.mapped(np.negative), "upper", unscaled)[::-1] + 0.0
        below, n = data.below[1:], data.n
        for share, count in _RULES:
            inside, beyond = share * n, float(count)
            if side == "inner" or unscaled:
                # An unscaled tail holds a third of the mass or more, so it begins much earlier.
                inside, beyond = max(count, 0.1 * n), beyond if unscaled else max(count, 0.1 * n)
            fits = slice(below.searchsorted(inside), below.searchsorted(n - beyond, "right"))
            if fits.start < fits.stop:
                if (share, count) != _RULES[0]:
                    text = (
                        f"There are few data to search for {name}, so its range was widened to "
                        f"leave only {count} exceedances. Expect a very uncertain tail."
                    )
                    self.warnings.append(WarningMessage(text, ThresholdWarning))
                # A rounded value's cell goes whole to one side.
                return data.x[fits] + self.half
        raise DataError(
            f"Too few exceedances to search for {name}: of the {data.n:g} observations that reach "
            f"the splice, no value has half on its inner side and {_RULES[-1][1]} beyond it. "
            "Use more data, fix the threshold as in Tail(GPD, 5), or fit a model without a tail."
        )

    def _shortfalls(self, at: Mapping[str, Real]) -> Iterator[tuple[Mask, Tail | Bulk, Window]]:
        """For each piece: where it has fewer distinct values than parameters, and its window."""
        for splice, data in self.splices:
            ends: list[Real] = [-np.inf, *splice.fill(at).edges, np.inf]
            for piece, (lo, hi) in zip(splice.pieces, pairwise(ends), strict=True):
                window, inner = Window.of(data, lo, hi), piece.children[0]
                needed = len(set(inner.free) - set(self.grids))
                short = (window.stop - window.start < max(needed, bool(self.grids))) | (lo >= hi)
                yield short, piece, window

    def feasible(self, values: Mapping[str, Array], count: int) -> Mask:
        """Which of `count` combinations are in order, and leave each piece enough data."""
        result = np.ones(count, bool)
        for short, _, _ in self._shortfalls(values):
            result &= ~short
        return result

    def refusal(self) -> DataError:
        """Why no combination is feasible, shown for the one in the middle."""
        for short, piece, window in self._shortfalls(self.middle):
            if short.any():
                distinct = int(window.stop[0] - window.start[0])
                what = "exceedances" if isinstance(piece, Tail) else "observations"
                tried = "".join(f" at {k} = {u:g}" for k, u in self.middle.items())
                return DataError(
                    f"{piece.unnamed} has {window.count[0]:g} {what}{tried}, with {distinct} "
                    f"distinct value{'s' * (distinct != 1)}: too few to estimate it. Move the "
                    "threshold so that each piece has more data."
                )
        return DataError("No combination of these thresholds leaves each piece enough data.")


def _ends_within(
    model: Distribution, part: Distribution, ends: Mapping[str, str]
) -> dict[str, str]:
    if isinstance(model, Bulk):
        return dict(ends)
    if isinstance(model, Splice):
        outermost = {"lower": model.pieces[0], "upper": model.pieces[-1]}
        kept = isinstance(part, Bulk)
        return {side: ends[side] if kept and outermost[side] is part else "cut" for side in ends}
    if isinstance(model, Mixture):
        alone = sum(not isinstance(other, PointMass) for other in model.parts) == 1
        return {side: end if alone or end == "cut" else "shared" for side, end in ends.items()}
    if isinstance(model, AffineMap) and model.free == part.free:
        return {"lower": ends["upper"], "upper": ends["lower"]} if model.mirrored else dict(ends)
    if isinstance(model, Tail):
        return dict.fromkeys(ends, "cut") if isinstance(model.u, Operand) else dict(ends)
    # Any other operator keeps the ends of its part, unless it has an end of its own there.
    if len(model.children) == 1 and not isinstance(model, AffineMap):
        limits = dict(zip(ends, model.known.support_ends(), strict=True))
        return {side: "cut" if np.isfinite(limits[side]) else end for side, end in ends.items()}
    return dict.fromkeys(ends, "cut")


def given_grids(model: Distribution, thresholds: Any) -> dict[str, Array]:
    """The user's grids by name, each sorted and without repeats."""
    if thresholds is None:
        return {}
    names = [*dict.fromkeys(name for name, s in model.parameters if s.spec.threshold and s.is_free)]
    if not isinstance(thresholds, Mapping):
        if len(names) != 1:
            grids = ", ".join(f'"{name}": […]' for name in names)
            remedy = f"Pass a dict: thresholds={{{grids}}}." if names else "Leave thresholds out."
            raise ModelError(
                f"One grid was given, but the model has {len(names)} free thresholds. {remedy}"
            )
        thresholds = {names[0]: thresholds}
    given = {}
    for name, values in thresholds.items():
        if name not in names:
            raise ModelError(f"{name!r} is not a free threshold. {suggest(str(name), names)}")
        grid = real_array(values, f"The grid for {name}")
        if grid.ndim > 1 or not grid.size or not np.isfinite(grid).all():
            raise DataError(f"The grid for {name} must be a list of one or more finite numbers.")
        given[name] = np.unique(grid)
    return given
