"""Residuals on a common scale: each value moved to where it would lie in the typical row.

A value keeps its probability level, from its own row's law to the law at the mean predictors. If
the model is right, the moved values are an ordinary sample from that one law, so every test and
plot of fit applies to them.
"""

from typing import Any

import attrs
import numpy as np

from evcompose.algebra.predictive import Predictive
from evcompose.base.arrays import Array, open_uniform
from evcompose.base.errors import quietly
from evcompose.core.distribution import Distribution
from evcompose.core.params import Derived
from evcompose.covariates.conditional import check_fitted
from evcompose.samples.sample import Sample

# The same data always give the same residuals. No one would draw their data with this seed too.
_SEED = 0x5EED_D0E5


def central(dist: Distribution) -> Distribution:
    """A fitted law itself, or for a posterior with covariates the draw nearest the medians."""
    if not (isinstance(dist, Predictive) and dist.columns):
        return dist
    own = {name for name, slot in dist.laws.parameters if not isinstance(slot.value, Derived)}
    draws = {k: value for k, value in dist.laws.params.items() if np.ndim(value) and k in own}
    table = np.array([*draws.values()])
    distance = np.abs(table - np.median(table, axis=1)[:, None]).T / (table.std(axis=1) + 1e-300)
    nearest = np.argmin((distance**2).sum(axis=1))
    return dist.laws.bind_unchecked({name: value[nearest] for name, value in draws.items()})


def typical(dist: Distribution, sample: Sample) -> Distribution:
    """The law at the sample's mean predictors, or without covariates the law itself."""
    if not dist.columns:
        return dist
    check_fitted(law := central(dist))
    return sample.design(law).typical(law)


@np.errstate(all="ignore")
def standardised(dist: Distribution, sample: Sample) -> tuple[Distribution, Sample]:
    """The typical law and the moved sample, or without covariates the two as they are.

    A value on an atom, or a rounded one, stands for a range of levels and gets a draw from it.
    """
    if not dist.columns:
        return dist, sample
    check_fitted(dist := central(dist))
    design = sample.design(dist)
    laws, mean = design.laws(dist), design.typical(dist)
    law, x = mean.known, sample.values

    def moved(p: Array, q: Array) -> Array:
        y, low = np.empty(len(p)), p <= 0.5
        y[low], y[~low] = law.lower_quantile(p[low]), law.upper_quantile(q[~low])
        return np.clip(np.nan_to_num(y, nan=np.nanmax(y, initial=0)), -1e300, 1e300)

    def levels(at: Array) -> Array:
        q = laws.mass_above(at)
        return np.array([laws.mass_below(at) if q.max() > 1 - 1e-6 else 1 - q, q])

    def bound(at: Array) -> Array:
        return np.where(np.isinf(at), at, moved(*levels(at)))

    (lo, hi), censored = sample.intervals if not sample.is_plain else (x, x), sample.is_censored
    if law.atom_places or law.has_empirical_part or sample.resolution:
        share = np.where(censored, 1.0, open_uniform(len(x), np.random.default_rng(_SEED)))
        before = levels(np.where(lo == hi, np.nextafter(lo, -np.inf), lo))
        y = moved(*before + share * (levels(np.where(censored, x, hi)) - before))
    else:
        y = moved(*levels(x))
    changes: dict[str, Any] = {}
    if sample.upper is not None:
        changes["upper"] = np.where(sample.upper > x, np.maximum(bound(sample.upper), y), y)
    # Rounding must not carry a value out of its bounds.
    if sample.truncated_below is not None:
        changes["truncated_below"] = np.minimum(
            bound(sample.truncation[0]), np.nextafter(y, -np.inf)
        )
    if sample.truncated_above is not None:
        top = np.nextafter(changes.get("upper", y), np.inf)
        changes["truncated_above"] = np.maximum(bound(sample.truncated_above), top)
    with quietly():
        return mean, attrs.evolve(sample, values=y, resolution=None, covariates=None, **changes)


def with_residuals(dist: Distribution, sample: Sample) -> Sample:
    """The sample with the residuals on which its dependence, if it may have any, is measured."""
    if not dist.columns or not sample.may_be_dependent:
        return sample
    residuals = standardised(dist, sample)[1].values
    return sample.with_covariates(attrs.evolve(sample.covariates, residuals=residuals))
