"""Which values are tried for each threshold, and for each free end of a support."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, TypeGuard

import attrs
import numpy as np

from evcompose.algebra.splice import UNSCALED
from evcompose.base.arrays import Array, Mask, Real, as_array, real_array
from evcompose.base.errors import DataError, ModelError, ThresholdWarning, WarningMessage, suggest
from evcompose.base.sides import OUTERMOST, SIGNS
from evcompose.core.descent import Place
from evcompose.core.distribution import Distribution
from evcompose.core.observations import Observations
from evcompose.core.params import Param
from evcompose.core.passages import Outside
from evcompose.covariates.linear import LEVEL
from evcompose.likelihood.terms import free_in
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window
from evcompose.samples.regression import moving_thresholds, parameters_of, root_of
from evcompose.samples.sample import Sample
from evcompose.thresholds.levels import level_grid

# The least share of observations on the bulk's side of a threshold, and count on the tail's.
_RULES = ((0.75, 20), (0.5, 10))
# The least share on either side of a threshold between bulks. The head of a composite often holds
# under a tenth of the data.
_SHARE_IN_A_PIECE, _SHARE_IN_A_COMPOSITE = 0.1, 0.01


class Searched(NamedTuple):
    """What a searched threshold's splice sees, and its side: "lower", "upper", or "inner"."""

    seen: Observations
    side: str

    @property
    def data(self) -> Data:
        return self.seen.distinct

    @property
    def in_cells(self) -> bool:
        """Whether no value is exact, so that the threshold lies between whole cells."""
        return bool(np.all(np.less(*self.seen.cells)))


class Candidates:
    """The grid of every searched parameter of a named tree, and which combinations make sense.

    Args:
        model: The tree.
        sample: The observations.
        thresholds: The user's grids.
        guesses: Estimates by which to place the data under a map that has free parameters.

    Attributes:
        adrift: The parameters of such maps, if a default grid depends on where they put the data.
    """

    def __init__(
        self,
        model: Distribution,
        sample: Sample,
        thresholds: Any,
        guesses: Mapping[str, Real] | None = None,
    ) -> None:
        self.model, self.given = model, given_grids(model, thresholds)
        self.grids: dict[str, Array] = {}
        self.junctions: dict[str, Searched] = {}
        self.splices: list[tuple[Any, Data]] = []
        self.warnings: list[WarningMessage] = []
        self.adrift, self._guesses = set[str](), dict(guesses or {})
        root = attrs.evolve(root_of(model, sample), guesses=self._guesses)
        for place in root.descend(_may_be_searched):
            if junctions := place.junctions:
                (self._lone_tail if junctions[0].tail is place.node else self._splice)(place)
            elif sample.is_plain:
                self._ends(place)
        for threshold in moving_thresholds(model, sample).values():
            if (name := threshold.linear.full(LEVEL)) in model.free:
                self.grids[name] = level_grid(threshold, sample, self.given.get(name))
                self.given[name] = self.grids[name]
        self.grids = {name: self.grids[name] for name in model.free if name in self.grids}

    @property
    def middle(self) -> dict[str, float]:
        return {name: grid[len(grid) // 2] for name, grid in self.grids.items()}

    def _lacks_grid(self, slot: object) -> TypeGuard[Param]:
        return _is_among(slot, self.model) and slot.name not in self.grids

    def _add(self, slot: Param, default: Array) -> None:
        grid = self.grids[slot.name] = self.given.get(slot.name, default)
        self._guesses[slot.name] = grid[len(grid) // 2]

    def _ends(self, place: Place) -> None:
        """A free end closes in on the data. An open one stops at the last float outside them."""
        for slot in place.node.own_slots:
            side = slot.spec.edge
            if not side or not self._lacks_grid(slot.value) or not len(data := place.seen.distinct):
                continue
            if (claim := place.claim(side)) != "cut":
                x = data.x if claim == "shared" else data.x[[OUTERMOST[side]]]
                closed = all(part.passage.includes[OUTERMOST[side]] for part in place.parts)
                self._add(slot.value, x if closed else np.nextafter(x, SIGNS[side] * np.inf))

    def _lone_tail(self, place: Place) -> None:
        """A tail alone begins at the least value, or before it if its density starts at zero."""
        if self._lacks_grid(u := place.junctions[0].at):
            seen = place.seen
            gaps = seen.distinct.spread * np.append(np.geomspace(10, 1e-6, 120), 0.0)
            # If that value is a cell, the tail may begin anywhere within it.
            start, stop = -seen.mirrored.tops.max(), seen.tops.min()
            within = np.linspace(start, stop, 20, endpoint=False)
            self._add(u, np.union1d(start - gaps, within))

    def _splice(self, place: Place) -> None:
        splice, junctions = place.node, place.junctions
        seen = place.seen.without([*place.law.point_masses()])
        if any(above.passage.outside is Outside.CLIPPED for above in place.path):
            # The limits of the model are atoms, so the values on them are not counted.
            seen = seen[np.isfinite(np.subtract(*seen.cells))]
        # Unless a parameter or a covariate decides which piece a value is in, they can be counted.
        slots = [junction.at for junction in junctions]
        if place.is_fixed and all(isinstance(u, float) or _is_among(u, self.model) for u in slots):
            self.splices.append((splice, seen.distinct))
        unscaled = UNSCALED in map(str, splice.simplex_slots())
        is_composite = place.parts[0].passage.reweighted and not any(j.tail for j in junctions)
        share = _SHARE_IN_A_COMPOSITE if is_composite else _SHARE_IN_A_PIECE
        for u, side, _ in junctions:
            if not self._lacks_grid(u):
                continue
            self.junctions[u.name], grid = Searched(seen, side), self.given.get(u.name)
            if splice.has_empirical_part and side == "inner" and (grid is None or len(grid) > 1):
                raise ModelError(
                    f"An empirical bulk has no likelihood by which to place {u.name}. Fix it."
                )
            if grid is None:
                self.adrift |= {*parameters_of(self.model, _free_in_maps(place))} - {*self.grids}
            self._add(
                u, self._default(u.name, seen, side, unscaled, share) if grid is None else grid
            )

    def _default(
        self, name: str, seen: Observations, side: str, unscaled: bool, least: float
    ) -> Array:
        if side == "lower":
            return -self._default(name, seen.mirrored, "upper", unscaled, least)[::-1] + 0.0
        (tops, inside, beyond), data = _counts(seen), seen.distinct
        for share, count in _RULES:
            fewest_inside, fewest_beyond = share * data.n, float(count)
            if side == "inner" or unscaled:
                # An unscaled tail holds a third of the mass or more, so it begins much earlier.
                fewest_inside = max(count, least * data.n)
                fewest_beyond = fewest_beyond if unscaled else fewest_inside
            if len(grid := tops[(inside >= fewest_inside) & (beyond >= fewest_beyond)]):
                if (share, count) != _RULES[0]:
                    text = (
                        f"There are few data to search for {name}, so its range was widened to "
                        f"leave only {count} exceedances. Expect a very uncertain tail."
                    )
                    self.warnings.append(WarningMessage(text, ThresholdWarning))
                return as_array(grid)
        raise DataError(
            f"Too few exceedances to search for {name}: of the {data.n:g} observations that reach "
            f"the splice, no value has half on its inner side and {_RULES[-1][1]} beyond it. "
            "Use more data, fix the threshold as in Tail(GPD, 5), or fit a model without a tail."
        )

    def left_out(self, name: str) -> Array:
        """The thresholds that the default range leaves out, although each piece would have data."""
        (seen, side), grid = self.junctions[name][:2], self.grids[name]
        sign = -1 if side == "lower" else 1
        tops, inside, beyond = _counts(seen.facing(sign))
        enough = np.minimum(inside, beyond) >= max(_RULES[0][1], 0.01 * seen.distinct.n)
        # A bulk of a few tied values gains by shrinking onto them, which is no better a model.
        tops = tops[enough & (np.arange(1, len(tops) + 1) >= _RULES[0][1])]
        outside = (tops < np.min(sign * grid)) | ((tops > grid[-1]) & (side == "inner"))
        return np.sort(sign * tops[outside] + 0.0)

    def _shortfalls(self, at: Mapping[str, Real]) -> Iterator[tuple[Mask, Distribution, Window]]:
        """For each piece: where it has fewer distinct values than parameters, and its window."""
        for splice, data in self.splices:
            ends: list[Real] = [-np.inf, *splice.fill(at).edges, np.inf]
            for piece, (lo, hi) in zip(splice.pieces, pairwise(ends), strict=True):
                window, names = Window.of(data, lo, hi), piece.children[0].free
                needed = len({*parameters_of(self.model, names)} - {*self.grids})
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
                what = "exceedances" if piece.junctions() else "observations"
                tried = "".join(f" at {k} = {u:g}" for k, u in self.middle.items())
                return DataError(
                    f"{piece.unnamed} has {window.count[0]:g} {what}{tried}, with {distinct} "
                    f"distinct value{'s' * (distinct != 1)}: too few to estimate it. Move the "
                    "threshold so that each piece has more data."
                )
        return DataError("No combination of these thresholds leaves each piece enough data.")


def _is_among(slot: object, model: Distribution) -> TypeGuard[Param]:
    """Whether a slot of the opened tree is a free parameter of the model, and not a regression."""
    return isinstance(slot, Param) and slot.name in model.domains


def _free_in_maps(place: Place) -> Iterator[str]:
    """The free slots of the maps on the way to a place."""
    for below in place.path:
        if below.parent is not None and not below.passage.is_known:
            yield from free_in(*(slot.value for slot in below.parent.node.own_slots))


def _may_be_searched(model: Distribution) -> bool:
    return any(slot.spec.threshold or slot.spec.edge for slot in model.slots)


def _counts(seen: Observations) -> tuple[Array, Array, Array]:
    """The places at which an upper tail may begin, and the observations inside and beyond each.

    A rounded value or a class goes whole to one side. A row that is censored on the left is not
    known to be beyond any place, and is inside the lower ones as the other rows suggest.
    """
    data = seen.distinct
    if seen.is_complete and seen.index is None:
        return seen.tops, data.below[1:], data.n - data.below[1:]

    def at_most(rows: Data) -> Array:
        return rows.below[rows.x.searchsorted(tops, "right")]

    tops, hidden = np.unique(seen.tops), seen[seen.is_censored & (seen.cells[0] == seen.bounds[0])]
    inside, unsure = at_most(data), hidden.distinct
    beyond = data.n - inside - (unsure.n - at_most(unsure))
    if len(unsure) and unsure.x[-1] >= data.centre:
        inside = np.maximum(inside, at_most(seen.empirical))
    return tops, inside, beyond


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
