"""The coefficients that are too many to take one by one: those of groups, levels and bends.

A model is fitted as its *core*, which lacks them, and they are added to the core's predictors.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model
from evcompose.covariates.columns import Covariates
from evcompose.covariates.linear import INTERCEPT, Linear, regressions, with_regressions
from evcompose.covariates.terms import CovariateTerm, Factor, level_label
from evcompose.samples.sample import Sample

# A roughness that holds an effect at zero.
_HELD = 1e14
# So many free coefficients are integrated out with the effects. To maximise over them instead would
# be slow, and would bias every scale downward.
_FEWEST_LEVELS = 12


@attrs.frozen(repr=False)
class _Omitted(CovariateTerm):
    """In the place of a term. It has no columns, but its slot still differs from row to row."""

    @property
    def labels(self) -> list[str]:
        return []

    @property
    def extrapolates(self) -> bool:
        return False

    def matrix(self, covariates: Covariates) -> Array:
        return np.empty((*covariates.shape, 0))

    def as_argument(self) -> str:
        return self.name


def _is_open(linear: Linear) -> bool:
    return not linear.spec.threshold and bool(np.isnan(linear.vector).any())


@once_per_model
def is_pooled(model: Distribution) -> bool:
    """Whether it has effects to estimate."""
    linears = regressions(model).values() if model.is_regression else ()
    return any(linear.is_sparse and _is_open(linear) for linear in linears)


def _apart(linear: Linear) -> list[CovariateTerm]:
    """The terms whose coefficients are effects. Beside a group, a large factor's are so too."""
    if not _is_open(linear):
        return []
    least = _FEWEST_LEVELS if linear.full(INTERCEPT) in linear.free else np.inf
    return [
        t for t in linear.terms if t.is_sparse or (isinstance(t, Factor) and len(t.labels) >= least)
    ]


def unlisted(model: Distribution) -> set[str]:
    """The names of a model's effects, which are too many for a table."""
    linears = regressions(model).values() if is_pooled(model) else ()
    return {e.full(label) for e in linears for term in _apart(e) for label in term.labels}


@once_per_model
def core_of(model: Distribution) -> Distribution:
    """A named tree without its effects and their spreads."""

    def core(linear: Linear) -> Linear:
        if not (apart := _apart(linear)):
            return linear
        terms = tuple(_Omitted(t.parts[0].name) if t in apart else t for t in linear.terms)
        labels = {*linear.replace(terms=terms).labels}
        known = tuple(pair for pair in linear.coefficients if pair[0] in labels)
        if len(known) == len(labels):
            raise ModelError(
                f"The effects in {linear.name} vary about its intercept, so leave "
                f"{linear.full(INTERCEPT)} free."
            )
        return linear.replace(terms=terms, coefficients=known)

    found: Distribution = with_regressions(model, core) if is_pooled(model) else model
    return found


class Spread(NamedTuple):
    """That of one penalised term: its name, its slot, its effects, and its value or NaN if free."""

    name: str
    slot: str
    places: Index
    value: float


@attrs.frozen(eq=False, slots=False)
class Effects:
    """The effects in some slots of a named tree, side by side.

    Attributes:
        names: Each one's.
        slots: The slot of each.
        roughness: Its precision times the square of its spread, or 0 if it is not penalised.
        spreads: Those of the penalised terms.
        matrices: For each slot, the sparse matrix that takes the effects to the ordered rows.
        offsets: For each slot, what effects that were given as numbers add.
        levels: The number of each row's level, in the factor that has the most.
    """

    names: list[str]
    slots: list[str]
    roughness: Array
    spreads: list[Spread]
    matrices: dict[str, Any]
    offsets: dict[str, Array]
    levels: Index

    @classmethod
    def of(cls, model: Distribution, sample: Sample, wanted: Collection[str]) -> "Effects":
        from scipy import sparse

        covariates = sample.columns(model.columns).take(sample.order)
        linears = {slot: linear for slot, linear in regressions(model).items() if slot in wanted}
        terms = [(slot, term) for slot, linear in linears.items() for term in _apart(linear)]
        names, slots, roughness, spreads = list[str](), list[str](), [np.empty(0)], list[Spread]()
        columns, offsets = [], dict[str, Array]()
        for slot, term in terms:
            linear, matrix = linears[slot], term.entries(covariates).compressed()
            known = dict(linear.coefficients)
            given = np.array([known.get(label, np.nan) for label in term.labels])
            offsets[slot] = offsets.get(slot, 0.0) + matrix @ np.nan_to_num(given)
            rough, free = term.roughness, np.flatnonzero(np.isnan(given))
            if not linear.spec.domain.located:
                held = {f"{term.name}[{level}]" for level in constant_levels(term, sample)}
                rough = np.where([label in held for label in term.labels], _HELD * rough, rough)
            if term.is_penalised:
                places = len(names) + np.flatnonzero(rough[free])
                spreads.append(
                    Spread(linear.full(term.spread), slot, places, known.get(term.spread, np.nan))
                )
            names += [linear.full(term.labels[i]) for i in free]
            slots += [slot] * len(free)
            roughness.append(rough[free])
            columns.append(matrix[:, free])
        every = sparse.hstack(columns or [sparse.csr_array((len(sample.order), 0))], format="csr")
        matrices = {
            slot: every @ sparse.diags_array(np.equal(slots, slot) * 1.0) for slot in offsets
        }
        factors = [part for _, term in terms for part in term.parts if isinstance(part, Factor)]
        largest = max(factors, key=lambda factor: len(factor.labels), default=None)
        levels = (
            largest.codes(covariates) % (len(largest.labels) + 1)
            if largest
            else np.arange(len(sample.order))
        )
        return cls(names, slots, np.concatenate(roughness), spreads, matrices, offsets, levels)

    @cached_property
    def owners(self) -> Index:
        """For each effect, the one level on whose rows it acts, or −1 if it acts on several.

        One that acts on no row is the only effect of a level of its own.
        """
        size = len(self.names)
        least, most = np.full(size, np.iinfo(int).max), np.full(size, -1)
        for entries in (matrix.tocoo() for matrix in self.matrices.values()):
            used = entries.data != 0
            np.minimum.at(least, entries.col[used], self.levels[entries.row[used]])
            np.maximum.at(most, entries.col[used], self.levels[entries.row[used]])
        unused = self.levels.max() + 1 + np.arange(size)
        return np.where(most < 0, unused, np.where(least == most, most, -1))


def constant_levels(term: CovariateTerm, sample: Sample) -> list[str]:
    """The levels of a group that have several exact values, all equal.

    A scale of their own could shrink to nothing, and would take the group's spread to infinity.
    """
    if not (isinstance(term, Factor) and term.is_penalised and term.levels):
        return []
    rows, size = sample.ordered_rows, len(term.levels) + 1
    codes = term.codes(sample.columns([term.name]).take(sample.order)) % size
    least, most, (lo, hi) = np.full(size, np.inf), np.full(size, -np.inf), rows.cells
    np.minimum.at(least, codes, lo)
    np.maximum.at(most, codes, hi)
    constant = (least == most) & (np.bincount(codes, rows.data.w, size) > 2)
    return [level_label(term.levels[i]) for i in np.flatnonzero(constant[:-1])]
