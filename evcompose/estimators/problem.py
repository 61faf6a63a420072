"""A problem in which another estimator's criterion takes the place of the likelihood."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import attrs
import numpy as np

from evcompose.base.arrays import Index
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
from evcompose.estimators.matching import Matching, excesses
from evcompose.estimators.spacings import spacings_terms
from evcompose.families.kernel.law import KernelLaw
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.terms import Term, free_in
from evcompose.optimiser.lockstep import Steps, alone
from evcompose.samples.sample import Sample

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
    support is estimated like any parameter, where the likelihood puts it on one of the values.
    A kernel's bandwidth stays where the likelihood puts it, since a cdf that is held against the
    data would shrink it to nothing.

    Attributes:
        estimator: Its name.
        ends: The free ends of supports: −1 for a lower one, and 1 for an upper.
    """

    def __init__(self, problem: Problem, estimator: Estimator) -> None:
        vars(self).update(vars(problem), peak=None)
        self.estimator, self.ends = estimator, _free_ends(problem)
        self.grids = {k: grid for k, grid in problem.grids.items() if k not in self.ends}
        self.starts = problem.starts
        kernels = free_in(*(part for part in self.model.nodes() if isinstance(part, KernelLaw)))
        # The equations of L-moments may have several roots, and the one wanted is a likely law.
        if kernels or self.ends or estimator == "lmoments":
            likely = _most_likely(problem)
            self.grids |= {name: np.array([likely[name]]) for name in kernels}
            outside = self._outside(likely)
            self.starts = [start | outside for start in (*problem.starts, likely)]
        if estimator == "lmoments":
            self.terms = self._matchings(likely)
        else:
            terms = distance_terms if estimator == "distance" else spacings_terms
            self.terms = terms(self.model, self.sample, _atoms(self))
        self.blocks = [self._block(self.terms)]

    def _outside(self, likely: Start) -> Start:
        """A start for each free end, a little beyond the value that the likelihood ties it to."""
        coordinates = self.coordinates_of([*self.ends])
        z = coordinates.point(likely) + _MARGIN * np.array([*self.ends.values()])
        return {name: value.item() for name, value in coordinates.values(z).items()}

    def _matchings(self, likely: Start) -> list[Term]:
        """The whole law's, or beside an empirical bulk those of each tail's excesses.

        Such a bulk would swamp the tail in the L-moments of the whole. The parameters outside the
        tails are thresholds and shares of the sample, and stay as they are.
        """
        wholes = [(self.model, self.sample)]
        if self.model.has_empirical_part:
            searched = {name: likely[name] for name in self.grids}
            wholes = [*excesses(self.model.substitute(searched), self.sample)]
            held = {*self.model.free} - {*free_in(*(law for law, _ in wholes))}
            self.grids |= {name: np.array([likely[name]]) for name in sorted(held)}
        plausible = self.starts[0] | {name: likely[name] for name in self.grids}
        # A constant that names every parameter keeps those that are held in the block.
        return [Term(names=self.model.free), *(self._matching(*each, plausible) for each in wholes)]

    def _matching(self, model: Distribution, sample: Sample, plausible: Start) -> Term:
        """The L-moments that are matched are chosen by how they move near a plausible law."""
        unknowns = [k for k in model.free if k not in self.grids or len(self.grids[k]) > 1]
        coordinates, steps = self.coordinates_of(unknowns), _STEP * np.eye(len(unknowns))
        # An uneven nudge leaves the law no symmetry that the model does not have.
        z = coordinates.point(plausible) + _MARGIN * np.cos(np.arange(len(unknowns)))
        nearby = {name: np.array(value) for name, value in plausible.items()}
        nearby |= coordinates.values(np.vstack([z, z + steps, z - steps]))
        return Matching.of(model, sample, unknowns, nearby)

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
    if matchings := [term for term in problem.terms if isinstance(term, Matching)]:
        values = {name: np.array(value) for name, value in estimates.items()}
        miss = np.linalg.norm(np.concatenate([term.misses(values) for term in matchings]))
        searched = any(len(grid) > 1 for grid in problem.grids.values())
        if miss > (_MATCHED_ON_A_GRID if searched else _MATCHED):
            yield WarningMessage(
                "No law of this model was found that has the sample's L-moments. The best found "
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
    """The ends of supports that the likelihood ties to the data, with the way out from each."""
    candidates, ends = problem.candidates, {}
    for slot in problem.model.slots:
        for name in {*free_in(slot.value)} & {*problem.grids} - {*candidates.given}:
            # A threshold that is no junction is the lower end of a lone tail.
            if slot.spec.edge or (slot.spec.threshold and name not in candidates.junctions):
                ends[name] = SIGNS[slot.spec.edge or "lower"]
    return ends


def _most_likely(problem: Problem) -> Start:
    """The estimates by maximum likelihood, or the start if there are none."""
    scan = alone(search(problem))
    if not np.isfinite(scan.loglik[best := np.argmax(scan.interior_loglik)]):
        return _middle(problem)
    return dict(zip(problem.model.free, scan.values[best], strict=True))
