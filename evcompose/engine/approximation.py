"""What a problem with effects says of them: a normal law at each value of the spreads.

About its maximum the log-likelihood is taken to be quadratic in all coefficients. Then the marginal
likelihood of the spreads, and the coefficients' law given them, cost no further pass over the rows.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Function, Index, as_array
from evcompose.base.cached import cached_property
from evcompose.core.fittable import Start
from evcompose.engine.laplace import NO_SPREAD, Mode, settled
from evcompose.engine.problem import Problem
from evcompose.likelihood.terms import Term
from evcompose.numerics.arrowhead import Arrowhead

# A spread's marginal likelihood is read at so many points, out to so many standard errors of its
# square below and above the estimate.
_POINTS, _BELOW, _ABOVE = 16, 5.0, 12.0
# The draws share one value of the spreads in so many groups. More hardly move an interval.
SPREAD_DRAWS = 100
# Neighbouring thresholds give almost the same laws, and each costs a fit.
_MOST_THRESHOLDS = 8
# No standard deviation is taken to be larger, in coordinates where 1 is a factor of e.
WIDEST = 3.0


@attrs.frozen(eq=False, slots=False)
class Approximation:
    """The law of all parameters and effects, at one combination of thresholds.

    If the sample's rows come in `clusters`, the errors grow in each direction in which their
    gradients vary more than the curvature foretells. A plain sandwich estimate would also shrink
    the errors in the others, of which there are more than there are clusters.
    """

    mode: Mode
    clusters: Index | None

    @classmethod
    def at(
        cls, problem: Problem, values: Start, terms: Sequence[Term] | None = None
    ) -> "Approximation":
        """About these values, which must be the maximum unless other `terms` are given."""
        assert problem.pooling is not None
        names = [name for name in problem.model.free if name not in problem.grids]
        thresholds = {name: values[name] for name in problem.grids}
        joint = problem.pooling.joint(
            terms or problem.terms, names, thresholds, problem.pooling.effects(names)
        )
        mode = Mode.at(joint, values)
        return cls(mode if terms is None else settled(mode), problem.sample.cluster_codes)

    def effective_sizes(self) -> dict[str, float]:
        """How many parameters the effects of each spread are worth."""
        mode, shares = self.mode, self.mode.shares(self.mode.precision)[self.mode.joint.core :]
        return {s.name: max(float(shares[s.places].sum()), 0.0) for s in mode.joint.effects.spreads}

    @cached_property
    def _relative_errors(self) -> Array:
        """The standard error of the log of each spread, from its expected information."""
        shares = self.mode.shares(self.mode.given_core)[self.mode.joint.core :]
        sums = [
            shares[spread.places] @ shares[spread.places]
            for spread in self.mode.joint.effects.spreads
        ]
        return as_array(1 / np.sqrt(2 * np.maximum(sums, 1e-24)))

    def errors(self, free: Sequence[str]) -> tuple[dict[str, float], Array]:
        """Every standard error that exists, and the covariances of these parameters."""
        mode, joint, step = self.mode, self.mode.joint, 1e-6
        names, wanted = [*joint.names, *joint.effects.names], {*free}
        places = [i for i, name in enumerate(names) if name in wanted]
        # The slopes of those parameters in x, as columns.
        slopes, k = np.zeros((joint.size, len(places))), joint.core
        slopes[places, range(len(places))] = np.append(np.ones(k), joint.effect_units)[places]
        ahead, behind = (
            joint.core_values(mode.x[:k, None] + sign * step * np.eye(k)) for sign in (1, -1)
        )
        slopes[:k, :k] = np.transpose([(ahead[name] - behind[name]) / (2 * step) for name in ahead])
        order = {name: i for i, name in enumerate(free)}
        cov, own = np.full((len(free), len(free)), np.nan), [order[names[i]] for i in places]
        cov[np.ix_(own, own)] = self._covariance(slopes)
        spreads = mode.named(
            np.where(mode.spreads > 2 * NO_SPREAD, mode.spreads * self._relative_errors, np.nan)
        )
        for name, error in spreads.items():
            cov[order[name]] = cov[:, order[name]] = np.where(np.isnan(cov.diagonal()), np.nan, 0.0)
            cov[order[name], order[name]] = error**2
        variances = mode.precision.variances + (mode.precision.solve(self._shared) ** 2).sum(axis=1)
        effects = np.sqrt(variances[k:]) * joint.effect_units
        se = dict(zip(joint.effects.names, effects.tolist(), strict=True))
        se |= dict(zip(free, np.sqrt(cov.diagonal()).tolist(), strict=True))
        return {name: error for name, error in se.items() if error < np.inf}, cov

    @cached_property
    def _shared(self) -> Array:
        """Columns whose outer products add up to what clusters add to the gradient's variance."""
        mode = self.mode
        if self.clusters is None:
            return np.empty((mode.joint.size, 0))
        scores = reduce(operator.add, mode.joint.scores(mode.x, self.clusters)).T.toarray()
        scores = scores[:, scores.any(axis=0)]
        count = scores.shape[1]
        scores = (scores - scores.mean(axis=1, keepdims=True)) * np.sqrt(count / max(count - 1, 1))
        whitened = np.vstack([root.T @ scores for root in mode.precision.inverse_root])
        _, sizes, mixes = np.linalg.svd(whitened, full_matrices=False)
        # Among independent rows, all the effective parameters would share these few directions.
        chance = max(mode.shares(mode.precision).sum() / count, 1.0)
        beyond = sizes**2 > chance
        return as_array(scores @ mixes[beyond].T * np.sqrt(1 - chance / sizes[beyond] ** 2))

    def _covariance(self, slopes: Array) -> Array:
        precision = self.mode.precision
        roots = (*precision.inverse_root, precision.solve(self._shared))
        return as_array(sum(each.T @ each for each in (root.T @ slopes for root in roots)))

    def _errors(self, precision: Arrowhead, count: int, rng: np.random.Generator) -> Array:
        """Draws of x about its mode, as columns."""
        storms = precision.solve(self._shared) @ rng.normal(size=(self._shared.shape[1], count))
        return as_array(precision.draws(count, rng) + storms)

    # Draws.

    @cached_property
    def _firmness(self) -> Array:
        """The share of its penalty that each effect keeps however large its spread is drawn.

        A short record's likelihood may curve upward at the maximum. That is true only nearby, and a
        weaker penalty would turn it into a pole. So twice what offsets it stays.
        """
        ratios = self.mode.precision.ratios(self.mode.penalty)
        return as_array(2 - 2 / np.clip(ratios, 1, 2))

    @cached_property
    def _leash(self) -> Array:
        """A precision for each plain parameter that has run to a bound, where it has none.

        A weight of 10⁻⁹ would otherwise be as likely to be drawn near 1.
        """
        mode, leash = self.mode, np.zeros(self.mode.joint.size)
        plain = [*mode.joint.plain.values()]
        leash[plain] = (mode.precision.variances[plain] > WIDEST**2) / WIDEST**2
        return leash

    def _given(self, spreads: Array) -> tuple[Arrowhead, Array, float]:
        """At these spreads: the precision of x, its mode, and the log marginal likelihood."""
        mode = self.mode
        penalty = mode.penalties(spreads)
        penalty += self._firmness * np.maximum(mode.penalty - penalty, 0)
        precision = mode.information.plus(penalty + self._leash)
        # Taken as a move from the maximum, it is right there even if an eigenvalue was altered.
        push = (mode.penalty - penalty) * mode.x
        move = precision.solve(push)
        height = push @ (mode.x + move) + np.log(penalty[penalty > 0]).sum()
        return precision, mode.x + move, (height - precision.log_determinant) / 2

    def _spread_quantiles(self, j: int, log_prior: Function) -> Callable[[Array], Array]:
        """Those of one spread, with the others at their estimates."""
        spreads = self.mode.spreads
        square, error = spreads[j] ** 2, 2 * spreads[j] ** 2 * self._relative_errors[j]
        ends = max(square - _BELOW * error, NO_SPREAD**2), square + _ABOVE * min(error, 10 + square)
        points = np.linspace(ends[0] ** 0.5, ends[1] ** 0.5, _POINTS)
        heights = [
            self._given(np.where(np.arange(len(spreads)) == j, s, spreads))[2] for s in points
        ]
        fine = np.linspace(points[0], points[-1], 1000)
        logs = np.fmax(np.interp(fine, points, heights) + log_prior(fine), -1e300)
        below = np.cumsum(np.exp(logs - logs.max()))
        return lambda levels: np.interp(levels * below[-1], below, fine)

    def draws(
        self, count: int, groups: int, priors: Mapping[str, Function], rng: np.random.Generator
    ) -> dict[str, Array]:
        """Draws in about so many groups. A spread has a flat prior unless `priors` has its log."""
        mode, joint = self.mode, self.mode.joint
        sizes = [len(each) for each in np.array_split(np.arange(count), min(groups, count))]
        spreads = np.tile(mode.spreads, (len(sizes), 1))
        for j, spread in enumerate(joint.effects.spreads):
            if mode.is_free[j]:
                prior, unit = (
                    priors.get(spread.name, np.zeros_like),
                    joint.setting.units[spread.slot],
                )
                quantiles = self._spread_quantiles(j, lambda s, p=prior, u=unit: p(s * u))  # type: ignore[misc]
                spreads[:, j] = quantiles((rng.permutation(len(sizes)) + 0.5) / len(sizes))
        # A first-order shift cannot be trusted to go further than a standard deviation.
        reach = np.sqrt(mode.precision.variances)
        shift, x, start = np.clip(mode.shift, -reach, reach), np.empty((joint.size, count)), 0
        for own, size in zip(spreads, sizes, strict=True):
            precision, centre, _ = self._given(own)
            x[:, start : (start := start + size)] = (centre + shift)[:, None] + self._errors(
                precision, size, rng
            )
        held = {name: np.full(count, u) for name, u in joint.thresholds.items()}
        return joint.values(x) | mode.named(spreads.repeat(sizes, axis=0).T) | held


def approximate_draws(
    approximation: Callable[[int], Approximation],
    weights: Array,
    count: int,
    priors: Mapping[str, Function],
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Draws by name, in random order, over combinations of thresholds that have these weights."""
    levels = (np.arange(_MOST_THRESHOLDS) + 0.5) / _MOST_THRESHOLDS
    rows = np.cumsum(weights / weights.sum()).searchsorted(levels)[np.arange(count) % len(levels)]
    parts = [
        approximation(row).draws(size, -(-SPREAD_DRAWS * size // count), priors, rng)
        for row, size in zip(*np.unique(rows, return_counts=True), strict=True)
    ]
    order = rng.permutation(count)
    return {name: np.concatenate([part.pop(name) for part in parts])[order] for name in [*parts[0]]}
