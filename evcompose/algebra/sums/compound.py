"""The total of a random number of losses."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from evcompose.algebra.affine import AffineMap, placed
from evcompose.algebra.delegate import Delegate
from evcompose.algebra.sums.convolution import Convolution
from evcompose.algebra.sums.random_sum import RandomSum
from evcompose.algebra.sums.series_sum import SeriesSum
from evcompose.algebra.sums.tilted_sum import TiltedSum
from evcompose.base.arrays import Mask, Real, as_array
from evcompose.base.cached import cached_property
from evcompose.base.errors import ModelError
from evcompose.core.atoms import Atoms
from evcompose.core.distribution import Distribution, as_model
from evcompose.core.fittable import Start, combine
from evcompose.core.params import child
from evcompose.core.passages import Passage, Role
from evcompose.core.registry import constructor
from evcompose.core.tree import node
from evcompose.families.family import unchecked
from evcompose.families.point_mass import PointMass
from evcompose.families.poisson import Poisson
from evcompose.numerics.sorted_data import Data

# The levels of the made-up samples from which the parts take their starts.
_LEVELS = (np.arange(200) + 0.5) / 200


@constructor
@node
class Compound(Delegate):
    """The sum of N independent losses, where N is a count. With P(N = 0) it has an atom at 0.

    `Compound(Poisson, Gamma)` is Tweedie's law. Quantiles have six digits or come with a warning,
    and usually have ten.

    Args:
        count: The law of N: any distribution on 0, 1, 2, …
        severity: The law of one loss: any distribution.

    Examples:
        >>> import evcompose as ec
        >>> year = ec.Compound(ec.Poisson(100), ec.LogNormal(0, 2))
        >>> print(year.mean().round(2), year.isf(0.001).round(2))
        738.91 5853.06
    """

    count: Distribution = child()
    severity: Distribution = child()

    def __init__(self, count: Any, severity: Any) -> None:
        self.__attrs_init__(as_model(count, "Compound"), as_model(severity, "Compound"))

    def check_structure(self) -> None:
        if self.lacks_data:
            raise ModelError(
                "A part of Compound cannot take its shape from the totals. Fit it to the single "
                "values first, and pass the result's dist."
            )
        if not self.count.known.is_whole:
            raise ModelError(
                f"The count of Compound must be whole, but {self.count} has other values. Give the "
                "count first, as in Compound(Poisson, Gamma), or take the whole part with Floor."
            )

    def violations(self) -> Iterator[tuple[Mask | bool, str]]:
        yield (
            self.count.support_ends()[0] < 0,
            "The count of Compound has mass below zero. Cut that off with Truncate(…, lower=0).",
        )

    @cached_property
    def _general(self) -> RandomSum:
        return TiltedSum._unchecked(count=self.count, severity=self.severity)

    @cached_property
    def inner(self) -> Distribution:
        count, severity = self.count, self.severity
        if isinstance(severity, PointMass):
            size = as_array(abs(severity.location))
            scaled = AffineMap._unchecked(
                model=count, factor=size, shift=0.0, mirrored=severity.location < 0
            )
            return scaled if size else severity
        if self._unknown:
            return self._general
        if SeriesSum.suits(count, severity):
            return SeriesSum._unchecked(count=count, severity=severity)
        return self._two_sided() if np.any(severity.support_ends()[0] < 0) else self._general

    def _two_sided(self) -> Distribution:
        """An FFT can leave out the far claims on its upper side, so the longer tail goes there."""
        count, severity, far = self.count, self.severity, as_array(1e-12)
        if type(count) is Poisson and np.any(np.minimum(*severity.tail_indices()) > 0):
            # Of a Poisson count, the gains and the losses are independent.
            gains, losses = (TiltedSum.of_positive_parts(count, severity, sign) for sign in (1, -1))
            return Convolution._unchecked(left=gains, right=placed(losses, 0.0, mirrored=True))
        if np.all(
            severity._rough_quantile(1 - far, far) + severity._rough_quantile(far, 1 - far) >= 0
        ):
            return self._general
        turned = TiltedSum._unchecked(count=count, severity=placed(severity, 0.0, mirrored=True))
        return placed(turned, 0.0, mirrored=True)

    # These need no choice of a method, and hold while parameters are free.

    def support_ends(self) -> tuple[Real, Real]:
        return self._general.support_ends()

    @cached_property
    def atom_places(self) -> Atoms:
        return (self.inner if isinstance(self.severity, PointMass) else self._general).atom_places

    @property
    def has_density(self) -> bool:
        if isinstance(self.severity, PointMass):
            return False
        return self.severity.has_density or self.known._general.has_density

    # Fitting.

    def passages(self) -> Sequence[Passage]:
        return [Passage(Role.UNSEEN)] * 2

    @property
    def is_smooth(self) -> bool:
        return self.severity.is_smooth and not self.severity._has_atoms

    def start_values(self, data: Data) -> list[Start]:
        """From made-up counts and claims that would give the totals their mean and variance."""
        starts = []
        for mean_count in self._mean_counts(data):
            counts = Data.of(unchecked(Poisson, _mean=as_array(mean_count)).lower_quantile(_LEVELS))
            shares = counts, _claims_behind(data, mean_count)
            parts = (
                part.start_values(own) for part, own in zip(self.children, shares, strict=True)
            )
            starts += combine(parts)[:2]
        return starts

    def _mean_counts(self, data: Data) -> list[float]:
        if not self.count.free:
            return [
                float(
                    np.clip(
                        self.count.known._rough_quantile(_LEVELS, 1 - _LEVELS).mean(), 0.01, 1e9
                    )
                )
            ]
        if 0 < (zeros := data.count(0.0)) < data.n and self.severity.has_density:
            return [-np.log(zeros / data.n)]
        mean, sd = data.moments()
        # A Poisson total has sd² / mean² = (1 + c²) / λ, for claims that vary by the share c.
        return [max((1 + c * c) * (mean / sd) ** 2, 0.1) for c in (1.0, 3.0)] if sd else [1.0]


def _claims_behind(totals: Data, mean_count: float) -> Data:
    """Claims of the mean and roughly the variance that the totals imply."""
    others = totals.without([0.0])
    if len(others) < 2:
        return totals
    per_total = mean_count / -np.expm1(-mean_count)
    if per_total < 2 or others.x[0] < 0:
        return others.mapped(lambda x: x / per_total)
    mean, sd = totals.moments()
    shape = 1 / np.clip(mean_count * (sd / mean) ** 2 - 1, 0.05, 5.0)
    return Data.of(mean / mean_count * special.gammaincinv(shape, _LEVELS) / shape)
