"""Observations as they come: weighted, censored, truncated or rounded."""

import copy
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, Index, Mask
from evcompose.base.cached import cached_property
from evcompose.base.errors import (
    DataError,
    DataWarning,
    WarningMessage,
    quietly,
    suggest,
    warn_each,
)
from evcompose.core.distribution import Distribution
from evcompose.core.observations import Observations
from evcompose.core.params import hashable
from evcompose.core.rounding import Rounding
from evcompose.covariates.columns import Covariates
from evcompose.covariates.conditional import check_fitted
from evcompose.covariates.rows import Design
from evcompose.numerics.sorted_data import Data
from evcompose.numerics.special import weighted_sum
from evcompose.samples.dependence import ClusterDependence, Dependence
from evcompose.samples.fields import INCOMPLETE, PER_ROW, checked_fields
from evcompose.samples.history import with_history
from evcompose.samples.intervals import Intervals
from evcompose.samples.sites import site_name
from evcompose.samples.timed import Timed
from evcompose.samples.times import Times, calendar, is_dated


def _comparable(time: Times | None) -> Any:
    dated = time is not None and is_dated(time)
    return time.astype("M8[us]").tobytes() if dated and time is not None else hashable(time)


def _listed(labels: Any) -> Any:
    return labels if labels is None else tuple(labels.tolist())


@attrs.frozen(slots=False, repr=False)
class Sample(Timed):
    """Observations, with what is known about how they were made. Any model fits any sample.

    `weights`, the censoring and the truncation have one entry for each value, or one for all.

    Attributes:
        values: One column of finite numbers.
        weights: How many times each row counts. Standard errors take them as frequencies.
        left_censored: True where the real value is known only to be at most the one given.
        right_censored: True where it is known only to be greater, as for a claim at its limit.
        upper: Where this exceeds the value, the real value lies in (value, upper].
        truncated_below: The row was recorded only because it is at least this, a deductible say.
        truncated_above: The row was recorded only because it is at most this.
        resolution: The values were rounded to the nearest multiple of this, so each one that is
            not censored stands for an interval of that width.
        time: When each value was observed: NumPy, pandas, Polars or Python dates, or numbers,
            which count as years. Rows are sorted by it, and a value that is NaN is a gap. Return
            periods are then in years, and intervals allow for dependence.
        observed: For events such as claims, the period in which they could have been seen: years,
            `(start, end)`, or a list of such pairs. It is kept as years. Times may then repeat.
        days_in_year: For times that are years of a climate model's calendar, as numbers, the days
            in one: 360, say. Dates from cftime become such numbers, and set it.
        independent: True takes only the rate from the times, and makes no allowance for dependence.
        covariates: Columns on which a model's `Linear` slots depend: a dict, or a pandas, Polars
            or Arrow frame, with a row for each value.
        cluster: A label for each row, or the name of the covariate that holds them. Rows with one
            label, such as one year's peaks at all sites, need not be independent. Standard
            errors, intervals and tests allow for that.
        site: The name of the covariate that tells each row's site, or the labels themselves. Sites
            may share times, and each has its own step, gaps and rate. Rows are sorted by site and
            then by time, and `observed` may be a dict by site.
        historical: `(threshold, years)` or `(threshold, years, floods)`: in so many years before
            the record, only the floods listed were above the threshold, and without a list none
            was. Those years become the sample's first rows, and this attribute is left `None`.

    Examples:
        >>> import evcompose as ec
        >>> sample = ec.Sample([1.5, 2.0, 7.0], right_censored=[False, False, True])
        >>> round(ec.fit(ec.Exponential, sample).params["scale"], 3)
        5.25
    """

    values: Array = attrs.field(eq=hashable)
    weights: Array | None = attrs.field(default=None, eq=hashable)
    left_censored: Mask | None = attrs.field(default=None, kw_only=True, eq=hashable)
    right_censored: Mask | None = attrs.field(default=None, kw_only=True, eq=hashable)
    upper: Array | None = attrs.field(default=None, kw_only=True, eq=hashable)
    truncated_below: Array | None = attrs.field(default=None, kw_only=True, eq=hashable)
    truncated_above: Array | None = attrs.field(default=None, kw_only=True, eq=hashable)
    resolution: float | None = attrs.field(default=None, kw_only=True)
    time: Times | None = attrs.field(default=None, kw_only=True, eq=_comparable)
    observed: Any = attrs.field(default=None, kw_only=True, hash=False)
    days_in_year: float | None = attrs.field(default=None, kw_only=True)
    independent: bool = attrs.field(default=False, kw_only=True, converter=bool)
    covariates: Any = attrs.field(default=None, kw_only=True)
    cluster: Any = attrs.field(default=None, kw_only=True, eq=_listed)
    site: Any = attrs.field(default=None, kw_only=True)
    historical: Any = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        fields, warnings = checked_fields(vars(self))
        vars(self).update(fields)
        self._check()
        if self.time is not None and self.timeline and self.timeline.doubt:
            warnings.append(WarningMessage(self.timeline.doubt, DataWarning))
        if self.historical is not None:
            with quietly():
                longer = attrs.evolve(self, **with_history(self))
            vars(self).clear()
            vars(self).update(vars(longer), _rearranged=True)
        warn_each(warnings, depth=1)

    def _check(self) -> None:
        def refuse(wrong: Mask, problem: str) -> None:
            if np.any(wrong):
                first = np.flatnonzero(wrong)[0]
                raise DataError(f"In {np.sum(wrong):,} row(s), first at index {first}, {problem}")

        if self.weights is not None:
            invalid = (self.weights < 0) | np.isinf(self.weights)
            refuse(invalid, "the weight is negative or infinite.")
            if not self.weights.any():
                raise DataError("Every weight is zero, which leaves no data.")
        if self.is_plain:
            return
        if self.upper is not None:
            refuse(self.upper < self.values, "upper is below the value. Give the lower end first.")
        refuse(self._censorings > 1, "the value is censored in two ways. Choose one.")
        (lo, hi), (floor, ceiling) = self.intervals, self.truncation
        x = self.values
        outside = np.where(self.is_exact, (x <= floor) | (x > ceiling), lo >= hi)
        refuse(outside, "the value lies outside its truncation bounds. Check those bounds.")

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        extras = [name for name in PER_ROW if getattr(self, name) is not None]
        extras += [f"resolution={self.resolution:g}"] if self.resolution else []
        extras += [self.describe_times()] if self.time is not None else []
        extras += [f"covariates {', '.join(self.covariates)}"] if self.covariates else []
        return f"Sample({', '.join([f'{len(self):,} values', *extras])})"

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    @property
    def n(self) -> float:
        """The number of observations, which is the sum of the weights."""
        total = len(self) if self.weights is None else float(self.weights.sum())
        return int(total) if total == int(total) else total

    @cached_property
    def is_incomplete(self) -> bool:
        """Whether any row may be censored or truncated."""
        return any(getattr(self, name) is not None for name in INCOMPLETE)

    @property
    def is_plain(self) -> bool:
        return not self.is_incomplete and self.resolution is None

    @property
    def has_fractional_weights(self) -> bool:
        """Whether some weight is not a whole number, and so does not count observations."""
        return bool(np.any(self.row_weights % 1))

    def take(self, rows: Index | Mask, **changes: Any) -> "Sample":
        """Some of the rows, without their times and sites."""
        names = [name for name in ("values", *PER_ROW) if getattr(self, name) is not None]
        columns = {name: getattr(self, name)[rows] for name in names}
        columns["covariates"] = self.covariates and self.covariates.take(rows)
        changes = columns | {"time": None, "observed": None, "site": None} | changes
        return attrs.evolve(self, **changes)

    def at_site(self, site: Any) -> "Sample":
        """The rows of one site, with their times."""
        if self.sites is None or self.time is None:
            raise DataError("The sample has no sites. Name them with Sample(…, time=…, site=…).")
        if (name := site_name(site)) not in self.sites.names:
            raise DataError(f"There is no site {name}. {suggest(name, self.sites.names)}")
        part, timeline = self.stretches[self.sites.names.index(name)]
        rows, years = np.arange(part.start, part.stop), (self.observed or {}).get(name)
        years = years if len(rows) > 1 else timeline.length / timeline.year
        return self.take(rows, time=self.time[rows], observed=years)

    def with_covariates(self, covariates: Any) -> "Sample":
        """The same rows with these covariates in place of any others."""
        new = copy.copy(self)
        vars(new)["covariates"] = Covariates.of(covariates, len(self))
        return new

    def columns(self, names: Sequence[str]) -> Covariates:
        """These covariates, checked. The times give `year` and `day` unless others are given."""
        own = self.covariates or Covariates({})
        if self.time is not None and {"year", "day"} & ({*names} - {*own}):
            own = own.with_columns({**calendar(self.time, self.days_in_year), **own})
        return own.only(names)

    def design(self, model: Distribution) -> Design:
        """The rows of the model's regressions."""
        return Design.of(model, self.columns(model.columns), self.row_weights)

    def events(self, rows: Index, years: float) -> "Sample":
        """These rows as independent events in so many years. Row numbers stand in for no times."""
        time = rows.astype(float) if self.time is None else self.time[rows]
        return self.take(rows, time=time, observed=years, independent=True)

    @cached_property
    def row_weights(self) -> Array:
        return np.ones(len(self)) if self.weights is None else self.weights

    @cached_property
    def cluster_codes(self) -> Index | None:
        """The number of each row's cluster, from 0."""
        return None if self.cluster is None else np.unique(self.cluster, return_inverse=True)[1]

    @property
    def may_be_dependent(self) -> bool:
        return self.cluster is not None or not (self.time is None or self.independent)

    @cached_property
    def dependence(self) -> Dependence | None:
        """What intervals allow for: the clusters if there are any, or else that of the series."""
        if self.cluster_codes is None:
            return self.serial
        return ClusterDependence(self._detrended, self.row_weights, self.cluster_codes)

    @property
    def inflation(self) -> float:
        """How many of these values are worth one independent value."""
        return 1.0 if self.dependence is None else self.dependence.overall

    @property
    def _censorings(self) -> Index:
        """In how many ways each row is censored."""
        interval = None if self.upper is None else self.upper > self.values
        flags = self.left_censored, self.right_censored, interval
        return sum((f.astype(int) for f in flags if f is not None), np.zeros(len(self), int))

    @cached_property
    def is_censored(self) -> Mask:
        return self._censorings > 0

    @property
    def is_exact(self) -> Mask:
        return ~self.is_censored & (self.resolution is None)

    @cached_property
    def truncation(self) -> tuple[Array, Array]:
        """Each row's bounds as (floor, ceiling]."""
        below, above = self.truncated_below, self.truncated_above
        floor = np.full(len(self), -np.inf) if below is None else np.nextafter(below, -np.inf)
        return floor, np.full(len(self), np.inf) if above is None else above

    @cached_property
    def common_bounds(self) -> tuple[float, float] | None:
        """The truncation bounds [lower, upper] of every row, or `None` if the rows differ."""
        lower = np.unique(-np.inf if self.truncated_below is None else self.truncated_below)
        upper = np.unique(np.inf if self.truncated_above is None else self.truncated_above)
        return (float(lower[0]), float(upper[0])) if len(lower) == len(upper) == 1 else None

    def recorded_law(self, dist: Distribution) -> Distribution:
        """The law of what is recorded, for rows that have `common_bounds`."""
        assert self.common_bounds is not None
        untruncated = self.common_bounds == (-np.inf, np.inf)
        return dist if untruncated else Truncate(dist, *self.common_bounds)

    @cached_property
    def intervals(self) -> tuple[Array, Array]:
        """Each row that is not exact as (lo, hi], within its truncation bounds."""
        half = np.where(self.is_censored, 0.0, (self.resolution or 0.0) / 2)
        lo, hi = self.values - half, self.values + half
        if self.upper is not None:
            hi = np.where(self.upper > self.values, self.upper, hi)
        if self.left_censored is not None:
            lo = np.where(self.left_censored, -np.inf, lo)
        if self.right_censored is not None:
            hi = np.where(self.right_censored, np.inf, hi)
        return np.maximum(lo, self.truncation[0]), np.minimum(hi, self.truncation[1])

    @property
    def _typical(self) -> Array:
        """Each row's value, or the middle of its interval."""
        if self.upper is None:
            return self.values
        return np.where(np.isfinite(self.upper), self.values / 2 + self.upper / 2, self.values)

    @cached_property
    def distinct(self) -> Data:
        """A typical value for every row, for start values and candidate thresholds."""
        return Data.of(self._typical, self.weights)

    @cached_property
    def order(self) -> Index:
        """The rows that have weight, from the least typical value to the greatest."""
        order = np.argsort(self._typical, kind="stable")
        return order if self.weights is None else order[self.weights[order] > 0]

    @cached_property
    def ordered_rows(self) -> Observations:
        """The rows in that `order`, numbered so that their covariates can be found."""
        order, censoring, truncation = self.order, None, None
        if self.is_censored.any():
            censoring = np.where(self.is_censored, self.intervals, np.nan)[:, order]
        if self.truncated_below is not None or self.truncated_above is not None:
            lower = self.truncation[0] if self.truncated_below is None else self.truncated_below
            truncation = np.array([lower, self.truncation[1]])[:, order]
        data = Data(self._typical[order], self.row_weights[order])
        return Observations(data, self._rounding, np.arange(len(order)), censoring, truncation)

    @cached_property
    def observations(self) -> Observations:
        """What a model without covariates sees."""
        if self.is_incomplete and not self.ordered_rows.is_complete:
            return attrs.evolve(self.ordered_rows, index=None)
        return Observations(self.distinct, self._rounding)

    @property
    def _rounding(self) -> Rounding | None:
        return Rounding(self.resolution / 2) if self.resolution else None

    @property
    def empirical(self) -> Data:
        """The nonparametric estimate of the law, as weights that add up to n."""
        return self.observations.empirical

    @property
    def weight_per_observation(self) -> float:
        """1 for frequencies. Uneven weights of another kind are worth fewer observations (Kish)."""
        if self.weights is None or not self.has_fractional_weights:
            return 1.0
        return max(float(self.weights @ self.weights / self.weights.sum()), 1.0)

    @cached_property
    def likelihood_rows(self) -> tuple[Data, Intervals | None]:
        """The rows that are exact or merely rounded, and what the others add to the likelihood."""
        if (seen := self.observations).is_complete:
            return seen.distinct, None
        rows = Intervals.of(seen).merged()
        return seen.points.distinct, rows if len(rows.lo) else None

    def loglik_under(self, law: Distribution) -> Array:
        (data, rows), half = self.likelihood_rows, (self.resolution or 0.0) / 2
        # The data run along a last axis, after those of the parameters.
        law = law.replace_slots(
            slot.value[..., None] if np.ndim(slot.value) else slot.value for slot in law.slots
        )
        with np.errstate(all="ignore"):
            if half:
                each = law.log_mass_between(data.x - half, data.x + half)
            else:
                each = law.log_density_or_mass(data.x)
            total: Array = np.vecdot(each, data.w)
            return total + (0.0 if rows is None else rows.loglik(law)[..., 0])

    @np.errstate(all="ignore")
    def loglik_by_row(self, dist: Distribution) -> Array:
        """The log-likelihood under a law that depends on covariates."""
        check_fitted(dist)
        return weighted_sum(self.loglik_of_rows(dist), self.row_weights)[..., 0]

    @np.errstate(all="ignore")
    def loglik_of_rows(self, dist: Distribution) -> Array:
        """Each row's log-likelihood, without its weight, on an axis after the parameters' own."""
        laws = self.design(dist).laws(dist)
        each = laws.log_density_or_mass(self.values)
        if not self.is_plain:
            each = np.where(self.is_exact, each, laws.log_mass_between(*self.intervals))
            each = each - laws.log_mass_between(*self.truncation)
        # A kernel estimate that is being fitted gets no credit for a rounded value's own kernel.
        others = laws.log_share_of_others(self.values) if self.resolution else None
        return each if others is None else each + np.where(self.is_censored, 0.0, others)
