"""Return levels from a record, by the model that suits it."""

from collections.abc import Mapping
from typing import Any, overload

import attrs
import numpy as np

from evcompose.base.arguments import side_of, whole_number
from evcompose.base.arrays import Array, Seed, real_array
from evcompose.base.encoding import for_stdout
from evcompose.base.errors import (
    DataError,
    EvcomposeError,
    quietly,
    warn_each,
)
from evcompose.base.sides import Side
from evcompose.base.table import Table
from evcompose.bayes.posterior import posterior
from evcompose.bayes.result import Posterior
from evcompose.core.distribution import Distribution, as_model
from evcompose.fitting.result import Fit
from evcompose.records.answer import LevelsAnswer
from evcompose.records.assumptions import assumptions, name_extremes, printed
from evcompose.records.default_model import default_model
from evcompose.records.doubts import record_doubts
from evcompose.records.network import SiteLevels, site_levels
from evcompose.records.periods import PERIODS, Question, check_at
from evcompose.records.read import of_sample, read
from evcompose.records.record import DataRecord
from evcompose.records.side_table import annual_extremes, disagreement, side_table
from evcompose.records.sites import read_sites
from evcompose.records.sources import is_file
from evcompose.records.timing import blocks_of
from evcompose.records.wording import worded, worded_errors
from evcompose.samples.sample import Sample
from evcompose.thresholds.tails import ThresholdBy


@attrs.frozen(eq=False, repr=False, kw_only=True)
class ReturnLevels(LevelsAnswer):
    """The result of `levels`. Print it for the assumptions, both tables and the doubts.

    Attributes:
        table: Each `period`, with the level's `estimate`, `lower` and `upper`.
        posterior: The posterior that gives those levels.
        side_table: The same from a GEV by maximum likelihood on each year's extreme, or `None`.
        side_fit: That fit, or `None`.
        side_note: Why there is no side table, or `None`.
        assumptions: What was read and assumed, in a sentence for each topic.
        doubts: Reasons to doubt the levels, besides the warnings of the `record`.
    """

    side_table: Table | None
    side_fit: Fit | None
    side_note: str | None

    def to_pandas(self) -> Any:
        """The table as a `DataFrame`, with any `yearly_chance`, and the side table's as `gev_…`."""
        columns = dict[str, Array](self.table.columns)
        if (chance := self.question.yearly_chance) is not None:
            columns["yearly_chance"] = chance
        if self.side_table is not None:
            columns |= {f"gev_{n}": self.side_table[n] for n in ("estimate", "lower", "upper")}
        return Table(columns).to_pandas()

    def text(self, warnings: tuple[str, ...]) -> str:
        """What is printed, with these warnings."""
        tables = self.table, self.side_note or self.side_table
        return printed({"Data": self.record.label, **self.assumptions}, tables, warnings)

    def __repr__(self) -> str:
        return for_stdout(self.text(self.warnings))


@overload
def levels(data: Any, *args: Any, by: None = None, **options: Any) -> ReturnLevels: ...
@overload
def levels(data: Any, *args: Any, by: str, **options: Any) -> SiteLevels: ...
def levels(  # type: ignore[misc]
    data: Any,
    periods: Any = PERIODS,
    per_year: float | None = None,
    level: float = 0.95,
    *,
    by: str | None = None,
    tail: Side = "upper",
    model: Any = None,
    thresholds: Any = None,
    threshold_by: ThresholdBy | None = None,
    at: Mapping[str, Any] | None = None,
    start_month: int = 1,
    draws: int = 4000,
    random_state: Seed = 0,
    **options: Any,
) -> ReturnLevels | SiteLevels:
    """Return levels by the model that suits the data, with what was assumed and what is doubtful.

    The extremes of years get the posterior of a GEV, and other records that of peaks over a
    threshold. A heap of equal values becomes an atom or, at a limit, is censored.

    Args:
        data: A record from `read`, a `Sample`, or whatever `read` takes, with its `options`.
        periods: As for `return_level`, like `per_year`, `level` and `tail`.
        by: The column that names the sites, in a file or a frame of many. If there is none so
            called, each site has a column. The sites' annual extremes are pooled, and each gets
            its levels both pooled and alone.
        model: A model of your own, as for `posterior`, like `thresholds`, `threshold_by`, `draws`
            and `random_state`. The seed is fixed, so the same data give the same levels.
        at: Values for the model's covariates, such as `{"year": 2050}`. The others stay as they
            were recorded.
        start_month: The month in which the years of annual extremes start: 10 for water years.

    Returns:
        The levels. Their warnings are also issued through Python's `warnings`.

    Examples:
        >>> import evcompose as ec
        >>> flow, days = ec.datasets.load("black_earth", time=True)
        >>> found = ec.levels(flow, [10, 100], time=days)
        >>> found.record.kind, found.side_table.estimate.round(-1).tolist()
        ('series', [610.0, 1180.0])
    """
    if whole_number(start_month, "start_month") > 12:
        raise DataError(f"start_month must be from 1 to 12, not {start_month}.")
    if by is not None:
        own = {"model": model, "thresholds": thresholds, "threshold_by": threshold_by, "at": at}
        options |= {name: value for name, value in own.items() if value is not None}
        with worded_errors(), quietly():
            record, times = read_sites(data, by, per_year, side_of(tail), start_month, options)
            question = Question(record, real_array(periods, "periods").ravel(), tail, level, {})
            with record.remedies():
                network = site_levels(question, times, draws, random_state)
        warn_each(network.warnings)
        return network
    with worded_errors(), quietly():
        model, tail = None if model is None else as_model(model, "levels"), side_of(tail)
        check_at(at := dict(at or {}), () if model is None else model.columns)
        record = record_of(data, per_year, tail, model, options)
        years = record.blocks.years if record.blocks else 1
        question = Question(record, real_array(periods, "periods").ravel(), tail, level, at, years)
        model, method = method_for(record, tail, model, thresholds, threshold_by)
        with record.remedies():
            how: dict[str, Any] = {"threshold_by": threshold_by, "draws": draws}
            drawn = posterior(
                model, record.sample, thresholds=thresholds, random_state=random_state, **how
            )
        table, extremes = question.answer(drawn), annual_extremes(question, start_month)
        doubts = [*drawn.warnings, *table.notes, *record_doubts(record, extremes, model, tail)]
        try:
            (fitted, beside), note = side_table(question, extremes, start_month), None
            doubts += disagreement(question, table, beside)
        except EvcomposeError as error:
            fitted, beside = None, None
            note = f"No GEV on {name_extremes(record, tail)} stands beside these levels. {error}"
    told = assumptions(record, tail) | {"Method": method} | tail_start(drawn)
    found = ReturnLevels(
        question=question,
        table=Table(table.columns, worded(table.title)),
        posterior=drawn,
        side_table=beside,
        side_fit=fitted,
        side_note=note and worded(note),
        assumptions={topic: str(worded(text)) for topic, text in told.items()},
        doubts=tuple(map(worded, doubts)),
    )
    warn_each(found.doubts if isinstance(data, DataRecord) else found.warnings)
    return found


def limit_for(model: Distribution | None) -> bool | None:
    """Whether to censor at the limits that data show: not if the model has atoms to put there."""
    return None if model is not None and np.any([*model.known.point_masses()]) else True


def record_of(
    data: Any, per_year: float | None, tail: Side, model: Distribution | None, options: Any
) -> DataRecord:
    if not isinstance(data, DataRecord | Sample):
        defaults: dict[str, Any] = {"limit": limit_for(model)}
        defaults |= {"covariates": model.columns} if model is not None and is_file(data) else {}
        return read(data, per_year=per_year, tail=tail, **defaults | options)
    if isinstance(data, Sample):
        data = of_sample(data, per_year, tail, options.pop("limit", limit_for(model)))
    elif per_year is not None:
        events = data.observed is not None or data.sample.truncated_below is not None
        blocks = blocks_of(data.sample.time, per_year, events=events)
        data = attrs.evolve(data, per_year=per_year, blocks=blocks)
    if options:
        raise DataError(f"These data are read already. Give {min(options)}= when you read them.")
    record: DataRecord = data
    offered = {
        *(record.sample.covariates or ()),
        *("year", "day") * (record.sample.time is not None),
    }
    if lacking := [
        name for name in (() if model is None else model.columns) if name not in offered
    ]:
        raise DataError(f"The model uses {lacking[0]!r}. Read the data with it among covariates=.")
    return record


def tail_start(drawn: Posterior) -> dict[str, str]:
    """Where a tail begins, if it chose among several thresholds."""
    if drawn.candidates is None or len({*drawn.candidates["parameter"]}) > 1:
        return {}
    tried, median = drawn.candidates["threshold"], drawn.params.get(drawn.candidates[0].parameter)
    if len(tried) < 2 or median is None:
        return {}
    span = f"thresholds from {tried.min():g} to {tried.max():g}"
    return {"Tail": f"It begins at {median:g}, the weighted median of {span}."}


def method_for(
    record: DataRecord, tail: Side, model: Distribution | None, thresholds: Any, rule: str | None
) -> tuple[Distribution, str]:
    """The model, which suits the record unless one is given, and the method in words."""
    sample, blocks = record.sample, bool(record.blocks) and thresholds is None and rule is None
    if model is not None:
        told = [f"Posterior of {model}."]
    else:
        model, heaps = default_model(sample, tail, blocks=blocks)
        beyond = "threshold, averaged over thresholds" if thresholds is None else "thresholds given"
        told = [f"Posterior of a {'GEV' if blocks else f'GPD tail beyond the {beyond}'}.", *heaps]
    if censored := record.gauged.is_censored.sum():
        told.append(f"{censored:,} censored value(s) count only as bounds.")
    return model, " ".join(told)
