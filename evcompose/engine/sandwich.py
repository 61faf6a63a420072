"""The stretch that gives the likelihood of clustered rows the curvature of the sandwich.

The estimates' covariance is H⁻¹ J H⁻¹, where H is minus the Hessian and J is the covariance of the
score, measured from each cluster's sum. In coordinates in which H is the identity, the likelihood
at θ̂ + J^(−1/2) (θ − θ̂) has that covariance. Standard errors, profiles and posteriors all read it.
"""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

import attrs
import numpy as np

from evcompose.base.arrays import Array, Real
from evcompose.base.errors import DataError, DataWarning, WarningMessage
from evcompose.core.distribution import Distribution
from evcompose.likelihood.adjustment import Adjusted
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.terms import Term, Values
from evcompose.optimiser.nonsmooth import FLAT, information_of
from evcompose.samples.dependence import ClusterDependence
from evcompose.samples.sample import Sample

# Every free parameter, at one set of thresholds or at several. J is measured at the first.
Maxima: TypeAlias = Mapping[str, Real]

# With fewer clusters, Student's t puts the coverage of a 95% interval below 93.5%.
_FEWEST_CLUSTERS = 20
# The ranks count as so many clusters. For a GEV's 100-year level from 30 clusters of 8, the profile
# covered 89% with 0, 92.5% with 10, and 95% with 25, at which it was a fifth wider.
_RANKS_WORTH = 25
# An eigenvalue of J below the first is a rounding error. Below the second, it would stretch the
# steps of numerical derivatives too far.
_UNMEASURED, _LEAST = 1e-6, 1e-3
# The step for the scores, in standard errors.
_STEP = 1e-4


@attrs.frozen(eq=False)
class _Stretch:
    """Moves values by `matrix` times their offset from the `centre` of the nearest `thresholds`."""

    coordinates: Coordinates
    thresholds: Values
    centres: Array
    matrix: Array

    def __call__(self, values: Values) -> Values:
        z, distance = self.coordinates.point(values)[..., 0, :], np.zeros(len(self.centres))
        for name, known in self.thresholds.items():
            distance = distance + np.abs(values[name] - known) / (np.ptp(known) or 1.0)
        offset = z - self.centres[distance.argmin(axis=-1)]
        return {**values, **self.coordinates.values(z + offset @ self.matrix)}


def stretched(
    plain: list[Term],
    flattened: list[Term],
    coordinates: Coordinates,
    maxima: Maxima,
    model: Distribution,
    sample: Sample,
    *,
    guarded: bool,
) -> list[Term]:
    """The `flattened` terms, with the curvature of the `plain` ones' sandwich at the first maximum.

    Directions in which the likelihood is flat, or is not smooth, are left as they are. For
    intervals the stretch is `guarded`: a sample that lacks a great storm has both a light tail and
    a small sandwich, so where that is below what the ranks show, few clusters earn it less trust.
    """
    clusters = sample.dependence
    assert isinstance(clusters, ClusterDependence)
    if clusters.count < 2:
        raise DataError(
            "All the rows are in one cluster, so nothing shows how much clusters vary. Give finer "
            "clusters, or leave cluster out."
        )
    if not coordinates.names:
        return flattened
    table = {name: np.atleast_1d(column) for name, column in maxima.items()}
    thresholds = {name: table[name] for name in model.free if name not in coordinates.names}
    first, centres = {name: u[0] for name, u in thresholds.items()}, coordinates.point(table)

    def whitening(parts: list[Term]) -> tuple[Array, Array]:
        """Columns that take an offset to standard errors, and rows that take those back."""
        likelihood, rough = Likelihood(parts, coordinates, first, exact=True), coordinates.nonsmooth
        (curvature,), (axes,) = information_of(likelihood, centres[:1], rough)
        used = (curvature > FLAT) & ~np.isin(range(len(curvature)), rough)
        return axes[:, used] * curvature[used] ** 0.5, (axes[:, used] / curvature[used] ** 0.5).T

    errors, (whiten, restore) = whitening(plain)[1], whitening(flattened)
    if not (len(errors) and len(restore)):
        return flattened
    points = centres[0] + _STEP * np.stack([errors, -errors], axis=1)
    scores = (_scores(coordinates.values(z), first, model, sample) for z in points)
    deviations = np.array([*map(clusters.deviations, scores)])
    variances, directions = np.linalg.eigh(deviations @ deviations.T)
    # Where the clusters show no variation at all, the rows are taken as independent.
    variances = np.where(variances < _UNMEASURED, 1.0, np.maximum(variances, _LEAST))
    # The sandwich's errors, as multiples of those that the flattened terms have already.
    spread = (directions * np.sqrt(variances)).T @ errors @ whiten
    _, ratios, axes = np.linalg.svd(spread, full_matrices=False)
    if guarded:
        ratios = np.maximum(ratios, ratios ** (clusters.count / (clusters.count + _RANKS_WORTH)))
    matrix = whiten @ (axes.T * (1 / ratios - 1)) @ axes @ restore
    move = _Stretch(coordinates, thresholds, centres, matrix)
    return [Adjusted(names=model.free, term=term, moved=move) for term in flattened]


def _scores(values: Values, thresholds: Maxima, model: Distribution, sample: Sample) -> Array:
    """The slope of each row's log-likelihood between two points."""
    laws = (
        model.bind_unchecked({**thresholds, **{name: v[i, 0] for name, v in values.items()}})
        for i in range(2)
    )
    above, below = map(sample.loglik_of_rows, laws)
    return np.nan_to_num((above - below) / (2 * _STEP), posinf=0.0, neginf=0.0)


def cluster_warnings(sample: Sample, parameters: int) -> Iterator[WarningMessage]:
    """About clusters that are too few to measure the variance of so many estimates."""
    if not isinstance(clusters := sample.dependence, ClusterDependence):
        return
    worth = float(clusters.sizes.sum() ** 2 / (clusters.sizes @ clusters.sizes))
    if worth < _FEWEST_CLUSTERS - 0.5:
        uneven = f", as uneven as {worth:.0f} of one size" * (worth < clusters.count - 0.5)
        yield WarningMessage(
            f"There are only {clusters.count:,} clusters{uneven}. With fewer than "
            f"{_FEWEST_CLUSTERS}, standard errors are themselves unsure, and tend to be too "
            "small. Use finer clusters if they are independent, or more data.",
            DataWarning,
        )
    if clusters.count <= parameters:
        yield WarningMessage(
            f"{clusters.count:,} clusters cannot show how {parameters:,} parameters vary together, "
            "so the standard errors are rough. Use fewer parameters, as with Group for Factor.",
            DataWarning,
        )
