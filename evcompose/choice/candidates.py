"""Compositions that suit a sample: its atoms, its support, and tails at several thresholds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from evcompose.algebra.censor import Censor
from evcompose.algebra.floor import Floor
from evcompose.algebra.mixture import Mixture
from evcompose.algebra.pieces import Bulk, Tail
from evcompose.algebra.reweight import Reweight
from evcompose.base.errors import DataError
from evcompose.core.distribution import Distribution
from evcompose.families.beta import Beta
from evcompose.families.burr import Burr
from evcompose.families.exponential import Exponential
from evcompose.families.gamma import Gamma
from evcompose.families.gev import GEV
from evcompose.families.gpd import GPD
from evcompose.families.lognormal import LogNormal
from evcompose.families.negative_binomial import NegativeBinomial
from evcompose.families.normal import Normal
from evcompose.families.point_mass import PointMass
from evcompose.families.poisson import Poisson
from evcompose.families.student_t import StudentT
from evcompose.families.weibull import Weibull
from evcompose.numerics.sorted_data import Data
from evcompose.samples.gate import NanPolicy, as_sample
from evcompose.samples.heaps import atoms_of
from evcompose.samples.sample import Sample

# The share of the data beyond each fixed threshold. A searched one goes where the bulk wants it, so
# these give the tail score a choice. They were tuned on real populations, for far quantiles.
_SHARES = (0.2, 0.1, 0.05, 0.025)
# A tail needs so many observations, and so many distinct values.
_FEWEST_BEYOND, _FEWEST_DISTINCT = 15, 4
# The default search for a threshold leaves 20 values beyond it, in the outer quarter.
_FEWEST_TO_SEARCH = 100
# Whole numbers are counts if this share of them have a neighbour one away, which leaves out only a
# long tail.
_DENSE = 0.75


def candidates(data: Any, *, nan_policy: NanPolicy = "raise") -> list[Distribution]:
    """Models that suit the data, and that `compare` can rank together.

    Each has an atom at every heap of equal values. Some are plain families with the right support,
    or laws of counts. The others end in a GPD or an exponential tail, at one of several thresholds.

    Args:
        data: As for `fit`, like `nan_policy`.

    Examples:
        >>> import evcompose as ec
        >>> ec.models.candidates(ec.datasets.load("seattle"))[:2]
        [PointMass(0) | Gamma, PointMass(0) | LogNormal]
    """
    sample = as_sample(data, nan_policy)[0]
    atoms, values = atoms_of(sample), sample.distinct
    if len(rest := values[~np.isin(values.x, atoms)]) < 2:
        raise DataError("Apart from any heaps, the data have fewer than two distinct values.")
    # A heap on the greatest value is a limit, which the law reaches and does not pass.
    limit = atoms.pop() if values.x[-1] in atoms else None
    if _are_counts(sample):
        # The laws of counts have their own mass at zero, which may be enough.
        atoms = [at for at in atoms if at]
        models = [*_for_counts(values)]
    else:
        models = [*_for_amounts(rest)]
    models = [Mixture(*map(PointMass, atoms), model) if atoms else model for model in models]
    return [model if limit is None else Censor(model, upper=limit) for model in models]


def _are_counts(sample: Sample) -> bool:
    """Whether the values are whole and dense. Sparse ones, such as prices, are amounts."""
    data = sample.distinct
    if sample.resolution is not None or data.x[0] < 0 or np.any(data.x % 1):
        return False
    has_neighbour = np.isin(data.x + 1, data.x) | np.isin(data.x - 1, data.x)
    return bool(data.w @ has_neighbour > _DENSE * data.n)


def _for_counts(data: Data) -> Iterator[Distribution]:
    plain = [Poisson(), NegativeBinomial(), Floor(Weibull), Floor(LogNormal)]
    yield from plain
    if data.x[0] == 0:
        yield from (PointMass(0) | model for model in plain[:2])
    for inside, _ in _gaps(data):
        for tail in GPD, Exponential:
            yield Reweight(Bulk(NegativeBinomial) ^ Tail(Floor(tail), inside))


def _for_amounts(data: Data) -> Iterator[Distribution]:
    positive, searched = data.x[0] > 0, data.n >= _FEWEST_TO_SEARCH
    plain = [Gamma(), LogNormal(), Weibull(), Burr()] if positive else [Normal(), StudentT()]
    yield from [*plain, GEV()]
    if positive and data.x[-1] < 1:
        yield Beta()
    if searched:
        yield from (Reweight(Bulk(bulk) ^ Tail(GPD)) for bulk in plain[: 1 + positive])
    if searched and not positive:
        yield Reweight(Tail(GPD) ^ Bulk(Normal) ^ Tail(GPD))
    for gap in _gaps(data):
        for tail in GPD, Exponential:
            yield Reweight(Bulk(plain[0]) ^ Tail(tail, _short_number(*gap)))


def _gaps(data: Data) -> Iterator[tuple[float, float]]:
    """The last value inside each fixed threshold, and the first beyond it."""
    for i in np.unique(data.x.searchsorted(data.quantile(1 - np.array(_SHARES)), "right")):
        if data.n - data.below[i] >= _FEWEST_BEYOND and min(i, len(data) - i) >= _FEWEST_DISTINCT:
            yield float(data.x[i - 1]), float(data.x[i])


def _short_number(lo: float, hi: float) -> float:
    """The number with the fewest digits that is near the middle of a gap."""
    middle = lo / 2 + hi / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next(u for u in rounded if abs(u - middle) <= (hi - lo) / 4)
