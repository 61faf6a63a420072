"""From dated claims to the total of a year."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.algebra.layer import Layer
from evcompose.algebra.sums.compound import Compound
from evcompose.algebra.truncate import Truncate
from evcompose.base.arrays import Array, Seed, generator, real_array
from evcompose.base.encoding import for_stdout
from evcompose.base.errors import (
    ConvergenceWarning,
    DataError,
    WarningMessage,
    quietly,
    suggest,
    warn_each,
)
from evcompose.base.table import Table
from evcompose.bayes.posterior import posterior
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution, as_model
from evcompose.numerics.inversion import tolerating
from evcompose.records.assumptions import assumptions, printed
from evcompose.records.counts import COUNT_LAWS, YearlyCounts
from evcompose.records.doubts import rank_trend, record_doubts
from evcompose.records.levels import method_for, record_of, tail_start
from evcompose.records.periods import check_at, typed
from evcompose.records.record import DataRecord
from evcompose.records.wording import worded, worded_errors
from evcompose.samples.sample import Sample
from evcompose.thresholds.tails import ThresholdBy
from evcompose.uncertainty.evidence import evidence_of
from evcompose.uncertainty.intervals import IntervalOptions, intervals
from evcompose.uncertainty.quantities import UserFunction

PROBABILITIES = (0.5, 0.9, 0.99, 0.995)
# The error allowed in a probability, as a share of the least tail. No interval is nearly so short.
_GRID_ERROR = 2e-3


@attrs.frozen(eq=False)
class Cover:
    """Which losses make up the total, and what is paid on each.

    Attributes:
        sample: The claims, whose least deductible is the least loss that counts.
        layer: The attachment and the limit, or `None` for whole losses.
        exposure: The size of the portfolio, as a multiple of the record's average.
        at: A value for each covariate of the severity.
    """

    sample: Sample
    layer: tuple[float, float] | None
    exposure: float
    at: Mapping[str, Any]

    def __attrs_post_init__(self) -> None:
        if not 0 < self.exposure < np.inf:
            raise DataError(f"exposure= (--exposure) must be positive, not {self.exposure!r}.")
        if self.layer and not (np.isfinite(self.layer[0]) and self.layer[1] > 0):
            raise DataError("layer= (--layer) takes a finite attachment and a positive limit.")

    @property
    def deductibles(self) -> Array:
        below = self.sample.truncated_below
        return np.array([-np.inf]) if below is None else below

    def paid(self, losses: Array) -> Array:
        return np.clip(losses - self.layer[0], 0, self.layer[1]) if self.layer else losses

    def unseen(self, severity: Distribution) -> float:
        """The losses above the least deductible for each that was recorded under its own."""
        if (least := self.deductibles.min()) == self.deductibles.max():
            return 1.0
        chances = severity.sf(np.nextafter(np.append(least, self.deductibles), -np.inf))
        return float(np.average(chances[0] / chances[1:], weights=self.sample.weights))

    def law(self, count: Distribution, severity: Distribution) -> Distribution:
        """That of the total. The count is that of the recorded claims, and not of all losses."""
        loss = severity.given(self.at) if self.at else severity
        count = count.given({"log_exposure": np.log(self.exposure * self.unseen(loss))})
        if (least := self.deductibles.min()) > loss.support()[0]:
            loss = Truncate(loss, lower=least)
        return Compound(count, Layer(loss, *self.layer) if self.layer else loss)

    def describe(self, severity: Distribution) -> str:
        told, least = "Whole losses", self.deductibles.min()
        if self.layer:
            limit = f", up to {self.layer[1]:,.12g}" * (self.layer[1] < np.inf)
            told = f"The part of each loss above {self.layer[0]:,.12g}{limit}"
        told += (
            "".join(f", at {name} = {value}".removesuffix(".0") for name, value in self.at.items())
            + "."
        )
        if least > 0:
            told += f" Losses below the deductible of {least:,.12g} are not counted."
        if (unseen := self.unseen(severity.given(self.at) if self.at else severity)) > 1:
            told += f" Higher deductibles hid losses, so the count is raised {unseen:.3g}-fold."
        if self.sample.is_censored.any() and not (self.layer and self.layer[1] < np.inf):
            told += " No policy limit caps a loss: for what is paid, give layer= (--layer)."
        return told


@attrs.frozen(eq=False, repr=False, kw_only=True)
class YearlyTotal:
    """The result of `total`. Print it for the assumptions, the table and the doubts.

    Attributes:
        table: The `mean`, and rows such as `quantile 99.5%` and `shortfall 99.5%`, each with its
            `estimate`, `lower` and `upper`.
        years: Each `year` of the record, with its `length`, its `claims` and their `total`.
        counts: The posterior of the number of claims. Its covariate is `log_exposure`.
        severity: The posterior of one whole loss.
        record: The data.
        probabilities: The levels of the quantiles and the shortfalls.
        level: That of the intervals.
        assumptions: What was read and assumed, in a sentence for each topic.
        doubts: Reasons to doubt the total, besides the warnings of the `record`.
    """

    table: Table
    years: Table
    counts: Posterior
    severity: Posterior
    record: DataRecord
    probabilities: Array
    level: float
    assumptions: Mapping[str, str]
    doubts: tuple[WarningMessage, ...]

    @property
    def warnings(self) -> tuple[WarningMessage, ...]:
        """The warnings of the record, and then the `doubts`."""
        return (*self.record.warnings, *self.doubts)

    @property
    def converged(self) -> bool:
        """Whether the draws can be trusted."""
        return all(doubt.category is not ConvergenceWarning for doubt in self.doubts)

    def text(self, warnings: tuple[str, ...]) -> str:
        """What is printed, with these warnings."""
        return printed({"Data": self.record.label, **self.assumptions}, [self.table], warnings)

    def __repr__(self) -> str:
        return for_stdout(self.text(self.warnings))


def total(
    data: Any,
    probabilities: Any = PROBABILITIES,
    per_year: float | None = None,
    level: float = 0.95,
    *,
    layer: tuple[float, float] | None = None,
    counts: str | None = None,
    exposure: float = 1.0,
    model: Any = None,
    thresholds: Any = None,
    threshold_by: ThresholdBy | None = None,
    at: Mapping[str, Any] | None = None,
    draws: int = 4000,
    random_state: Seed = 0,
    **options: Any,
) -> YearlyTotal:
    """The mean, quantiles and expected shortfalls of a year's total of claims, with intervals.

    The count and the severity each get a posterior, and are taken as independent. Under a
    deductible the count is that of the recorded claims, so the total leaves smaller losses out.

    Args:
        data: As for `levels`, like `level`, `model`, `thresholds`, `threshold_by`, `draws`,
            `random_state` and the `options` of `read`. Each row is a claim.
        probabilities: The levels of the quantiles and the shortfalls.
        per_year: The claims in a year, in place of their dates.
        layer: An attachment and a limit, which may be infinite. Only that part of each loss counts.
        counts: `"poisson"` or `"negative-binomial"`. By default it is the second if the yearly
            counts vary more than the first allows.
        exposure: The size of the portfolio in the year wanted, over the record's average.
        at: A value for each of the model's covariates, such as `{"year": 2030}`.

    Returns:
        The total. Its warnings are also issued through Python's `warnings`.

    Examples:
        >>> import evcompose as ec
        >>> claims = ec.Exponential(10).rvs(400, random_state=0)
        >>> found = ec.total(claims, 0.99, per_year=20, model=ec.Exponential)
        >>> round(found.table["mean"].estimate, -1)
        220.0
    """
    with worded_errors(), quietly():
        model = None if model is None else as_model(model, "total")
        how, levels = IntervalOptions(level=level), _checked(probabilities, layer, counts)
        check_at(at := dict(at or {}), columns := () if model is None else model.columns)
        if lacking := [name for name in columns if name not in at]:
            raise DataError(f"The model uses {lacking[0]!r}. Give its value in at= (--at).")
        options |= {} if isinstance(data, DataRecord | Sample) else {"events": True}
        record = attrs.evolve(record_of(data, per_year, "upper", model, options), blocks=None)
        yearly = YearlyCounts.of(record)
        at = typed(at, record.sample.columns(columns)) if at else {}
        cover = Cover(record.sample, None if layer is None else (layer[0], layer[1]), exposure, at)
        count_model, count_law = yearly.model(counts)
        model, method = method_for(record, "upper", model, thresholds, threshold_by)
        rng = generator(random_state)
        with record.remedies():
            severity = posterior(model, record.sample, None, thresholds, threshold_by, draws, rng)
        number = posterior(count_model, yearly.sample, draws=draws, random_state=rng)

        def figures(count: Distribution, loss: Distribution) -> Array:
            with tolerating(_GRID_ERROR * np.minimum(levels, 1 - levels).min()):
                law = cover.law(count, loss)
                mean, x = law.mean(), law.ppf(levels)
                # The mean is exact, so no probability is needed beyond the quantile.
                beyond = np.maximum(mean - law.limited_mean(x), 0)
                return np.hstack([mean, x, x + beyond / (1 - levels)])

        names = [f"{what} {100 * p:.12g}%" for what in ("quantile", "shortfall") for p in levels]
        evidence = evidence_of(number), evidence_of(severity)
        told = {"Values": assumptions(record, "upper")["Values"], "Years": yearly.describe()}
        told |= {"Counts": count_law, "Exposure": _exposure(exposure), "Severity": method}
        told |= tail_start(severity) | {"Total": cover.describe(evidence[1].law)}
        found = intervals(evidence, UserFunction(figures, (1 + len(names),), False, True), how)
        doubts: list[str] = [*severity.warnings, *number.warnings, *found.warnings]
        doubts += [
            *record_doubts(record, None, model, "upper"),
            *_doubts(yearly, cover, found.upper),
        ]
    title = f"The total of one year, with {found.words}"
    result = YearlyTotal(
        table=Table({"quantity": ["mean", *names], **found.columns()}, title, index="quantity"),
        years=yearly.table(cover.paid(record.sample.values) * record.sample.row_weights),
        counts=number,
        severity=severity,
        record=record,
        probabilities=levels,
        level=how.level,
        assumptions={topic: str(worded(text)) for topic, text in told.items()},
        doubts=tuple(map(worded, doubts)),
    )
    warn_each(result.doubts if isinstance(data, DataRecord) else result.warnings)
    return result


def _checked(probabilities: Any, layer: Any, counts: str | None) -> Array:
    """The probabilities in order. It refuses bad options before the long work."""
    levels = np.unique(real_array(probabilities, "probabilities"))
    if not (levels.size and np.all((levels > 0) & (levels < 1))):
        raise DataError("Each probability must lie between 0 and 1. For 99.5%, give 0.995.")
    if layer is not None and (
        not isinstance(layer, tuple | list) or real_array(layer, "layer").shape != (2,)
    ):
        raise DataError("layer= takes an attachment and a limit, such as (10, 40) or (10, np.inf).")
    if counts is not None and str(counts) not in COUNT_LAWS:
        raise DataError(f"There are no counts {counts!r}. {suggest(str(counts), COUNT_LAWS)}")
    return levels


def _exposure(exposure: float) -> str:
    size = "That" if exposure == 1 else f"{exposure:g} times that"
    return f"{size} of an average year of the record. No trend in the counts is carried forward."


def _doubts(yearly: YearlyCounts, cover: Cover, upper: Array) -> Iterator[str]:
    if (slope := yearly.trend()) and cover.exposure == 1:
        assert yearly.years is not None
        ahead = yearly.years[-1] + 1 - np.average(yearly.years, weights=yearly.lengths)
        factor = f" A straight line gives {1 + slope * ahead:.2g}." * bool(slope * ahead > -1)
        yield (
            f"The counts {'rise' if slope > 0 else 'fall'} by {abs(slope):.1%} of their average a "
            "year, so the next year may not be an average one. Give its size as exposure= "
            f"(--exposure).{factor}"
        )
    if cover.sample.time is not None and not cover.at and (rho := rank_trend(cover.sample.values)):
        yield (
            f"The amounts {'rise' if rho > 0 else 'fall'} over the record: their rank correlation "
            f"with time is {rho:.2f}. Bring them to one year's prices, or give model= (--model) "
            "with Linear('year'), and at= (--at)."
        )
    if cover.layer and cover.layer[0] < cover.deductibles.min():
        yield "The layer starts below the deductible, so it lacks the losses that went unrecorded."
    if np.isinf(upper[0]):
        yield (
            "The tail may be so heavy that the mean and the shortfalls are infinite. The quantiles "
            "still hold, and a limit in layer= (--layer) makes them all finite."
        )
