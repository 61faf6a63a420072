"""The method of L-moments: as many of the law's as it has parameters are set to the sample's.

The criterion is the squared distance between the two, in standard errors of the sample's. It is
zero at a solution. Where there is none, as at most of the candidates for a threshold, its least
value is the nearest match.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index, as_array
from evcompose.base.errors import DataError, ModelError
from evcompose.core.distribution import Distribution
from evcompose.estimators.lmoments import LMomentRule, sample_covariance, sample_lmoments
from evcompose.likelihood.terms import CDF_COST, Term, Values
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.windows import Window
from evcompose.samples.regression import root_of
from evcompose.samples.sample import Sample

# Beyond this order a sample's L-moments are noise, and the quadrature loses its digits.
_HIGHEST_ORDER = 12
# The engine stops within 0.0005 standard errors. A solution of equations deserves more digits.
_SHARPNESS = 100.0
# Added to each variance, in units of the squared spread over n, since few values may leave it 0.
_RIDGE = 1e-3
# An L-moment that moves by less than this, beside the others, moves only by the quadrature's error.
_STILL = 1e-5


@attrs.frozen(eq=False, kw_only=True)
class Matching(Term):
    """Minus the squared distance from the law's L-moments to the sample's.

    Attributes:
        model: The named tree of what was recorded.
        rule: Gives a law's L-moments.
        orders: Those that are matched, counted from 0.
        targets: The sample's.
        whitening: Takes their errors to independent ones of variance 1.
    """

    model: Distribution
    rule: LMomentRule
    orders: Index
    targets: Array
    whitening: Array

    @classmethod
    def of(
        cls, model: Distribution, sample: Sample, unknowns: Sequence[str], nearby: Values
    ) -> "Matching":
        """The term that matches an L-moment for each of the `unknowns`.

        `nearby` holds values of every parameter, with a row for each of several laws: a plausible
        one, a step from it along each unknown, and then the same steps backwards.
        """
        data, recorded = _data(sample), _recorded(model, sample)
        laws = recorded.fill(nearby)
        example = recorded.fill({name: column.flat[0] for name, column in nearby.items()})
        step = sample.resolution or (None if example.has_density else example.atom_places.step)
        rule = LMomentRule.around(data, example.atom_places, float(step or 0))
        xi = np.maximum(*laws.tail_indices())
        if np.min(xi) == np.max(xi) >= 1:
            raise ModelError(
                f"The L-moments of {model.unnamed} do not exist, because its mean is not finite. "
                'Use estimator="spacings" or "distance", which need no moments.'
            )
        orders = _informative(rule(laws, _HIGHEST_ORDER).reshape(-1, _HIGHEST_ORDER))
        if len(orders) < len(unknowns):
            raise ModelError(
                f"{model.unnamed} has {len(unknowns)} parameters to estimate, but fewer L-moments "
                f"to tell them by: of the first {_HIGHEST_ORDER}, only {len(orders)} vary "
                'independently. Fix a parameter, or use estimator="spacings" or "distance".'
            )
        if (count := orders.max(initial=0) + 1) > data.n:
            raise DataError(
                f"{data.n:g} values have only {data.n:g} L-moments, which are fewer than the "
                f"{count} that the parameters of {model.unnamed} need. Use more data, or fix a "
                "parameter."
            )
        targets, cov = sample_lmoments(data, count), sample_covariance(data, count)
        cov += _RIDGE * data.spread**2 / data.n * np.eye(count)
        return cls(
            names=model.free,
            model=recorded,
            rule=rule,
            orders=orders,
            targets=targets[orders],
            whitening=np.linalg.inv(np.linalg.cholesky(cov[np.ix_(orders, orders)])).T,
        )

    def misses(self, values: Values) -> Array:
        """By how many standard errors the law's L-moments miss the sample's, on the last axis."""
        found = self.rule(self.model.fill(values), self.orders.max(initial=0) + 1)
        return as_array((found[..., self.orders] - self.targets) @ self.whitening)

    def value(self, values: Values, windows: Sequence[Window]) -> Array:
        return as_array(-_SHARPNESS / 2 * np.sum(self.misses(values) ** 2, axis=-1, keepdims=True))

    def cost(self, windows: Sequence[Window]) -> int:
        return CDF_COST * self.rule.size


def excesses(model: Distribution, sample: Sample) -> Iterator[tuple[Distribution, Sample]]:
    """For each tail of a named tree with fixed thresholds, the law of its excess and its sample."""
    _recorded(model, sample)
    for place in root_of(model, sample).descend():
        if place.node.free and any(own.tail is place.node for own in place.node.junctions()):
            law, seen = place.parts[0].node, place.parts[0].seen
            top = None if seen.truncation is None else seen.truncation[1]
            step = 2 * seen.rounding.half if seen.rounding and not seen.rounding.maps else None
            yield law, Sample(seen.data.x, seen.data.w, resolution=step, truncated_above=top)


def _data(sample: Sample) -> Data:
    """Weights that are not counts are scaled so that each row is one observation, on average."""
    data = sample.distinct
    if not sample.has_fractional_weights:
        return data
    return Data(data.x, data.w * np.count_nonzero(sample.row_weights) / data.n)


def _recorded(model: Distribution, sample: Sample) -> Distribution:
    if sample.is_censored.any() or sample.common_bounds is None:
        what = "censored values" if sample.is_censored.any() else "rows that differ in truncation"
        raise DataError(
            f'estimator="lmoments" cannot use {what}, since they are no sample from one law and '
            'have no L-moments. Use estimator="ml", "spacings" or "distance".'
        )
    return sample.recorded_law(model)


def _informative(lmoments: Array) -> Index:
    """The lowest orders that vary, as many as there are directions in which the L-moments move.

    They are the first few, unless the mean is fixed, say, or symmetry makes every odd one zero.
    `lmoments` has a row for each law that is `nearby`.
    """
    ahead, behind = np.split(lmoments[1:], 2)
    if not np.isfinite(lmoments).all():
        return np.arange(_HIGHEST_ORDER)[: len(ahead)]
    slopes = ahead - behind
    slopes /= np.fmax(np.linalg.norm(slopes, axis=1, keepdims=True), _STILL**2 * lmoments[0, 1])
    varying = np.flatnonzero(np.linalg.norm(slopes, axis=0) > _STILL)
    return varying[: np.sum(np.linalg.svd(slopes, compute_uv=False) > _STILL)]
