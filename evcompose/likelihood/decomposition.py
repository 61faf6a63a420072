"""Splitting a log-likelihood into terms, by reading the model's tree.

An operator with no rule here gets the general term, so a new one fits without an edit.
"""

from collections.abc import Mapping, Sequence
from functools import singledispatchmethod
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.affine import AffineMap
from evcompose.algebra.censor import Censor
from evcompose.algebra.continuous import ContinuousSplice
from evcompose.algebra.log_scale import Logged, Rescaled
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.order_statistics import Extreme
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.splice import Splice
from evcompose.algebra.transition import SmoothedSplice
from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, Mask
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.params import Expression, Param
from evcompose.families.point_mass import PointMass
from evcompose.likelihood.smoothed import Smoothed
from evcompose.likelihood.terms import (
    Body,
    Conditioned,
    Density,
    Excess,
    Joined,
    OtherDraws,
    Rows,
    Shares,
    Term,
    free_in,
)
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Intervals, Sample


def terms_of(
    model: Distribution, sample: Sample, grids: Mapping[str, Array], *, structured: bool
) -> list[Term]:
    """The terms of a named tree's log-likelihood, valid for the thresholds in `grids`."""
    check_limits(model)
    structured = structured and is_separable(model)
    splitter = Splitter(grids, (sample.resolution or 0.0) / 2)
    data, rows = sample.likelihood_rows
    terms = [] if not len(data) else (splitter.split if structured else splitter.whole)(model, data)
    if rows is not None:
        general = [Rows(names=model.free, model=model, rows=rows)]
        terms += splitter.rows(model, rows) if structured else general
    return terms


def is_separable(model: Distribution) -> bool:
    """Whether the rules here hold. They take no account of a computed threshold, bound or map."""
    own = (slot for part in model.nodes() if part.children for slot in part.own_slots)
    return not model.expressions or not any(
        isinstance(slot.value, Expression) and slot.spec.domain.upper > 1 for slot in own
    )


def check_limits(model: Distribution) -> None:
    for part in model.nodes():
        bounds = (part.lower, part.upper) if isinstance(part, Censor) else ()
        if any(isinstance(bound, Expression) and bound.is_regression for bound in bounds):
            raise ModelError(
                "The atoms of Censor cannot move from row to row. Leave it out, and mark the rows "
                "instead, as in Sample(x, right_censored=x >= limit, covariates=…)."
            )
        if names := free_in(*bounds):
            raise ModelError(
                f"{names[0]}, a bound of {part.unnamed}, cannot be estimated. Its atom moves with "
                "it, so the likelihood would compare a probability with a density. Give the limit "
                f"at which the values were recorded: .bind({names[0]}=…)."
            )


@attrs.frozen
class Splitter:
    grids: Mapping[str, Array]
    half: float

    def whole(self, model: Distribution, data: Data) -> list[Term]:
        return [Density(names=model.free, model=model, data=data, half=self.half)]

    def candidates(self, threshold: Any) -> Array:
        return self.grids[threshold.name] if isinstance(threshold, Param) else np.array([threshold])

    def rows(self, model: Distribution, rows: Intervals) -> list[Term]:
        """Intervals, which do not depend on the shape of a tail that none of them ends in."""
        if not len(ends := np.concatenate([rows.lo, rows.hi])):
            return []
        return [Rows(names=self.names_at(model, ends[np.isfinite(ends)]), model=model, rows=rows)]

    def names_at(self, model: Distribution, x: Array) -> tuple[str, ...]:
        """The parameters on which the cdf depends at these points."""
        if isinstance(model, Mixture):
            inner = (name for part in model.parts for name in self.names_at(part, x))
            return tuple(dict.fromkeys([*free_in(*model.weights), *inner]))
        if isinstance(model, Rescaled):
            return self.names_at(model.model, model.known.to_part(x))
        if not isinstance(model, Splice):
            return model.free
        reached = [
            tail.excess
            for side, tail in model.tails.items()
            if (
                x.min() < self.candidates(tail.u).max()
                if side == "lower"
                else x.max() > self.candidates(tail.u).min()
            )
        ]
        return free_in(*model.bulks, *model.thresholds, *model.weights, *reached)

    def cuts_a_cell(self, splice: Splice, data: Data) -> bool:
        """Whether a threshold may fall inside a rounded value's cell, which then has two owners."""
        if not self.half:
            return False
        u = np.concatenate([*map(self.candidates, splice.thresholds)])
        half = self.half * (1 - 1e-9)
        return bool(np.any(np.searchsorted(data.x, u - half) < np.searchsorted(data.x, u + half)))

    def holds_an_atom(self, x: Array, atoms: Sequence[float]) -> Mask:
        """Whether each value's cell does, and so holds some of the density too."""
        at = np.reshape(atoms, (-1, 1))
        return np.asarray(((x - self.half < at) & (at <= x + self.half)).any(axis=0))

    def off_atoms(self, model: Distribution, data: Data) -> Data:
        """The data that have a density. Beside an empirical part, a fit has a single threshold."""
        if not model.has_empirical_part:
            return data.without([*model.known.point_masses()])
        values = {name: domain.example for name, domain in model.domains.items()}
        values |= {name: grid[0] for name, grid in self.grids.items()}
        return data[model.fill(values).pmf(data.x) == 0]

    def pieces(self, splice: Splice, data: Data) -> tuple[Body, list[Excess]]:
        names = free_in(*splice.bulks, *splice.thresholds, *splice.weights)
        tails = [
            Excess(names=tail.free, model=tail, data=data, half=self.half, lower=side == "lower")
            for side, tail in splice.tails.items()
        ]
        return Body(names=names, model=splice, data=data, half=self.half), tails

    @singledispatchmethod
    def split(self, model: Distribution, data: Data) -> list[Term]:
        return self.whole(model, data)

    @split.register
    def _(self, model: Splice, data: Data) -> list[Term]:
        if self.cuts_a_cell(model, data):
            return self.whole(model, data)
        body, tails = self.pieces(model, data)
        if not model.weights or any(isinstance(weight, str) for weight in model.weights):
            return [body, *tails]
        names = free_in(*model.weights, *model.thresholds)
        shares = Shares(names=names, weights=model.weights, body=body)
        names = free_in(*model.bulks, *model.thresholds)
        return [shares, attrs.evolve(body, names=names, conditional=True), *tails]

    @split.register
    def _(self, model: ContinuousSplice, data: Data) -> list[Term]:
        if self.half and (model.derivatives or self.cuts_a_cell(model.splice, data)):
            return self.whole(model, data)
        body, tails = self.pieces(model.splice, data)
        return [Joined(names=model.free, model=model, body=body, tails=tails)]

    @split.register
    def _(self, model: SmoothedSplice, data: Data) -> list[Term]:
        pieces = model.unsmoothed.pieces
        if self.half or not all(piece.children[0].is_smooth for piece in pieces):
            return self.whole(model, data)
        return [Smoothed(names=model.free, model=model, data=data)]

    @split.register
    def _(self, model: Mixture, data: Data) -> list[Term]:
        points = [part.location for part in model.parts if isinstance(part, PointMass)]
        spread = [part for part in model.parts if not isinstance(part, PointMass)]
        if len(spread) != 1 or set(points) & set(spread[0].known.point_masses()):
            return self.whole(model, data)
        terms: list[Term] = []
        if self.half:
            lo, hi = data.x - self.half, data.x + self.half
            own = self.holds_an_atom(data.x, points)
            terms += self.rows(model, Intervals(lo[own], hi[own], data.w[own]))
            data = data[~own]
        rest = data.without(points)
        counts = [
            data.count(p.location) if isinstance(p, PointMass) else rest.n for p in model.parts
        ]
        terms.append(Shares(names=free_in(*model.weights), weights=model.weights, counts=counts))
        return terms + (self.split(spread[0], rest) if len(rest) else [])

    @split.register
    def _(self, model: Bulk, data: Data) -> list[Term]:
        return self.split(model.model, data)

    @split.register
    def _(self, model: Tail, data: Data) -> list[Term]:
        if isinstance(model.u, Param):
            return self.whole(model, data)
        return self.split(model.excess, data.mapped(lambda x: x - model.u))

    @split.register
    def _(self, model: AffineMap, data: Data) -> list[Term]:
        if free_in(model.factor, model.shift) or self.half:
            return self.whole(model, data)
        inner = model.data_for_parts(data)[0]
        jacobian = Term(constant=-self.off_atoms(model.model, inner).n * np.log(model.factor))
        return [jacobian, *self.split(model.model, inner)]

    @split.register
    def _(self, model: Extreme, data: Data) -> list[Term]:
        known = model.known
        atoms = np.array([*known.point_masses()], float)
        spread = data.without([*atoms])
        leaves = (part for part in model.nodes() if not part.children)
        regular = all(leaf.is_smooth for leaf in leaves) and not model.is_smooth
        # On an end of the support, the two factors of the density may be zero and infinite.
        on_end = np.isin(np.array(known.support_ends()), spread.x).any()
        if self.half or not regular or not len(spread) or on_end:
            return self.whole(model, data)
        counts = np.array([*map(data.count, atoms)])
        on_atoms = self.rows(model, Intervals.of((np.nextafter(atoms, -np.inf), atoms, counts)))
        others = OtherDraws(names=model.free, model=model, data=spread)
        return [*self.split(model.model, spread), others, *on_atoms]

    @split.register(Rescaled)
    def _(self, model: Any, data: Data) -> list[Term]:
        known, inner = model.known, model.data_for_parts(data)[0]
        # Only the general term sees a value that has no logarithm, or a part that has none.
        may_be_negative = isinstance(model, Logged) and np.isnan(known.support_ends()[0])
        if self.half or may_be_negative or not np.isfinite(known.to_part(data.x[[0, -1]])).all():
            return self.whole(model, data)
        spread = self.off_atoms(model, data)
        jacobian = Term(constant=known.log_jacobian(spread.x) @ spread.w)
        return [jacobian, *self.split(model.model, inner)]

    @split.register
    def _(self, model: Truncate, data: Data) -> list[Term]:
        if self.half or model.known.excludes(data.x[[0, -1]]).any():
            return self.whole(model, data)
        if bounds := free_in(model.lower, model.upper):
            names = model.free
            if set(bounds) <= set(self.grids):
                ends = np.concatenate([*map(self.candidates, (model.lower, model.upper))])
                names = (*self.names_at(model.model, ends[np.isfinite(ends)]), *bounds)
            return [
                *self.split(model.model, data),
                Conditioned(names=names, model=model, data=data),
            ]
        mass = Intervals.of((*model.kept, -data.n))
        return self.split(model.model, data) + self.rows(model.model, mass)

    @split.register
    def _(self, model: Censor, data: Data) -> list[Term]:
        inside = data.without([model.lower, model.upper])
        if self.half or not len(inside):
            return self.whole(model, data)
        below = -np.inf, model.lower, data.count(model.lower)
        above = np.nextafter(model.upper, -np.inf), np.inf, data.count(model.upper)
        return self.split(model.model, inside) + self.rows(model.model, Intervals.of(below, above))
