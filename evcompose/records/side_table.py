"""A second opinion on return levels: a GEV by maximum likelihood on the extreme of each year."""

import numpy as np

from evcompose.base.errors import BoundaryWarning, EvcomposeError, WarningMessage
from evcompose.base.table import Table
from evcompose.fitting.fit import fit
from evcompose.fitting.result import Fit
from evcompose.records.assumptions import EXTREMES, name_extremes, name_years
from evcompose.records.default_model import default_model
from evcompose.records.periods import Question, block_periods
from evcompose.records.timing import years_of
from evcompose.samples.sample import Sample
from evcompose.series.maxima import block_maxima
from evcompose.uncertainty.return_levels import return_level

# Three parameters need about this many values to have a regular maximum.
_FEWEST_YEARS = 10
# Years without an event have no extreme. Leaving out a tenth shortens each period by as much.
_MOST_EMPTY_YEARS = 0.1


def annual_extremes(question: Question, start_month: int) -> Sample | None:
    """The extreme of each year that is at least 80% observed, if there is any."""
    if question.record.blocks:
        return question.record.sample
    try:
        return block_maxima(question.record.sample, "year", start_month, tail=question.tail)
    except EvcomposeError:
        return None


def side_table(question: Question, sample: Sample | None, start_month: int) -> tuple[Fit, Table]:
    """The fit to the `annual_extremes` and its levels. An error says why there are none."""
    record, side, chance = question.record, question.tail, question.yearly_chance
    if question.at:
        raise EvcomposeError("It would give those of the whole record.")
    if sample is None or chance is None:
        undated = record.sample.time is None
        raise EvcomposeError("The data have no dates." if undated else "No year is 80% observed.")
    if record.kind == "events" and record.sample.time is not None:
        held = np.unique(years_of(record.sample.time, start_month))
        if len(held) < (1 - _MOST_EMPTY_YEARS) * (np.ptp(held) + 1):
            raise EvcomposeError("Too many years have no event.")
    if len(sample) < _FEWEST_YEARS:
        raise EvcomposeError(f"It needs {_FEWEST_YEARS} full years, and there are {len(sample)}.")
    if (exact := np.sum(~sample.is_censored)) < _FEWEST_YEARS / 2:
        raise EvcomposeError(f"Censoring hides the extreme of {len(sample) - exact} of the years.")
    # What is known of a value says nothing of the extremes of other years.
    sample = sample.take(np.arange(len(sample)), truncated_below=None)
    model, heaps = default_model(sample, side, blocks=True)
    found = fit(model, sample)
    if not found.converged or any(w.category is BoundaryWarning for w in found.warnings):
        raise EvcomposeError(f"Its likelihood has no regular maximum on these {len(sample)} years.")
    years = record.blocks.years if record.blocks else 1
    periods = block_periods(np.minimum(chance, 1 - 1e-9), years) / years
    levels = return_level(found, periods, 1, question.level, tail=side)
    about = f"the {EXTREMES[side]} of {len(sample):,} {name_years(start_month)}"
    about = (
        f"the same {len(record.gauged):,} values" + " and history" * bool(record.history)
        if record.blocks
        else f"{about}, each at least 80% observed"
    )
    title = (
        f"For comparison, a GEV by maximum likelihood, with {100 * question.level:g}% profile "
        f"intervals\n{' '.join([f'It is fitted to {about}.', *heaps])}"
    )
    unbounded = not np.isfinite([levels.lower, levels.upper]).all()
    notes = [
        "Where a limit is missing or infinite, these years do not bound the level."
    ] * unbounded
    return found, Table(levels.columns | {"period": question.periods}, title, notes)


def disagreement(question: Question, answer: Table, other: Table) -> list[WarningMessage]:
    """A warning if a level of the answer lies outside the side table's interval."""
    # Annual extremes say nothing of a level that is passed in most years.
    apart = ((answer.estimate < other.lower) | (answer.estimate > other.upper)) & (other.period > 1)
    if not apart.any():
        return []
    row = int(np.argmax(np.where(apart, answer.period, 0)))
    ours, its = answer[row], other[row]
    text = (
        f"The two methods disagree. The {ours.period:,.12g}-year level is {ours.estimate:.5g}, but "
        f"the GEV on {name_extremes(question.record, question.tail)} gives {its.estimate:.5g}, "
        f"with an interval from {its.lower:.5g} to {its.upper:.5g}. Look at plots of the data for "
        "an outlier, a trend or a cap, and allow for both answers."
    )
    return [WarningMessage(text)]
