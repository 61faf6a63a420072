"""How far the return levels of the best models differ, and those of their average."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from evcompose.base.table import Table
from evcompose.choice.ranking import Ranking
from evcompose.cli.report.answer import cautions, headline, level_table, rounded, with_unit
from evcompose.cli.report.markup import paragraph, picture, tabulate
from evcompose.records.periods import Question

_MOST_MODELS = 8
_BULK_DECIDES = "The bulk decides those weights. For far levels, give --by cv --score tail."


def spread_of_levels(ranking: Ranking, ask: Callable[[], Question]) -> str:
    """The average's levels, and then each model's, which goes by its rank."""
    question, average = ask(), ranking.average()
    levels, best = (
        question.answer(average),
        [row for row in ranking if row.converged][:_MOST_MODELS],
    )
    each = {str(i): question.answer(ranking.fits[row.model]) for i, row in enumerate(best, 1)}
    columns: dict[str, Any] = {"rank": [*each], "weight": [f"{row.weight:.1%}" for row in best]}
    for i, period in enumerate(levels.period):
        columns[f"period {period:,.12g}"] = [rounded(own.estimate[i]) for own in each.values()]
    columns["model"] = [row.model for row in best]
    parts = [headline(levels, question), paragraph(f"{average.summary().title}.", "note")]
    parts += [] if "tail score" in average.criterion else [paragraph(_BULK_DECIDES, "note")]
    parts += [cautions(levels.notes), level_table(levels, question)]
    parts += [tabulate(Table(columns, with_unit("The best models' levels", question.record.unit)))]
    draw = partial(_draw, levels, each, question)
    return "\n".join([*parts, picture("The levels and intervals of the best models", draw)])


def _draw(average: Table, each: Mapping[str, Table], question: Question, ax: Any) -> None:
    """A group of intervals for each period, with the average's first."""
    from evcompose.plots.canvas import plain_ticks  # It brings Matplotlib.

    tables, places = {"All": average, **each}, []
    for k, table in enumerate(tables.values()):
        places += (x := [i * (len(tables) + 1) + k for i in range(len(table))])
        label = {0: "The average", 1: "One model, by its rank"}.get(k)
        ax.plot(x, table.estimate, "o" if k else "D", color="C0" if k else "C3", label=label)
        ax.vlines(x, table.lower, table.upper, color="C0" if k else "C3")
    names = [name if k else "" for k, name in enumerate(tables) for _ in average.period]
    ax.set_xticks(places, names, minor=True)
    middles = [x + len(each) / 2 + 0.01 for x in places[: len(average)]]
    ax.set_xticks(middles, [f"\nPeriod {period:,.12g}" for period in average.period])
    ax.tick_params(axis="x", which="both", length=0, labelsize=8)
    least, most = ax.dataLim.intervaly
    if least > 0 and most > 10 * least:
        ax.set_yscale("log")
        plain_ticks(ax, "y", ax.dataLim.intervaly)
    label = with_unit(f"Level and {100 * question.level:g}% interval", question.record.unit)
    ax.set_ylabel(label, parse_math=False)
    ax.legend(loc=f"{question.tail} left", frameon=False)
