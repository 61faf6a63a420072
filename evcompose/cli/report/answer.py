"""The top of a report: the return levels, what casts doubt on them, and their plot."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from evcompose.base import errors
from evcompose.base.table import Table
from evcompose.cli.console import in_flags
from evcompose.cli.report.markup import paragraph, picture, tabulate
from evcompose.records.periods import Question

_MEANINGS = {
    errors.ThresholdWarning: "Where the tail begins is in doubt.",
    errors.BoundaryWarning: "The model is at the edge of what it can describe.",
    errors.ConvergenceWarning: "The calculation did not fully succeed.",
    errors.MisfitWarning: "The model and the data disagree.",
    errors.DataWarning: "The data need a second look.",
}


def _counted(question: Question) -> str:
    return "observation" if question.record.rate is None else "year"


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def headline(levels: Table, question: Question) -> str:
    """One level in a sentence: that of 100 years if it was asked for, or else the longest."""
    periods, chances, unit = levels.period.tolist(), question.yearly_chance, question.record.unit
    row = levels[index := periods.index(100 if 100 in periods else max(periods))]
    period = f"{row.period:,.12g} {_counted(question)}{'s' * (row.period != 1)}"
    passed = "exceeded" if question.tail == "upper" else "undershot"
    subject = f"At {question.conditions}, the level" if question.at else "The level"
    text = f"{subject} {passed} once in {period}, on average, is {_amount(row.estimate, unit)}."
    if math.isfinite(row.lower) and math.isfinite(row.upper):
        interval = f"runs from {rounded(row.lower)} to {_amount(row.upper, unit)}"
    else:
        interval = "could not be found in full"
    text += f" Its {100 * question.level:g}% interval {interval}."
    if chances is not None:
        text += f" The chance that it is {passed} in any one year is {_percent(chances[index])}."
    return paragraph(text, "answer")


def _amount(x: float, unit: str | None) -> str:
    return f"{rounded(x)} {unit}" if unit else rounded(x)


def _percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else f"{float(f'{100 * chance:.2g}'):g}%"


def rounded(x: float) -> str:
    return f"{x:,.0f}" if 1000 <= abs(x) < 1e15 else f"{x:.4g}"


def cautions(warnings: Iterable[str]) -> str:
    """Each warning once, after what its kind means for the reader."""
    shown = []
    for warning in dict.fromkeys(warnings):
        meaning = _MEANINGS.get(getattr(warning, "category", errors.EvcomposeWarning))
        words = filter(None, ["Warning:", meaning, in_flags(warning)])
        shown.append(paragraph(" ".join(words), "warning"))
    return "\n".join(shown)


def level_table(levels: Table, question: Question) -> str:
    """The table with units and yearly chances, and without the warnings that `cautions` shows."""
    columns: dict[str, Any] = {f"period ({_counted(question)}s)": levels.period}
    if (chances := question.yearly_chance) is not None:
        columns["yearly chance"] = [*map(_percent, chances)]
    for name in ("estimate", "lower", "upper"):
        figures = [float(rounded(x).replace(",", "")) for x in levels[name]]
        columns[with_unit(name, question.record.unit)] = figures
    return tabulate(Table(columns, in_flags(levels.title)))


def level_plot(levels: Table, curve: Callable[..., Any], question: Question) -> str:
    """What `curve` draws, with the table's levels and intervals upon it."""

    def draw(ax: Any) -> None:
        curve(ax=ax)
        ax.set_autoscaley_on(True)
        ax.vlines(levels.period, levels.lower, levels.upper, color="C3", zorder=4)
        ax.plot(
            levels.period, levels.estimate, "D", color="C3", zorder=4, label="Level and interval"
        )
        ax.set_xlabel(f"Return period ({_counted(question)}s)")
        ax.set_ylabel(with_unit("Return level", question.record.unit), parse_math=False)
        ax.legend(loc=f"{question.tail} left", frameon=False)

    return picture("Return levels against their periods, with the observed values", draw)
