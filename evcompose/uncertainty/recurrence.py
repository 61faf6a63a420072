"""What a return period counts: which tail, how many values a year, and how they cluster."""

import math
from typing import Any

import attrs
import numpy as np

from evcompose.base.arguments import side_of
from evcompose.base.arrays import Array, Index, Real, as_array, real_array
from evcompose.base.errors import DataError, DataWarning, WarningMessage
from evcompose.base.sides import SIGNS, Side
from evcompose.core.distribution import Distribution
from evcompose.covariates.conditional import check_fitted, chosen, extrapolation_warnings
from evcompose.covariates.rows import Design
from evcompose.numerics.roots import solve_increasing
from evcompose.samples.sample import Intervals, Sample

_CELLS = 48


@attrs.frozen(eq=False, kw_only=True)
class Recurrence:
    """A level with period T is passed by one recorded value in T × rate × θ.

    Attributes:
        side: The tail.
        rate: The values in a year, or in whatever else `unit` is.
        unit: What a period counts.
        theta: The extremal index, which is 1 unless the sample is a dependent series.
        theta_error: The standard error of its logarithm.
        truncation: The rows' bounds and their shares of the sample, if any row is truncated.
        rows: For a model with covariates, those over which the chance of an exceedance is averaged.
        warnings: What is doubtful about the rate.
    """

    side: Side
    rate: float
    unit: str
    theta: Real = 1.0
    theta_error: float = 0.0
    truncation: Intervals | None = None
    rows: Design | None = None
    warnings: tuple[WarningMessage, ...] = ()

    @classmethod
    def of(cls, sample: Sample | None, per_year: Any, tail: Side) -> "Recurrence":
        side, own = side_of(tail), sample.per_year if sample else None
        if per_year is not None:
            found = cls(side=side, rate=observations_per_year(per_year), unit="years")
        else:
            found = cls(
                side=side, rate=own or 1.0, unit=sample.time_unit if sample else "observations"
            )
        if sample is None:
            return found
        if own and abs(found.rate / own - 1) > 0.05 and (text := _other_rate(sample, found.rate)):
            found = attrs.evolve(found, warnings=(WarningMessage(text, DataWarning),))
        if sample.common_bounds != (-np.inf, np.inf):
            bounds, position = np.unique(sample.truncation, axis=1, return_inverse=True)
            shares = np.bincount(position.ravel(), sample.row_weights / sample.n).astype(float)
            found = attrs.evolve(found, truncation=Intervals(bounds[0], bounds[1], shares))
        if sample.dependence is None:
            return found
        theta, error = sample.dependence.extremal_index(side)
        return attrs.evolve(found, theta=theta, theta_error=error)

    def over(self, dist: Distribution, sample: Sample | None, covariates: Any) -> "Recurrence":
        """For a law with covariates: over the rows given, or else the sample's own."""
        if not dist.columns:
            return self
        check_fitted(dist)
        if covariates is None and sample is not None:
            truncation = sample.truncation if self.truncation else None
            rows = attrs.evolve(sample.design(dist), truncation=truncation)
            return attrs.evolve(self, rows=rows, truncation=None)
        given = chosen(dist, {} if covariates is None else covariates)
        rows = Design.of(dist, given, np.ones(math.prod(given.shape)))
        warnings = (*self.warnings, *extrapolation_warnings(dist, given))
        return attrs.evolve(self, rows=rows, warnings=warnings)

    def condensed(self, dist: Distribution) -> "Recurrence":
        """With few rows that stand for all, near this law."""
        return attrs.evolve(self, rows=self.rows.condensed(dist, _CELLS)) if self.rows else self

    def filled(self, law: Distribution) -> Distribution:
        """The law of one value."""
        if self.rows is not None:
            return self.rows.marginal(law)
        return law.known if law.expressions else law

    def __str__(self) -> str:
        count = 0 if self.rows is None else len(self.rows.weights)
        return self._counted + f" The chances are averaged over {count:,} rows." * (count > 1)

    @property
    def _counted(self) -> str:
        if self.unit == "observations":
            return "Periods count observations."
        each = (
            "recorded value" if self.truncation or (self.rows and self.rows.truncation) else "value"
        )
        year = "a year" if self.unit == "years" else "in each"
        text = (
            f"Periods are in {self.unit}, at {self.rate:.5g} {each}{'s' * (self.rate != 1)} {year}."
        )
        if not self.theta_error:
            return text
        return f"{text} A cluster counts once: the extremal index is {self.theta:.2f}."

    def shifted(self, errors: Real) -> "Recurrence":
        """With θ moved by so many standard errors."""
        return attrs.evolve(
            self, theta=np.minimum(self.theta * np.exp(errors * self.theta_error), 1)
        )

    def check(self, periods: Array) -> None:
        if np.any(periods * self.rate * self.theta <= 1):
            unit = "cluster" if self.theta_error else "observation"
            raise DataError(
                f"A return period must span more than one {unit}, so period × per_year must "
                f"exceed {1 / self.theta:.3g}. Give periods such as 100, not probabilities."
            )

    def level(self, periods: Array, law: Distribution, which: Index) -> Array:
        """The level of each period."""
        law = self.filled(law)
        share = np.minimum(1 / (periods[which] * self.rate * self.theta), 1 - 1e-9)
        if self.truncation is not None:
            share = self._before_truncation(as_array(share), law)
        return (law.upper_quantile if self.side == "upper" else law.lower_quantile)(share)

    def log_period(self, x: Array, law: Distribution, which: Index) -> Array:
        """The log of each value's period. A lower tail takes in the value itself."""
        law = self.filled(law)
        log_share = (law.log_mass_above if self.side == "upper" else law.log_mass_below)(x[which])
        if self.truncation is not None:
            far, near, shares = self._bounds(law, log_share.ndim)
            inside = np.clip((np.exp(log_share) - far) / (near - far), 0, 1)
            log_share = np.log((shares * inside).sum(axis=0))
        return as_array(-log_share - np.log(self.rate * self.theta))

    def _bounds(self, law: Distribution, ndim: int) -> tuple[Array, Array, Array]:
        """The mass beyond each row's far and near bound, and the row's share, on a first axis."""
        assert self.truncation is not None
        lo, hi, shares = (column.reshape(-1, *[1] * ndim) for column in self.truncation)
        beyond = law.mass_above if self.side == "upper" else law.mass_below
        near, far = (lo, hi)[:: SIGNS[self.side]]
        return (
            np.where(np.isinf(far), 0.0, beyond(far)),
            np.where(np.isinf(near), 1.0, beyond(near)),
            shares,
        )

    def _before_truncation(self, share: Array, law: Distribution) -> Array:
        """The law's mass beyond the level that this share of the recorded values pass."""
        far, near, shares = self._bounds(law, max(share.ndim, len(law.batch_shape)))

        def excess(mass: Array) -> tuple[Array, Array]:
            inside = (mass - far) / (near - far)
            slope = (shares / (near - far) * ((inside >= 0) & (inside < 1))).sum(axis=0)
            return (shares * np.clip(inside, 0, 1)).sum(axis=0) / share - 1, slope / share

        each = far + share * (near - far)
        return each[0] if len(each) == 1 else solve_increasing(excess, each.min(0), each.max(0))


def _other_rate(sample: Sample, rate: float) -> str | None:
    """The doubt about a given rate that is not the one of the sample's times."""
    if sample.time_unit == "years":
        return (
            f"per_year is {rate:g}, but by its dates the sample has {sample.per_year:.4g} values a "
            "year. Leave per_year out to use those."
        )
    if sample.step is None:
        return (
            f"per_year counts the sample's {sample.n:,} events, so {rate:g} says that they took "
            f"{sample.n / rate:.3g} years. If it is the rate of a series that they came from, give "
            "that series times, as in Sample(x, time=…), and leave per_year out."
        )
    return None


def observations_per_year(per_year: Any) -> float:
    rate = real_array(per_year, "per_year")
    if rate.ndim or not 0 < rate < np.inf:
        raise DataError("per_year must be one positive number: 365.25 for daily data, say.")
    return float(rate)
