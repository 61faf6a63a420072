"""The posterior density, in the blocks and the unconstrained coordinates of the likelihood."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, Real, as_array
from evcompose.base.errors import ModelError
from evcompose.bayes.axes import axes_of
from evcompose.bayes.coefficients import coefficient_priors
from evcompose.bayes.priors import Prior, default_priors, narrowed
from evcompose.core.descent import censors
from evcompose.core.fittable import Start
from evcompose.engine.blocks import Block, group
from evcompose.engine.problem import Problem
from evcompose.engine.sandwich import Maxima
from evcompose.engine.search import search
from evcompose.likelihood.adjustment import Adjusted
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Term, Values
from evcompose.numerics.newton import maximise
from evcompose.numerics.windows import Window
from evcompose.optimiser.lockstep import alone

# The likelihood gathers the data for this many thresholds at once.
_ROWS_AT_ONCE = 512
# Distances along a coordinate at which a proper posterior is negligible, or still falling.
_FAR = np.array([-30.0, -15.0, 15.0, 30.0])


@attrs.frozen(eq=False, kw_only=True)
class _PriorTerm(Term):
    prior: Prior

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return self.prior(values)


@attrs.frozen(eq=False, kw_only=True)
class _Jacobian(Term):
    coordinates: Coordinates

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return self.coordinates.log_jacobian(values)


def _maxima(problem: Problem, weights: Mapping[str, Array]) -> Maxima | None:
    """The estimates about which to stretch the likelihood of clusters, the most probable first.

    A stretch about one labelling of interchangeable parts would displace the others, which the
    sampler also visits. Such a likelihood is only flattened.
    """
    if problem.sample.cluster is None or problem.pooling or problem.has_interchangeable_parts:
        return None
    scan = alone(search(problem))
    position = dict(zip(problem.grids, scan.position.T, strict=True))
    chosen = np.prod([np.ones(len(scan.loglik)), *(w[position[k]] for k, w in weights.items())], 0)
    loglik = scan.interior_loglik
    return problem.maxima(scan.values[np.lexsort((-loglik, -chosen, ~np.isfinite(loglik)))])


class Target:
    """The log posterior of a problem, at positions on its axes and points of its coordinates.

    Args:
        problem: The model and the sample.
        given: The user's priors.
        weights: The probabilities of the candidates, for each threshold that its tail chose.
        inflation: What to divide the log-likelihood by, if the sample itself does not say.
    """

    def __init__(
        self,
        problem: Problem,
        given: Sequence[Prior],
        weights: Mapping[str, Array],
        inflation: Callable[[Values], Real] | None = None,
    ) -> None:
        self.problem, model = problem, problem.model
        self.axes = axes_of(problem, given, weights)
        covered = {name for prior in given for name in prior.names}
        covered |= {name for name, axis in self.axes.items() if not axis.by_value}
        start = problem.starts[0] | problem.candidates.middle
        given_or_linear = [*given, *coefficient_priors(problem, covered)]
        covered |= {name for prior in given_or_linear for name in prior.names}
        rest = [name for name in model.free if name not in covered]
        truncated = any(np.isfinite(bound).any() for bound in problem.sample.truncation[:2])
        defaults = default_priors(model, rest, start, problem.data, truncated=truncated)
        self.priors = [*given_or_linear, *defaults]
        laws = {prior.names[0]: prior.law for prior in given}
        self.domains = {name: narrowed(d, laws.get(name)) for name, d in model.domains.items()}

        grids = {name: axis.points for name, axis in self.axes.items()}
        weighed = any(axis.weights is None and axis.size > 1 for axis in self.axes.values())
        terms = problem.adjusted_terms(grids, _maxima(problem, weights), comparable=weighed)
        if inflation is not None:
            terms = [
                Adjusted(names=(*t.names, *self.axes), term=t, inflation=inflation) for t in terms
            ]
        terms += [_PriorTerm(names=prior.names, prior=prior) for prior in self.priors]
        self.blocks = [self._block(members) for members in group(terms, [*self.axes])]
        self.coordinates = self._coordinates([n for block in self.blocks for n in block.names])
        self._terms = terms
        self._check_priors(given)

    @property
    def terms(self) -> list[Term]:
        """The whole log density in the model's own coordinates, which no prior has narrowed."""
        coordinates = self.problem.coordinates_of(self.coordinates.names)
        return [*self._terms, _Jacobian(coordinates=coordinates)]

    def _coordinates(self, names: Sequence[str]) -> Coordinates:
        return self.problem.coordinates_of(names, self.domains)

    def _block(self, terms: list[Term]) -> Block:
        used = [name for name in self.problem.model.free if any(name in t.names for t in terms)]
        coordinates = self._coordinates([name for name in used if name not in self.axes])
        axes = ((name, axis) for name, axis in self.axes.items() if name in used)
        grids = {name: axis.value(np.arange(0.5, axis.size, dtype=float)) for name, axis in axes}
        terms = [*terms, _Jacobian(coordinates=coordinates)]
        return Block(terms, coordinates, grids, lambda: self.starts, self.problem.is_degenerate)

    @cached_property
    def starts(self) -> list[Start]:
        """The likelihood's starts, moved to where the priors have mass, and the priors' medians."""
        medians = {}
        for prior in self.priors:
            if prior.law is not None:
                domain = self.domains[prior.names[0]]
                ends = prior.law.cdf([max(domain.lower, domain.floor), domain.upper])
                medians[prior.names[0]] = float(prior.law.ppf(ends.mean()))
        starts = [
            start | {k: v for k, v in medians.items() if not self.domains[k].contains(start[k])}
            for start in self.problem.starts
        ]
        return [*starts, starts[0] | medians] if medians else starts

    def _check_priors(self, given: Sequence[Prior]) -> None:
        """A function must have mass somewhere about the start, near or far."""
        scatter = np.random.default_rng(0).normal(size=(2000, len(self.coordinates.names)))
        for prior in (prior for prior in given if prior.law is None):
            z = scatter * np.geomspace(0.01, 30, len(scatter))[:, None]
            z = z + self.coordinates.point(self.starts[0]) if z.size else z
            values = self.coordinates.values(z)
            for name, axis in self.axes.items():
                values[name] = axis.value(np.arange(len(z)) * axis.size / len(z))[:, None]
            if not np.isfinite(prior(values)).any():
                names = ", ".join(prior.names)
                raise ModelError(
                    f"The prior of {names} has no mass where {names} may lie: its log density is "
                    "−inf or NaN at every value tried. Check that it returns a log density."
                )

    def thresholds(self, position: Array) -> dict[str, Array]:
        """The searched parameters at positions of shape (rows, axes)."""
        return {
            name: axis.value(position[:, i]) for i, (name, axis) in enumerate(self.axes.items())
        }

    def log_density(self, position: Array, z: Array) -> Array:
        """The log posterior at points of shape (several, rows, p), for each row's position."""
        terms = [term for block in self.blocks for term in block.terms]
        result, order = np.empty(z.shape[:2]), np.argsort(position.sum(axis=1), kind="stable")
        # Neighbouring thresholds have windows of like length, so they are evaluated together.
        for rows in np.array_split(order, max(-(-len(order) // _ROWS_AT_ONCE), min(len(z), 6))):
            if len(rows):
                thresholds = self.thresholds(position[rows])
                likelihood = Likelihood(terms, self.coordinates, thresholds, exact=False)
                result[:, rows] = likelihood(z[:, rows], np.arange(len(rows)))
        for i, axis in enumerate(self.axes.values()):
            gap = np.minimum(np.floor(position[:, i]), axis.size - 1)
            result += axis.log_length(gap, gap + 1)
        return np.where(np.isfinite(result), result, -np.inf)

    def in_order(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Interchangeable parts sorted in each draw, unless the priors tell them apart."""
        problem = self.problem
        given = {name: values[name] for name in problem.model.free}
        if not problem.model.degeneracy_tests(problem.data):
            return given
        rows = np.column_stack([*given.values()])
        ordered = dict(zip(given, np.transpose([*map(problem.ordered, rows)]), strict=True))
        before, after = (sum(prior(each) for prior in self.priors) for each in (given, ordered))
        return ordered if np.allclose(before, after) else given

    def check_proper(self, position: Array, mode: Array) -> None:
        """Raise if the density, at its highest over the others, levels off along a coordinate.

        A user's function can make it do so, and so can data that are nearly all censored.
        """
        functions = any(not prior.is_default and prior.law is None for prior in self.priors)
        censored = censors(self.problem.model) or self.problem.sample.is_censored.any()
        if not len(mode) or not (functions or censored):
            return
        p = len(mode)
        held = np.repeat(np.eye(p, dtype=bool), len(_FAR), axis=0)
        start = mode + held * np.tile(_FAR, p)[:, None]

        def objective(z: Array, rows: Index) -> Array:
            strayed = np.sum(((z - start[rows]) * held[rows]) ** 2, axis=-1)
            at = np.tile(position, (len(rows), 1))
            return as_array(self.log_density(at, np.where(held[rows], start[rows], z)) - strayed)

        profile = maximise(objective, start, max_iterations=60).value.reshape(p, len(_FAR))
        top = self.log_density(position[None], mode[None, None])[0, 0]
        far, near = profile[:, [0, 3]], profile[:, [1, 2]]
        ran_off = np.abs(mode - self.coordinates.point(self.starts[-1])) > _FAR[-1]
        if (level := ran_off | ((far > near - 1) & (far > top - 25)).any(axis=1)).any():
            names = ", ".join(np.array(self.coordinates.names)[level])
            raise ModelError(
                f"The posterior is improper: it does not fall off in {names}, which neither the "
                f"data nor the prior bound. Give {names} a proper prior, or use more data."
            )
