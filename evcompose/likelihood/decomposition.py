"""Splitting a log-likelihood into terms, on the way down the model's tree.

An operator's passages say whether its likelihood is that of its part and a simple factor. Splices
and mixtures have rules of their own, which let their pieces be fitted apart. Whatever is left gets
the general term, so a new operator fits without an edit here.
"""

from collections.abc import Mapping
from functools import singledispatchmethod
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.splice import Splice
from evcompose.algebra.transition import SmoothedSplice
from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import ModelError
from evcompose.base.sides import SIGNS
from evcompose.core.descent import Place, censors, descend
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import passages_of
from evcompose.core.observations import Observations
from evcompose.core.params import Derived, Expression, Param
from evcompose.core.passages import Outside, Passage, Role, Threshold
from evcompose.families.point_mass import PointMass
from evcompose.likelihood.by_row import Setting, by_row
from evcompose.likelihood.smoothed import Smoothed
from evcompose.likelihood.splice_terms import AtomShares, Body, Excess, Joined, Sliding, TailShares
from evcompose.likelihood.terms import Conditioned, Density, Distortion, Masses, Term, free_in
from evcompose.samples.intervals import Intervals


def check_limits(model: Distribution) -> None:
    """Raise if a limit of censoring is not a number, since its atom would move."""
    for place in descend(model) if censors(model) else ():
        if place.parent is None or place.passage.outside is not Outside.CLIPPED:
            continue
        part = place.parent.node
        bounds = [slot.value for slot in part.own_slots]
        if any(isinstance(bound, Expression) and bound.is_regression for bound in bounds):
            raise ModelError(
                f"The atoms of {part.as_call().name} cannot move from row to row. Leave it out, "
                "and mark the rows, as in Sample(x, right_censored=x >= limit, covariates=…)."
            )
        if names := free_in(*bounds):
            raise ModelError(
                f"{names[0]}, a bound of {part.unnamed}, cannot be estimated. Its atom moves with "
                "it, so the likelihood would compare a probability with a density. Give the limit "
                f"at which the values were recorded: .bind({names[0]}=…)."
            )


@attrs.frozen
class Splitter:
    """Gives the terms of a log-likelihood.

    Attributes:
        grids: The values of the thresholds for which the terms must hold.
        setting: What the terms need to know of the regressions, if there are any.
        structured: If false, every model gets the general term, to test the others against.
    """

    grids: Mapping[str, Array]
    setting: Setting | None = None
    structured: bool = True

    def split(self, place: Place) -> list[Term]:
        """The terms of a node, for all that it sees."""
        seen, terms = place.seen, list[Term]()
        if len(seen.points):
            own = place.showing(seen.points)
            terms += self.rule(own.node, own) if self.structured else self.whole(own)
        return terms if seen.is_complete else terms + self.masses(place.node, Intervals.of(seen))

    def whole(self, place: Place) -> list[Term]:
        return self.observed(Density, place)

    def observed(self, kind: Any, place: Place, **fields: Any) -> list[Term]:
        """A term of this kind for a node's observations."""
        seen, fields = place.seen, {"names": place.node.free, "model": place.node} | fields
        return self.made(kind(data=seen.distinct, rounding=seen.rounding, **fields), seen)

    def made(self, term: Term, seen: Observations) -> list[Term]:
        if self.setting is None or seen.index is None:
            return [term]
        return by_row(term, self.setting, seen.data.x, seen.data.w, seen.index)

    def varies(self, model: Distribution) -> bool:
        """Whether it reads a regression."""
        return self.setting is not None and not self.setting.slots.isdisjoint(model.free)

    # Intervals.

    def masses(self, model: Distribution, rows: Intervals) -> list[Term]:
        """The term of intervals, which does not depend on a tail that none of them ends in."""
        if not len(rows.lo):
            return []
        ends = np.column_stack([rows.lo, rows.hi])
        names = self.names_at(model, ends[np.isfinite(ends)]) if self.structured else model.free
        term = Masses(names=names, model=model, rows=rows.merged())
        if self.setting is None or rows.rows is None:
            return [term]
        return by_row(term, self.setting, ends, rows.weight, rows.rows)

    def cells(self, place: Place, which: Mask) -> list[Term]:
        """The term of some exact or rounded rows, each taken as the interval in which it lies."""
        seen = place.seen[which]
        lo, hi = seen.cells
        lo = np.minimum(lo, np.nextafter(hi, -np.inf))
        return self.masses(place.node, Intervals(lo, hi, seen.data.w, seen.index))

    def candidates(self, threshold: Any) -> Array | None:
        """The values that a slot may take, or `None` if they are not known beforehand."""
        if isinstance(threshold, float):
            return np.array([threshold])
        return self.grids.get(threshold.name) if isinstance(threshold, Param) else None

    def names_at(self, model: Distribution, x: Array) -> tuple[str, ...]:
        """The parameters on which the cdf depends at these points."""
        if not model.children or not len(x):
            return model.free
        own = [slot.value for slot in model.own_slots]
        missed = [junction.tail for junction in model.junctions() if self.misses(junction, x)]
        names = [*free_in(*own, *(junction.at for junction in model.junctions()))]
        for part, passage in zip(model.children, passages_of(model.known), strict=True):
            if not any(part is tail for tail in missed):
                y = self.points_within(passage, own, x)
                names += part.free if y is None else self.names_at(part, y)
        return tuple(dict.fromkeys(names))

    def misses(self, junction: Threshold, x: Array) -> bool:
        """Whether the tail that begins here holds none of the points, at any candidate."""
        if junction.tail is None or (u := self.candidates(junction.at)) is None:
            return False
        sign = SIGNS[junction.side]
        return bool(np.max(sign * x) <= np.min(sign * u))

    def points_within(self, passage: Passage, slots: list[Any], x: Array) -> Array | None:
        """Where a part's cdf is read for its node's cdf at x, or `None` if it may be anywhere."""
        local = passage.role in (Role.WHOLE, Role.SHARED, Role.DISTORTED) and passage.is_known
        if not local or passage.outside is Outside.REPLACED:
            return None
        if passage.outside is Outside.LOST:
            bounds = [found for slot in slots if (found := self.candidates(slot)) is not None]
            if len(bounds) < len(slots):
                return None
            x = np.concatenate([x, *(bound[np.isfinite(bound)] for bound in bounds)])
        return x if passage.map is None else passage.map.inward(x)

    # Any operator.

    @singledispatchmethod
    def rule(self, model: Distribution, place: Place) -> list[Term]:
        """The terms of a node, for observations that are exact or rounded."""
        if len(place.parts) != 1 or not (passage := place.parts[0].passage).is_known:
            return self.whole(place)
        if passage.role is Role.DISTORTED and passage.map is None:
            return self.distorted(place)
        return self.passed_on(place) if passage.role is Role.WHOLE else self.whole(place)

    def passed_on(self, place: Place) -> list[Term]:
        """For a node that is its part on another axis, or within a window."""
        seen, part = place.seen, place.parts[0]
        passage = part.passage
        if passage.outside is Outside.LOST:
            lo, hi = passage.edges
            if np.isnan(lo).any() or np.isnan(hi).any():
                return self.whole(place) if seen.rounding else self.within_free_bounds(place)
            if np.any((seen.cells[1] <= lo) | (seen.cells[0] > hi)):
                return self.whole(place)
        # Only the general term sees that the part cannot have given a value.
        if not np.isclose(part.seen.data.n, seen.data.n, 1e-12, 0):
            return self.whole(place)
        if passage.map is None or seen.rounding:
            return self.split(part)
        x, spread = seen.data.x, self.has_density(place)
        jacobian = np.where(spread, passage.map.log_jacobian(x), 0.0) @ seen.data.w
        return [Term(constant=jacobian), *self.split(part)] if jacobian else self.split(part)

    def has_density(self, place: Place) -> Mask:
        """Which values are on no atom. Beside an empirical part, a fit has a single threshold."""
        model, x = place.node, place.seen.data.x
        if not model.has_empirical_part:
            places = place.law.atom_places
            return ~places.hold(places.snapped(x, np.abs(x)) if places.runs else x)
        values = {name: domain.example for name, domain in model.domains.items()}
        values |= {name: grid[0] for name, grid in self.grids.items()}
        return np.asarray(model.fill(values).pmf(x) == 0)

    def within_free_bounds(self, place: Place) -> list[Term]:
        model, seen = place.node, place.seen
        term = Conditioned(
            names=self.names_at(model, seen.data.x[:1]), model=model, data=seen.distinct
        )
        return [*self.split(place.parts[0].showing(seen)), *self.made(term, seen)]

    def distorted(self, place: Place) -> list[Term]:
        """The part's terms pay where its density has jumps, and the rest can be condensed."""
        model, x = place.node, place.seen.data.x
        leaves = (part for part in model.nodes() if not part.children)
        regular = all(leaf.is_smooth for leaf in leaves) and not model.is_smooth
        if place.seen.rounding or not regular or self.varies(model):
            return self.whole(place)
        spread = self.has_density(place)
        # On an end of the support, the two factors of the density may be zero and infinite.
        if not spread.any() or np.isin(np.array(place.law.support_ends()), x[spread]).any():
            return self.whole(place)
        rest = place.showing(place.seen[spread])
        return [
            *self.split(rest.parts[0]),
            *self.observed(Distortion, rest),
            *self.cells(place, ~spread),
        ]

    # Splices and mixtures.

    def is_divided(self, splice: Splice, seen: Observations) -> bool:
        """Whether each observation lies in one piece, which the search alone can change."""
        if any(isinstance(u, Expression | Derived) for u in splice.thresholds):
            return False
        if self.setting is None and not {*free_in(*splice.thresholds)} <= {*self.grids}:
            return False
        if seen.rounding is None:
            return True
        # A cell that a threshold cuts has two owners.
        lo, hi = seen.cells
        margin = 1e-9 * (hi - lo)
        return all(
            u is not None and np.all(u.searchsorted(lo + margin) == u.searchsorted(hi - margin))
            for u in map(self.candidates, splice.thresholds)
        )

    @rule.register
    def _(self, model: Splice, place: Place) -> list[Term]:
        if not self.is_divided(model, seen := place.seen):
            return self.whole(place)
        names = free_in(*model.bulks, *model.thresholds, *model.weights)
        body = Body(
            names=names, model=model, splice=model, data=seen.distinct, rounding=seen.rounding
        )
        terms: list[Term] = [body]
        if model.tails and model.weights and not any(isinstance(w, str) for w in model.weights):
            names = free_in(*model.weights, *model.thresholds)
            shares = TailShares(names=names, weights=model.weights, body=body)
            names = free_in(*model.bulks, *model.thresholds)
            terms = [shares, attrs.evolve(body, names=names, conditional=True)]
        terms = [own for term in terms for own in self.made(term, seen)]
        for side, tail in model.tails.items():
            sides = {"lower": side == "lower", "side": place.side(side)}
            terms += self.observed(Excess, place, names=tail.free, model=tail, **sides)
        return terms

    @rule.register
    def _(self, model: ContinuousSplice, place: Place) -> list[Term]:
        if self.is_divided(model.splice, place.seen):
            return self.observed(Joined, place, splice=model.splice)
        if place.seen.rounding or self.varies(model):
            return self.whole(place)
        return self.observed(Sliding, place, splice=model.splice)

    @rule.register
    def _(self, model: SmoothedSplice, place: Place) -> list[Term]:
        smooth = all(piece.children[0].is_smooth for piece in model.unsmoothed.pieces)
        return self.observed(Smoothed if smooth and not place.seen.rounding else Density, place)

    @rule.register
    def _(self, model: Mixture, place: Place) -> list[Term]:
        points = [part.location if isinstance(part, PointMass) else None for part in model.parts]
        atoms = [x for x in points if x is not None]
        if points.count(None) != 1:
            return self.whole(place)
        position, terms = points.index(None), list[Term]()
        if model.parts[position].known.atom_places.modelled.hold(np.array(atoms)).any():
            return self.whole(place)
        if place.seen.rounding:
            # A cell that holds an atom holds some of the density too.
            (lo, hi), at = place.seen.cells, np.reshape(atoms, (-1, 1))
            shared = np.asarray(((lo < at) & (at <= hi)).any(axis=0))
            terms, place = self.cells(place, shared), place.showing(place.seen[~shared])
        seen, names = place.seen, free_in(*model.weights)
        shares = AtomShares(names=names, weights=model.weights, points=points, data=seen.distinct)
        rest = place.parts[position].showing(seen.without(atoms))
        return [*terms, *self.made(shares, seen), *self.split(rest)]
