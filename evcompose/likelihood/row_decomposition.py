"""Splitting the log-likelihood of a model with covariates into terms.

Each part that no regression reaches keeps its ordinary term, and with it its speed.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.mixture import Mixture
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.splice import Splice
from evcompose.base.arrays import Array, Mask
from evcompose.core.distribution import Distribution
from evcompose.core.tree import filled_slot
from evcompose.covariates.linear import LEVEL
from evcompose.families.point_mass import PointMass
from evcompose.likelihood import row_terms as by_row
from evcompose.likelihood.decomposition import Splitter, is_separable
from evcompose.likelihood.predictors import Rows
from evcompose.likelihood.terms import Body, Excess, Shares, Term, Values, free_in
from evcompose.samples.sample import Sample


def row_terms_of(
    opened: Distribution,
    sample: Sample,
    rows: Rows,
    setting: by_row.Setting,
    grids: Mapping[str, Array],
    *,
    structured: bool,
) -> list[Term]:
    """The terms of a tree that has a `Param` in the place of each regression."""
    regressions, half = {*rows.bases, *rows.fixed}, (sample.resolution or 0.0) / 2
    thresholds = free_in(*(slot.value for slot in opened.slots if slot.spec.threshold))
    constant = regressions.isdisjoint(thresholds)
    # A threshold that moves from row to row cuts cells, which then have two owners.
    structured &= is_separable(opened) and (constant or not half)
    splitter = _RowSplitter(setting, regressions, Splitter(grids, half), structured and constant)
    points = rows if sample.is_plain else rows[~sample.is_interval[rows.index]]
    terms = (splitter.split if structured else splitter.whole)(opened, points) if points else []
    if not sample.is_plain:
        terms += splitter.intervals(opened, rows, *sample.intervals, sample.is_interval)
        negative = attrs.evolve(rows, w=-rows.w)
        terms += splitter.intervals(opened, negative, *sample.truncation, np.array(True))
    return terms


@attrs.frozen
class _RowSplitter:
    setting: by_row.Setting
    regressions: set[str]
    ordinary: Splitter
    # Whether an interval can be known to miss a tail, and so to leave it a block of its own.
    tails_apart: bool

    def term(self, kind: Any, slots: tuple[str, ...], rows: Rows, **fields: Any) -> Term:
        names: list[str] = []
        for slot in slots:
            if slot in self.setting.predictors:
                names += self.setting.predictors[slot].names
            elif slot in self.setting.quantiles:
                names.append(self.setting.quantiles[slot].full(LEVEL))
            elif slot not in self.regressions:
                names.append(slot)
        fields |= {"setting": self.setting, "half": self.ordinary.half}
        made: Term = kind(names=tuple(names), slots=slots, rows=rows, **fields)
        return made

    def whole(self, model: Distribution, rows: Rows) -> list[Term]:
        return [self.term(by_row.RowDensity, model.free, rows, model=model)]

    def intervals(
        self, model: Distribution, rows: Rows, lo: Array, hi: Array, wanted: Mask
    ) -> list[Term]:
        """A term for the intervals that are open below, one for those open above, and one more."""
        below, above = np.isinf(lo), np.isinf(hi)
        kinds = (
            (below & ~above, -np.inf, hi),
            (above & ~below, lo, np.inf),
            (~below & ~above, lo, hi),
        )
        terms = []
        for which, start, stop in kinds:
            if len(own := rows[(which & wanted)[rows.index]]):
                ends, slots = np.append(lo[own.index], hi[own.index]), model.free
                if self.tails_apart:
                    slots = self.ordinary.names_at(model, ends[np.isfinite(ends)])
                fields = {"model": model, "lo": start, "hi": stop}
                terms.append(self.term(by_row.RowIntervals, slots, own, **fields))
        return terms

    def split(self, model: Distribution, rows: Rows) -> list[Term]:
        if self.regressions.isdisjoint(model.free):
            return self.ordinary.split(model, rows.data)
        if isinstance(model, Bulk):
            return self.split(model.model, rows)
        half = self.ordinary.half
        if isinstance(model, Tail) and np.all(rows.x - half > filled_slot(model.u, rows.fixed)):
            return [self.term(by_row.RowExcess, model.free, rows, model=model, lower=False)]
        if isinstance(model, Splice) and not self.ordinary.cuts_a_cell(model, rows.data):
            return self.splice(model, rows)
        return self.mixture(model, rows) if isinstance(model, Mixture) else self.whole(model, rows)

    def mixture(self, model: Mixture, rows: Rows) -> list[Term]:
        points = [part.location for part in model.parts if isinstance(part, PointMass)]
        spread = [part for part in model.parts if not isinstance(part, PointMass)]
        if len(spread) != 1 or set(points) & set(spread[0].known.point_masses()):
            return self.whole(model, rows)
        on_atoms = []
        if (own := self.ordinary.holds_an_atom(rows.x, points)).any():
            ends = rows.x[own] + self.ordinary.half * np.array([[-1], [1]])
            slots = self.ordinary.names_at(model, ends.ravel())
            on_atoms = [self.term(by_row.RowDensity, slots, rows[own], model=model)]
            rows = rows[~own]
        classes = [
            partial(_among, [p.location] if (atom := isinstance(p, PointMass)) else points, atom)
            for p in model.parts
        ]
        if self.regressions.isdisjoint(names := free_in(*model.weights)):
            counts = [float(rows.w @ belongs(rows.x, {})) for belongs in classes]
            shares: Term = Shares(names=names, weights=model.weights, counts=counts)
        else:
            fields = {"weights": model.weights, "classes": classes[:-1]}
            shares = self.term(by_row.RowShares, names, rows, **fields)
        rest = rows[~np.isin(rows.x, points)]
        return [*on_atoms, shares, *(self.split(spread[0], rest) if len(rest) else [])]

    def splice(self, model: Splice, rows: Rows) -> list[Term]:
        terms, tails = list[Term](), model.tails.items()
        for term in self.ordinary.split(model, rows.data):
            if self.regressions.isdisjoint(term.names):
                terms.append(term)
            elif isinstance(term, Excess):
                fields = {"model": term.model, "lower": term.lower}
                terms.append(self.term(by_row.RowExcess, term.names, rows, **fields))
            elif isinstance(term, Body):
                fields = {"model": model, "conditional": term.conditional}
                terms.append(self.term(by_row.RowBulk, term.names, rows, **fields))
                for side in () if term.conditional else model.tails:
                    terms.append(
                        self.term(by_row.RowBeyond, term.names, rows, model=model, side=side)
                    )
            else:
                classes = [partial(by_row.is_beyond, tail, side == "lower") for side, tail in tails]
                shares = {"weights": model.weights, "classes": classes}
                terms.append(self.term(by_row.RowShares, term.names, rows, **shares))
        return terms


def _among(points: list[float], wanted: bool, x: Array, values: Values) -> Mask:
    return np.isin(x, points, invert=not wanted)
