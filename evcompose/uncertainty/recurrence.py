"""What a return period counts: which tail, how many values a year, and how they cluster."""

import math
from typing import Any, cast

import attrs
import numpy as np

from evcompose.algebra.truncate import Truncate
from evcompose.base.arguments import side_of
from evcompose.base.arrays import Array, Index, Real, as_array, real_array
from evcompose.base.errors import DataError, DataWarning, ModelError, WarningMessage
from evcompose.base.sides import SIGNS, Side
from evcompose.core.distribution import Distribution
from evcompose.covariates.conditional import check_fitted, chosen, extrapolation_warnings
from evcompose.covariates.linear import Linear, with_regressions
from evcompose.covariates.rows import Design
from evcompose.numerics.roots import solve_increasing
from evcompose.numerics.sparse_rows import products
from evcompose.samples.rates import SiteRates, rate_error
from evcompose.samples.sample import Sample

# So many rows stand for all in an interval. Its cost grows with them, and its error falls fast.
_CELLS = 48


@attrs.frozen(eq=False, kw_only=True)
class Recurrence:
    """A level with period T is passed by one recorded value in T × rate × θ.

    Attributes:
        side: The tail.
        rate: The values in a year, or in whatever else `unit` is.
        unit: What a period counts.
        rate_error: The standard error of the rate's logarithm, if the values are random events.
        theta: The extremal index, which is 1 unless the sample is a dependent series.
        theta_error: The standard error of its logarithm.
        truncation: A row for each pair of bounds with its share, if any value is truncated.
        rows: For a model with covariates, those over which the chance of an exceedance is averaged.
        each_row: Whether each of those rows has levels of its own instead.
        sites: The rate at each site, if the sample has sites and no other rate was given.
        row_rates: With `each_row`, the rate at each row's site, and its error.
        warnings: What is doubtful about the rate.
    """

    side: Side
    rate: float
    unit: str
    rate_error: float = 0.0
    theta: float = 1.0
    theta_error: float = 0.0
    truncation: Design | None = None
    rows: Design | None = None
    each_row: bool = False
    sites: SiteRates | None = None
    row_rates: tuple[Array, Array] | None = None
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
        if per_year is None:
            found = attrs.evolve(found, rate_error=rate_error(sample), sites=SiteRates.of(sample))
        if own and abs(found.rate / own - 1) > 0.05 and (text := _other_rate(sample, found.rate)):
            found = attrs.evolve(found, warnings=(WarningMessage(text, DataWarning),))
        if sample.common_bounds != (-np.inf, np.inf):
            bounds, position = np.unique(sample.truncation, axis=1, return_inverse=True)
            shares = np.bincount(position.ravel(), sample.row_weights / sample.n).astype(float)
            found = attrs.evolve(found, truncation=Design({}, shares, (bounds[0], bounds[1])))
        if sample.serial is None:
            return found
        theta, error = sample.serial.extremal_index(side)
        return attrs.evolve(found, theta=theta, theta_error=error)

    def over(self, dist: Distribution, sample: Sample | None, covariates: Any) -> "Recurrence":
        """For a law with covariates: over the rows given, or else the sample's own."""
        if not dist.columns:
            if self.each_row:
                raise ModelError(
                    "The model has no covariates, so every row has the same levels. Leave out "
                    "each_row."
                )
            text = "covariates has no effect, since the model depends on none. Leave it out."
            unread = [WarningMessage(text, DataWarning)] * (covariates is not None)
            return attrs.evolve(self, warnings=(*self.warnings, *unread))
        check_fitted(dist)
        if covariates is None and sample is not None:
            truncation = sample.truncation if self.truncation else None
            rows = attrs.evolve(sample.design(dist), truncation=truncation)
            found = attrs.evolve(self, rows=rows, truncation=None)
            return found.at_sites(sample.site, (len(sample),)) if self.each_row else found
        given = chosen(dist, {} if covariates is None else covariates)
        rows = Design.of(dist, given, np.ones(math.prod(given.shape)))
        warnings = (*self.warnings, *extrapolation_warnings(dist, given))
        return attrs.evolve(self, rows=rows, warnings=warnings).at_sites(covariates, given.shape)

    def at_sites(self, covariates: Any, shape: tuple[int, ...]) -> "Recurrence":
        """At the rate of each row's own site. Averaged rows then count in proportion to theirs."""
        if self.sites is None or self.rows is None:
            return self
        rates, errors, doubts = self.sites.of_rows(covariates, shape, self.rate, self.rate_error)
        return attrs.evolve(
            self,
            rate=float(rates.mean()),
            rate_error=float(errors.mean()),
            rows=self.rows if self.each_row else attrs.evolve(self.rows, weights=rates),
            row_rates=(rates, errors) if self.each_row else None,
            warnings=(*self.warnings, *doubts),
        )

    def in_rows(self, row: Index) -> "Recurrence":
        """With an array of rates, if each of these rows has its own."""
        if self.row_rates is None:
            return self
        rates, errors = (cast(float, each[row]) for each in self.row_rates)
        return attrs.evolve(self, rate=rates, rate_error=errors)

    @property
    def error(self) -> float:
        """The standard error of log(rate × θ)."""
        return cast(float, np.hypot(self.rate_error, self.theta_error))

    def condensed(self, dist: Distribution) -> "Recurrence":
        """With few rows and bounds that stand for all near this law, or itself if it has few."""
        few = self
        if self.rows and not self.each_row and len(self.rows.weights) > _CELLS:
            few = attrs.evolve(few, rows=self.rows.condensed(dist, _CELLS))
        if self.truncation and len(self.truncation.weights) > _CELLS:
            few = attrs.evolve(few, truncation=self.truncation.condensed(dist, _CELLS))
        return few

    @property
    def row_count(self) -> int:
        """The number of rows that have levels of their own."""
        return len(self.rows.weights) if self.rows and self.each_row else 1

    def filled(self, law: Distribution, row: Index) -> Distribution:
        """The law of one value: over all rows, or with `each_row` in these."""
        if (rows := self.rows) is None:
            return law.known
        if not self.each_row:
            return rows.marginal(law)

        def in_row(linear: Linear) -> Array:
            predictor = products(rows.matrices[str(linear.name)][row], linear.vector)
            return linear.functions.inverse(predictor)

        own: Distribution = with_regressions(law, in_row).known
        if rows.truncation is None:
            return own
        return Truncate.of_filled(own, *(end[row] for end in rows.truncation))

    def __str__(self) -> str:
        count = 0 if self.rows is None or self.each_row else len(self.rows.weights)
        return self._counted + f" The chances are averaged over {count:,} rows." * (count > 1)

    @property
    def _counted(self) -> str:
        if self.unit == "observations":
            return "Periods count observations."
        each = (
            "recorded value" if self.truncation or (self.rows and self.rows.truncation) else "value"
        )
        year = "a year" if self.unit == "years" else "in each"
        rates = self.rate if self.row_rates is None else self.row_rates[0]
        rate = " to ".join(dict.fromkeys(f"{end:.5g}" for end in (np.min(rates), np.max(rates))))
        text = f"Periods are in {self.unit}, at {rate} {each}{'s' * (rate != '1')} {year}."
        if self.row_rates is not None:
            text += " Each site has its own rate."
        elif self.sites is not None:
            text += " They count years at one site, and not anywhere in the network."
        if self.rate_error and self.row_rates is None:
            text += f" That rate has a standard error of {self.rate_error:.1%}."
        if not self.theta_error:
            return text
        return f"{text} A cluster counts once: the extremal index is {self.theta:.2f}."

    def check(self, periods: Array) -> None:
        least = self.rate if self.row_rates is None else self.row_rates[0].min()
        if np.any(periods * least * self.theta <= 1):
            unit = "cluster" if self.theta_error else "observation"
            raise DataError(
                f"A return period must span more than one {unit}, so period × per_year must "
                f"exceed {1 / self.theta:.3g}. Give periods such as 100, not probabilities."
            )

    def level(self, periods: Array, law: Distribution, error: Real = 0.0) -> Array:
        """The level of each period in a filled law, with the rate so many standard errors out."""
        share = np.minimum(1 / (periods * self._clusters(error)), 1 - 1e-9)
        if self.truncation is not None:
            share = self._before_truncation(as_array(share), law)
        return (law.upper_quantile if self.side == "upper" else law.lower_quantile)(share)

    def log_period(self, x: Array, law: Distribution, error: Real = 0.0) -> Array:
        """The log of each value's period, likewise. A lower tail takes in the value itself."""
        log_share = (law.log_mass_above if self.side == "upper" else law.log_mass_below)(x)
        if self.truncation is not None:
            far, near, shares = self._bounds(law, log_share.ndim)
            inside = np.clip((np.exp(log_share) - far) / (near - far), 0, 1)
            log_share = np.log((shares * inside).sum(axis=0))
        return as_array(-log_share - np.log(self._clusters(error)))

    def _clusters(self, error: Real) -> Array:
        """The number in a year that have a chance to pass a level."""
        return as_array(self.rate * self.theta * np.exp(error * self.error))

    def _bounds(self, law: Distribution, ndim: int) -> tuple[Array, Array, Array]:
        """The mass beyond each row's far and near bound, and the row's share, on a first axis."""
        assert self.truncation is not None
        columns = *(self.truncation.truncation or ()), self.truncation.weights
        lo, hi, shares = (column.reshape(-1, *[1] * ndim) for column in columns)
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
