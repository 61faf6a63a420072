"""The maximum product of spacings (Cheng and Amin, 1983; Ranneby, 1984).

The m distinct exact values cut the axis into m + 1 spacings, whose probabilities D take the place
of the densities in the likelihood. The w values that are tied share the spacing below them, and
add w log(D / w), as in Shao and Hahn (1999).

A value on an atom, a rounded value and a censored one have a probability already, and keep it.
So the spacings leave the atoms out, and the one spacing too many is taken as a share of them all.
It then counts as no observation, and an atom's weight is its share of the sample.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Mask, as_array
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution
from evcompose.estimators.atoms import on_atoms, sides
from evcompose.likelihood.terms import CDF_COST, Masses, Term, Values
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted_sum
from evcompose.numerics.windows import Window
from evcompose.samples.intervals import Intervals
from evcompose.samples.sample import Sample

# Where two tail probabilities differ by a smaller fraction, their difference has lost six digits,
# and the density between them is as good as constant.
_NARROW = 1e-6


def spacings_terms(model: Distribution, sample: Sample, atoms: Atoms) -> list[Term]:
    """The criterion, for a sample with some exact value that is on none of the model's atoms."""
    exact, intervals = sample.likelihood_rows
    on_atom = on_atoms(exact.x, atoms)
    terms: list[Term] = [Spacings.of(model, exact[~on_atom], sample, atoms)]
    if on_atom.any():
        rows = Intervals(*sides(exact.x[on_atom]), exact.w[on_atom])
        terms.append(Masses(names=model.free, model=model, rows=rows))
    if intervals is not None:
        terms.append(Masses(names=model.free, model=model, rows=intervals))
    return terms


@attrs.frozen(eq=False, kw_only=True)
class Spacings(Term):
    """The log product of the spacings between values that are on no atom.

    Attributes:
        model: The named tree.
        edges: The values, the two sides of each atom, and the ends of all that could be seen.
        is_atom: Which of the gaps between the edges hold an atom.
        firsts: The gap with which each spacing begins. An atom divides a spacing in three.
        weights: How many values share each spacing.
        extra: The part of those weights that stands for no observation.
    """

    model: Distribution
    edges: Array
    is_atom: Mask
    firsts: Index
    weights: Array
    extra: float

    @classmethod
    def of(cls, model: Distribution, data: Data, sample: Sample, places: Atoms) -> "Spacings":
        floor, ceiling = sample.truncation[0].min(), sample.truncation[1].max()
        one = float(data.w.mean()) if sample.has_fractional_weights else 1.0
        ends, weights = np.concatenate([[floor], data.x, [ceiling]]), np.append(data.w, one)
        # Beside a value on a fixed end of the support, the spacing is empty under every law.
        first, last = model.known.support_ends()
        if data.x[0] <= np.fmax(first, np.nextafter(floor, np.inf)):
            weights[1] += max(weights[0] - one, 0.0)
            ends, weights = ends[1:], weights[1:]
        if data.x[-1] >= np.fmin(last, ceiling):
            ends, weights = ends[:-1], weights[:-1]
        # A run of atoms may have no end. Those beyond the data stay in the outer spacings.
        reach = sides(sample.distinct.x[0])[0], sides(sample.distinct.x[-1])[1]
        atoms = np.union1d(Atoms(places.points).listed(), places.within(*reach).listed())
        before, after = sides(atoms)
        edges = np.unique(np.clip(np.concatenate([ends, before, after]), ends[0], ends[-1]))
        return cls(
            names=model.free,
            constant=-weights @ np.log(weights),
            model=model,
            edges=edges,
            is_atom=before.searchsorted(edges[1:]) > after.searchsorted(edges[1:]),
            firsts=edges.searchsorted(ends[:-1]),
            weights=weights,
            extra=weights.sum() - data.n,
        )

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        log_spacings = _log_gaps(self.model.fill(values), self.edges)
        if self.is_atom.any():
            gaps = np.where(self.is_atom, -np.inf, log_spacings)
            log_spacings = np.logaddexp.reduceat(gaps, self.firsts, axis=-1)
        whole = np.log(np.exp(log_spacings).sum(axis=-1, keepdims=True))
        total = weighted_sum(log_spacings, self.weights) - self.extra * whole
        return as_array(total + self.constant)

    def cost(self, windows: Sequence[Window]) -> int:
        return CDF_COST * len(self.edges)


def _log_gaps(law: Distribution, edges: Array) -> Array:
    """The log probability between each edge and the next, from the tail that keeps its digits."""
    middle = len(edges) // 2
    below, above = law.log_mass_below(edges[: middle + 1]), law.log_mass_above(edges[middle:])
    larger = np.concatenate([below[..., 1:], above[..., :-1]], axis=-1)
    fraction = -np.expm1(np.concatenate([below[..., :-1], above[..., 1:]], axis=-1) - larger)
    result = larger + np.log(fraction)
    narrow = (fraction < _NARROW) & np.isfinite(widths := np.diff(edges))
    if len(i := np.flatnonzero(narrow.reshape(-1, len(widths)).any(axis=0))):
        by_density = law.log_density(edges[i] + widths[i] / 2) + np.log(widths[i])
        result[..., i] = np.where(narrow[..., i], by_density, result[..., i])
    return as_array(np.fmax(result, -np.inf))
