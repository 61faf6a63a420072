"""A problem in which another estimator's criterion takes the place of the likelihood."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.base.errors import (
    ConvergenceWarning,
    DataError,
    MisfitWarning,
    WarningMessage,
    suggest,
)
from evcompose.base.sides import SIGNS
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution
from evcompose.core.domains import Domain
from evcompose.core.fittable import Start
from evcompose.engine.problem import Problem, Scan
from evcompose.engine.search import search
from evcompose.estimators.atoms import on_atoms
from evcompose.estimators.distance import distance_terms
from evcompose.estimators.matching import Matching
from evcompose.estimators.spacings import spacings_terms
from evcompose.families.kernel.law import KernelLaw
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.terms import Term, free_in
from evcompose.optimiser.lockstep import Steps, alone

Estimator = Literal["ml", "spacings", "lmoments", "distance"]

ESTIMATORS = {
    "ml": "maximum likelihood",
    "spacings": "the maximum product of spacings",
    "lmoments": "L-moments",
    "distance": "the minimum Anderson–Darling distance",
}

# In coordinates, where 1 is the data's spread or a factor of e: how far outside the data a free
# end of the support starts, and the step that shows how the L-moments depend on a parameter.
_MARGIN, _STEP = 0.05, 1e-3
# The miss, in standard errors, up to which L-moments count as matched. With a threshold among the
# unknowns the match cannot be exact, since only the data's values are tried for it.
_MATCHED, _MATCHED_ON_A_GRID = 0.01, 1.0


def check_estimator(estimator: object, model: Distribution) -> None:
    """Raise unless it names an estimator that suits the model, whatever the sample."""
    if not isinstance(estimator, str) or estimator not in ESTIMATORS:
        raise DataError(f"Unknown estimator {estimator!r}. {suggest(str(estimator), ESTIMATORS)}")
    if estimator != "ml" and model.columns:
        raise DataError(
            f'estimator="{estimator}" cannot use a sample with covariates. It holds one law '
            'against the ordered values, and here each row has its own. Use estimator="ml".'
        )


def problem_for(estimator: Estimator, problem: Problem) -> Problem:
    """The problem that an estimator solves, from that of the likelihood."""
    if estimator == "spacings":
        # Rounded values and counts have probabilities of their own, which leaves no spacings.
        exact = problem.sample.likelihood_rows[0].x
        if problem.sample.resolution or on_atoms(exact, _atoms(problem)).all():
            return problem
    return problem if estimator == "ml" else CriterionProblem(problem, estimator)


class CriterionProblem(Problem):
    """The model, candidates and starts of a likelihood's problem, with other terms.

    What only a likelihood needs is undone. A tail index may fall below −1, and a free end of the
    support is estimated like any parameter, where the likelihood puts it on the outermost value.
    A kernel's bandwidth stays where the likelihood puts it, since a cdf that is held against the
    data would shrink it to nothing.

    Attributes:
        estimator: Its name.
        ends: The free ends of the support.
    """

    def __init__(self, problem: Problem, estimator: Estimator) -> None:
        vars(self).update(vars(problem), peak=None)
        self.estimator, ends = estimator, _free_ends(problem)
        self.ends = [*ends]
        self.starts = [start | _outside(problem, ends) for start in problem.starts]
        grids = problem.grids | _bandwidths(problem)
        self.grids = {k: grids[k] for k in self.model.free if k in grids and k not in self.ends}
        self.terms = self._criterion()
        self.blocks = [self._block(self.terms)]

    def _criterion(self) -> list[Term]:
        model, sample = self.model, self.sample
        if self.estimator == "lmoments":
            unknowns = [name for name in model.free if len(self.grids.get(name, "many")) > 1]
            return [Matching.of(model, sample, unknowns, self._steps_along(unknowns))]
        terms = distance_terms if self.estimator == "distance" else spacings_terms
        return terms(model, sample, _atoms(self))

    def _steps_along(self, names: Sequence[str]) -> dict[str, Array]:
        """A law near the start, with no symmetry by chance, and steps each way along each name."""
        coordinates = self.coordinates_of(names)
        z = coordinates.point(middle := _middle(self)) + _MARGIN * np.cos(np.arange(len(names)))
        steps = _STEP * np.eye(len(names))
        moved = coordinates.values(np.vstack([z, z + steps, z - steps]))
        return {name: np.array(value) for name, value in middle.items()} | moved

    def coordinates_of(
        self, names: Sequence[str], domains: Mapping[str, Domain] | None = None
    ) -> Coordinates:
        domains = domains or self.model.domains
        coordinates = super().coordinates_of(
            names, {name: attrs.evolve(domain, floor=-np.inf) for name, domain in domains.items()}
        )
        # A cdf has no jump where the density has one, but a narrow spacing is nearly a density.
        jumps = coordinates.nonsmooth if self.estimator == "spacings" else []
        coordinates.nonsmooth = [i for i in jumps if names[i] not in self.ends]
        return coordinates

    def solve(self, index: Index, *, exact: bool = False) -> Steps[Scan]:
        scan = yield from super().solve(index, exact=exact)
        return scan._replace(on_bound=np.zeros_like(scan.on_bound))


def criterion_warnings(
    problem: Problem, estimates: Start, loglik: float, *, converged: bool
) -> Iterator[WarningMessage]:
    """About estimates that were not found by maximum likelihood."""
    if not converged:
        yield WarningMessage(
            "The fit did not converge, so these values are not the estimator's best. It may have "
            "none: fix a parameter, pass start={…}, or simplify the model.",
            ConvergenceWarning,
        )
    if isinstance(term := problem.terms[0], Matching):
        miss = np.linalg.norm(term.misses({k: np.array(v) for k, v in estimates.items()}))
        searched = any(len(grid) > 1 for grid in problem.grids.values())
        if miss > (_MATCHED_ON_A_GRID if searched else _MATCHED):
            yield WarningMessage(
                "No law of this model was found that has the sample's L-moments. The nearest "
                f"misses them by {miss:.2g} standard errors. Try another model, "
                'or estimator="spacings".',
                MisfitWarning,
            )
    if loglik == -np.inf:
        yield WarningMessage(
            "Some of the data lie beyond an end of the fitted law, so its log-likelihood is −∞, "
            'and no return level reaches them. With estimator="spacings" that cannot happen.',
            MisfitWarning,
        )


def _middle(problem: Problem) -> Start:
    """The first start, with each searched parameter at its middle candidate."""
    return problem.starts[0] | {name: grid[len(grid) // 2] for name, grid in problem.grids.items()}


def _atoms(problem: Problem) -> Atoms:
    """Where the atoms are. Those of an empirical part show only once it has its threshold."""
    return problem.model.fill({k: np.float64(v) for k, v in _middle(problem).items()}).atom_places


def _free_ends(problem: Problem) -> dict[str, int]:
    """The ends that the likelihood ties to the data, each with its way out from them.

    That is 0 for a lone tail, whose candidates lie outside already. An end within a mixture has a
    candidate at every value, and is still searched.
    """
    candidates, ends = problem.candidates, {}
    for slot in problem.model.slots:
        for name in {*free_in(slot.value)} & {*problem.grids} - {*candidates.given}:
            if slot.spec.edge and len(problem.grids[name]) == 1:
                ends[name] = SIGNS[slot.spec.edge]
            elif slot.spec.threshold and name not in candidates.junctions:
                ends[name] = 0
    return ends


def _outside(problem: Problem, ends: Mapping[str, int]) -> Start:
    """A start for each of these ends."""
    coordinates = problem.coordinates_of([*ends])
    z = coordinates.point(problem.candidates.middle) + _MARGIN * np.array([*ends.values()])
    return {name: value.item() for name, value in coordinates.values(z).items()}


def _bandwidths(problem: Problem) -> dict[str, Array]:
    """The likelihood's estimate of each kernel's bandwidth."""
    kernels = (part for part in problem.model.nodes() if isinstance(part, KernelLaw))
    if not (names := free_in(*kernels)):
        return {}
    scan = alone(search(problem))
    best = dict(zip(problem.model.free, scan.values[np.argmax(scan.interior_loglik)], strict=True))
    return {name: np.array([best[name]]) for name in names}
