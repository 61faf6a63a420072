"""A lone family on plain samples: the commonest fit, and one that has nothing to search.

Each sample is then one row of one likelihood from the start, with no `Problem` of its own. Whatever
is in any way doubtful, such as a value on the end of the support, is left to the general route.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from evcompose.base.arrays import Array
from evcompose.base.errors import EvcomposeError
from evcompose.core.distribution import Distribution
from evcompose.core.fittable import once_per_model
from evcompose.core.params import Param
from evcompose.families.family import Family
from evcompose.fitting.fit_warnings import estimate_warnings
from evcompose.fitting.information import Curvatures, standard_errors
from evcompose.fitting.limits import limit_warnings
from evcompose.fitting.result import Fit, single_profile
from evcompose.fitting.screening import may_misfit, variance_from
from evcompose.fitting.self_check import misfit_warnings
from evcompose.likelihood.coordinates import Coordinates
from evcompose.likelihood.objective import Likelihood
from evcompose.likelihood.stacking import MOST_VISITS, length_class, of_samples
from evcompose.likelihood.terms import Density
from evcompose.numerics.newton import maximise
from evcompose.numerics.sorted_data import Data
from evcompose.samples.sample import Sample

# A maximum that takes more iterations than this is on a ridge or a boundary.
_SOON = 23


class _Maxima(NamedTuple):
    """The places of some samples in a list, their likelihood, and its maximum for each."""

    places: list[int]
    likelihood: Likelihood
    values: dict[str, Array]
    loglik: Array

    def each(self) -> Iterator[tuple[int, dict[str, float]]]:
        rows = zip(*self.values.values(), strict=True)
        for place, row in zip(self.places, rows, strict=True):
            yield place, dict(zip(self.values, row, strict=True))


@once_per_model
def lone_support(model: Distribution) -> tuple[float, float] | None:
    """The widest support of a smooth family whose slots are free or fixed, or else `None`."""
    if not (isinstance(model, Family) and model.free and model.is_smooth):
        return None
    for slot in model.named.slots:
        if (
            slot.spec.edge
            or slot.spec.domain.nonsmooth
            or not isinstance(slot.value, Param | float)
        ):
            return None
    hooks = ("start_values", "with_data", "degeneracy_tests", "fit_warnings")
    if any(getattr(type(model), hook) is not getattr(Family, hook) for hook in hooks):
        return None
    lo, hi = model.known.support_ends()
    return float(np.fmax(lo, -np.inf)), float(np.fmin(hi, np.inf))


@once_per_model
def _examples(model: Distribution) -> dict[str, float]:
    """Every parameter in its order, with the fixed ones at their values."""
    return model.bind_unchecked(dict.fromkeys(model.free, np.float64(1))).params


def _maxima(model: Distribution, samples: Sequence[Sample]) -> Iterator[_Maxima]:
    """Those that are found at the first attempt, in groups of similar length."""
    if (support := lone_support(model)) is None:
        return
    groups = defaultdict[int, list[int]](list)
    for place, sample in enumerate(samples):
        if sample.is_plain and sample.dependence is None:
            x = sample.distinct.x
            if 1 < len(x) <= MOST_VISITS and support[0] < x[0] and x[-1] < support[1]:
                groups[length_class(len(x))].append(place)
    for places in groups.values():
        data = [samples[place].distinct for place in places]
        likelihood = family_likelihood(model.named, data)
        try:
            values, loglik = likelihood.solve() or _newton(model.named, likelihood, data)
        except EvcomposeError:
            continue
        if np.count_nonzero(found := np.isfinite(loglik)) < len(places):
            if not (places := [places[i] for i in np.flatnonzero(found)]):
                continue
            likelihood = family_likelihood(
                model.named, [samples[place].distinct for place in places]
            )
            values, loglik = {name: column[found] for name, column in values.items()}, loglik[found]
        yield _Maxima(places, likelihood, values, loglik)


def family_likelihood(model: Distribution, data: Sequence[Data]) -> Likelihood:
    """That of a named family, with a row for each sample."""
    term = Density(names=model.free, model=model, data=data[0])
    coordinates = _unitless_coordinates(model) or Coordinates(model, model.free, data[0])
    return of_samples(term, coordinates, data)


@once_per_model
def _unitless_coordinates(model: Distribution) -> Coordinates | None:
    """Those of a family with no free location, which are the same for any data."""
    coordinates = Coordinates(model, model.free, Data.of(np.arange(2.0)))
    return None if coordinates.located else coordinates


def _newton(
    model: Distribution, likelihood: Likelihood, data: Sequence[Data]
) -> tuple[dict[str, Array], Array]:
    """The estimates, and ℓ, which is NaN where they did not soon converge off every bound."""
    coordinates, starts = likelihood.coordinates, [model.start_values(each)[0] for each in data]
    columns = {name: np.array([[start[name]] for start in starts]) for name in model.free}
    start = coordinates.point(columns)[:, 0]
    optimum = maximise(likelihood, start, max_iterations=_SOON, damped=coordinates.floored)
    values = {name: column[:, 0] for name, column in coordinates.values(optimum.z).items()}
    regular = optimum.converged
    for name, domain in model.domains.items():
        regular = regular & ~domain.on_floor(values[name])
    return values, np.where(regular, optimum.value, np.nan)


def family_laws(model: Distribution, samples: Sequence[Sample]) -> dict[int, Distribution]:
    """The fitted law of each sample that can be fitted in this way, by its place."""
    found = (pair for maxima in _maxima(model, samples) for pair in maxima.each())
    return {place: model.bind_unchecked(values) for place, values in found}


def family_fits(model: Distribution, samples: Sequence[Sample]) -> dict[int, Fit]:
    """The fit of each sample that can be fitted in this way, by its place."""
    fits, named = {}, model.named
    for maxima in _maxima(model, samples):
        known = _examples(model)
        columns = {name: column[:, None] for name, column in maxima.values.items()}
        curvatures = Curvatures([maxima.likelihood], columns, len(maxima.places))
        suspect = may_misfit(named, [samples[i] for i in maxima.places], columns, curvatures)
        errors = standard_errors(named, (), curvatures)
        rows = zip(maxima.each(), maxima.loglik.tolist(), errors, suspect.tolist(), strict=True)
        for (place, values), loglik, (se, cov, delta), check in rows:
            dist, sample = model.bind_unchecked(values), samples[place]
            unbounded = [name for name in values if name not in se]
            warnings = [
                *limit_warnings(model, dist, sample.distinct, regular=not unbounded),
                *estimate_warnings(named, values, unbounded, True),
            ]
            if check:
                warnings += misfit_warnings(model, dist, sample, variance_from(named, delta))
            fits[place] = Fit(
                model=model,
                dist=dist,
                sample=sample,
                loglik=loglik,
                cov=cov,
                profile=partial(single_profile, values, loglik),
                converged=True,
                warnings=tuple(warnings),
                se=se,
                grids={},
                searched=(),
                params=known | dict(zip(values, map(float, values.values()), strict=True)),
            )
    return fits
