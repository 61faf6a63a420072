"""The top of a report: the return levels, what casts doubt on them, and their plot."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import attrs

from evcompose.base import errors
from evcompose.base.table import Table
from evcompose.cli.console import in_flags
from evcompose.cli.report.markup import paragraph, picture, tabulate

_MEANINGS = {
    errors.ThresholdWarning: "Where the tail begins is in doubt.",
    errors.BoundaryWarning: "The model is at the edge of what it can describe.",
    errors.ConvergenceWarning: "The calculation did not fully succeed.",
    errors.MisfitWarning: "The model and the data disagree.",
    errors.DataWarning: "The data need a second look.",
}


def headline(levels: Table, unit: str, level: float, tail: str, conditions: str) -> str:
    """One level in a sentence: that of 100 years if it was asked for, or else the longest."""
    row = next((row for row in levels if row.period == 100), max(levels, key=lambda r: r.period))
    period = f"{row.period:,.12g} {unit}{'s' * (row.period != 1)}"
    passed = "exceeded" if tail == "upper" else "undershot"
    subject = f"At {conditions}, the level" if conditions else "The level"
    text = f"{subject} {passed} once in {period}, on average, is {_rounded(row.estimate)}."
    if math.isfinite(row.lower) and math.isfinite(row.upper):
        interval = f"runs from {_rounded(row.lower)} to {_rounded(row.upper)}"
    else:
        interval = "could not be found in full"
    return paragraph(f"{text} Its {100 * level:g}% interval {interval}.", "answer")


def _rounded(x: float) -> str:
    return f"{x:,.0f}" if 1000 <= abs(x) < 1e15 else f"{x:.4g}"


def cautions(warnings: Iterable[str]) -> str:
    """Each warning once, after what its kind means for the reader."""
    shown = []
    for warning in dict.fromkeys(warnings):
        meaning = _MEANINGS.get(getattr(warning, "category", errors.EvcomposeWarning))
        words = filter(None, ["Warning:", meaning, in_flags(warning)])
        shown.append(paragraph(" ".join(words), "warning"))
    return "\n".join(shown)


def level_table(levels: Table) -> str:
    """The table without its warnings, which `cautions` has shown."""
    return tabulate(attrs.evolve(levels, notes=()))


def level_plot(levels: Table, curve: Callable[..., Any], tail: str, unit: str) -> str:
    """What `curve` draws, with the table's levels and intervals upon it."""

    def draw(ax: Any) -> None:
        curve(ax=ax)
        ax.set_autoscaley_on(True)
        ax.vlines(levels.period, levels.lower, levels.upper, color="C3", zorder=4)
        ax.plot(
            levels.period, levels.estimate, "D", color="C3", zorder=4, label="Level and interval"
        )
        ax.set_xlabel(f"Return period ({unit}s)")
        ax.legend(loc=f"{tail} left", frameon=False)

    return picture("Return levels against their periods, with the observed values", draw)
