"""How many claims each year of a record had, and the law that suits those counts."""

from typing import Any

import attrs
import numpy as np
from scipy import special

from evcompose.base.arrays import Array, Index
from evcompose.base.errors import DataError
from evcompose.base.table import Table
from evcompose.core.distribution import Distribution
from evcompose.covariates.linear import Linear
from evcompose.families.negative_binomial import NegativeBinomial
from evcompose.families.poisson import Poisson
from evcompose.records.record import DataRecord
from evcompose.samples.sample import Sample
from evcompose.samples.times import DAYS_IN_YEAR, Times

COUNT_LAWS = {"poisson": Poisson, "negative-binomial": NegativeBinomial}
# With fewer years, the spread of the counts and their trend cannot be told from chance.
_FEWEST_YEARS = 4
# Spread that is overlooked makes a total too low, so it needs less evidence than a trend does.
_SPREAD_LEVEL, _TREND_LEVEL = 0.1, 0.02
# A year is whole if it would have had so few claims, or so few days, before or after the record.
_MISSED_CLAIMS, _HOLIDAYS = 3, 4


@attrs.frozen(eq=False)
class YearlyCounts:
    """The claims of each calendar year, or those of the whole record if dates do not tell.

    Attributes:
        years: The calendar years, or `None`.
        counts: The number of claims in each.
        lengths: The part of each that was observed, in years.
        rows: The place of each claim's year among these.
    """

    years: Array | None
    counts: Array
    lengths: Array
    rows: Index

    @classmethod
    def of(cls, record: DataRecord) -> "YearlyCounts":
        sample = record.sample
        if record.rate is None:
            raise DataError(
                "A year's total needs the number of claims in a year. Name their dates with time= "
                "(--time), or give per_year= (--per-year)."
            )
        length = sample.n / record.rate
        if sample.time is not None and record.per_year is None:
            time, last = _in_years(sample.time)
            if period := _period(time[0], last, sample.n, record.observed):
                years = np.arange(np.floor(period[0]), np.ceil(period[1]), dtype=float)
                lengths = np.diff(np.clip([*years, np.inf], *period))
                rows = (time - years[0]).astype(int)
                return cls(
                    years,
                    np.asarray(np.bincount(rows, sample.weights, len(years)), float),
                    lengths,
                    rows,
                )
        return cls(None, np.array([sample.n]), np.array([length]), np.zeros(len(sample), int))

    @property
    def rate(self) -> float:
        return float(self.counts.sum() / self.lengths.sum())

    @property
    def sample(self) -> Sample:
        return Sample(self.counts, covariates={"log_exposure": np.log(self.lengths)})

    @property
    def _dispersion(self) -> tuple[float, float] | None:
        """The variance of the counts over that of Poisson counts, and Pearson's p-value."""
        if (freedom := len(self.counts) - 1) < _FEWEST_YEARS - 1:
            return None
        expected = self.rate * self.lengths
        statistic = float(np.sum((self.counts - expected) ** 2 / expected))
        return statistic / freedom, float(special.chdtrc(freedom, statistic))

    def model(self, name: str | None) -> tuple[Distribution, str]:
        """The law of the counts, which suits them unless it is named, and the reason in words."""
        spread = self._dispersion
        if spread is None and name == "negative-binomial":
            raise DataError(
                f"A negative binomial count needs dated claims of {_FEWEST_YEARS} years or more."
            )
        chosen = name or (
            "negative-binomial" if spread and spread[1] < _SPREAD_LEVEL else "poisson"
        )
        told = chosen.replace("-", " ").capitalize() + ", as asked" * bool(name)
        if spread is None:
            told += ". The record cannot show whether years differ by more than that allows."
        else:
            told += f". The counts have {spread[0]:.2g} times the variance of Poisson counts"
            told += f" (p = {spread[1]:.2g})." if spread[1] >= 0.001 else " (p < 0.001)."
        return COUNT_LAWS[chosen](Linear(offset="log_exposure")), told

    def describe(self) -> str:
        told = f"{self.rate:,.5g} claims a year, over {self.lengths.sum():.4g} years"
        if self.years is None:
            return f"{told}, taken as one period."
        parts = [
            f"{y:.0f} as {n:.2g}" for y, n in zip(self.years, self.lengths, strict=True) if n < 1
        ]
        told += f" from {self.years[0]:.0f} to {self.years[-1]:.0f}."
        if not parts:
            return f"{told} Every year is taken as whole."
        return f"{told} Part years count by their length, with no seasons: {' and '.join(parts)}."

    def table(self, amounts: Array) -> Table:
        """Each year, with the total of these amounts, one for each claim."""
        columns: dict[str, Any] = {"year": [None] if self.years is None else self.years.astype(int)}
        columns |= {"length": self.lengths, "claims": self.counts}
        return Table(columns | {"total": np.bincount(self.rows, amounts, len(self.counts))})

    def trend(self) -> float:
        """The yearly change in the rate, as a share of it, or 0 if that is within the scatter."""
        if self.years is None or len(self.years) < _FEWEST_YEARS:
            return 0.0
        expected, freedom = self.rate * self.lengths, len(self.years) - 2
        time = self.years - np.average(self.years, weights=expected)
        slope = time @ self.counts / (information := time**2 @ expected)
        scatter = np.sum((self.counts - expected * (1 + slope * time)) ** 2 / expected) / freedom
        pvalue = 2 * special.stdtr(freedom, -abs(slope) * np.sqrt(information / max(scatter, 1)))
        return float(slope) if pvalue < _TREND_LEVEL else 0.0


def _in_years(time: Times) -> tuple[Array, float]:
    """The times as years, and the end of the year, month or day that the last stands for."""
    if time.dtype.kind != "M":
        return time + 0.0, time[-1] + (1e-9 if np.any(time % 1) else 1)
    unit = next((u for u in "YM" if np.all(time == time.astype(f"M8[{u}]"))), "D")
    time = np.append(time, time[-1:].astype(f"M8[{unit}]") + 1)
    start, end = (time.astype("M8[Y]") + i for i in (0, 1))
    years = (
        1970 + start.astype(int) + (time - start) / (end.astype("M8[D]") - start.astype("M8[D]"))
    )
    return years[:-1], years[-1]


def _period(
    first: float, last: float, n: float, length: float | None
) -> tuple[float, float] | None:
    """When the record began and ended, or `None` if its stated length leaves gaps within it."""
    holidays, gap = _HOLIDAYS / DAYS_IN_YEAR, (last - first) / n
    start, end = np.floor(first), np.ceil(last)
    if length is None:
        room = _MISSED_CLAIMS * gap + holidays
        start = start if first - start < room else first - gap / 2
        return start, end if end - last < room else last + gap / 2
    if length < last - first - holidays:
        return None
    # The time without claims completes the first year and the last, and then follows them.
    spare, open_ends = max(length - (last - first), 0.0), (end - start) - (last - first)
    start = first - (first - start) * spare / open_ends if spare < open_ends - 1e-9 else start
    return start, max(start + length, last)
