"""The report of `evcompose total`."""

from functools import partial
from typing import Any

import numpy as np

import evcompose as ec
from evcompose.cli.report.answer import cautions, rounded, with_unit
from evcompose.cli.report.markup import paragraph, picture, section, tabulate
from evcompose.cli.report.pages import POOR_DRAWS, plot_section, write_page
from evcompose.records.periods import Question
from evcompose.records.totals import YearlyTotal


def report_total(path: str, found: YearlyTotal) -> None:
    data, table = found.record, found.table
    shown = {with_unit(k, data.unit): [*map(rounded, table[k])] for k in [*table.columns][1:]}
    parts = [_headline(found) if found.converged else paragraph(POOR_DRAWS, "alarm")]
    parts += [cautions(found.warnings)]
    parts += [section("The total", tabulate, ec.Table({"": table.quantity, **shown}, table.title))]
    parts += [picture("The total against its return period", partial(_draw_total, found))]
    told = [paragraph(f"{topic}: {text}") for topic, text in found.assumptions.items()]
    parts += [section("What was read and assumed", "\n".join, told)]
    if len(found.years) > 1:
        parts += [picture("The claims of each year", partial(_draw_counts, found))]
    for title, drawn in (("Counts", found.counts), ("Severity", found.severity)):
        parts += [section(title, tabulate, drawn.summary(found.level))]
    parts += [
        plot_section(found.severity, Question(data, np.array([1e9]), "upper", found.level, {}))
    ]
    write_page(path, f"The yearly total of {data.label}", parts)


def _headline(found: YearlyTotal) -> str:
    p, unit = found.probabilities[-1], f" {found.record.unit}" * bool(found.record.unit)
    mean, row = found.table[0], found.table[len(found.probabilities)]
    return paragraph(
        f"The total of a year is {rounded(mean.estimate)}{unit} on average. With a chance of "
        f"{100 * (1 - p):.6g}% it exceeds {rounded(row.estimate)}{unit}, and the "
        f"{100 * found.level:g}% interval of that point runs from {rounded(row.lower)} to "
        f"{rounded(row.upper)}.",
        "answer",
    )


def _draw_total(found: YearlyTotal, ax: Any) -> None:
    periods, rows = 1 / (1 - found.probabilities), slice(1, len(found.probabilities) + 1)
    estimate, lower, upper = (found.table[name][rows] for name in ("estimate", "lower", "upper"))
    ax.semilogx(periods, estimate, "D-", label="Quantile and its interval")
    ax.vlines(periods, lower, upper)
    if len(totals := np.sort(found.years.total[found.years.length == 1])[::-1]) > 1:
        observed = len(totals) / (np.arange(len(totals)) + 0.5)
        ax.plot(observed, totals, ".", color="0.25", label="Whole years of the record")
    ax.set_xlabel("Return period (years)")
    ax.set_ylabel(with_unit("Total of a year", found.record.unit), parse_math=False)
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.yaxis.set_major_formatter("{x:,.12g}")
    ax.legend(loc="upper left", frameon=False)


def _draw_counts(found: YearlyTotal, ax: Any) -> None:
    years, outside = found.years, (1 - found.level) / 2
    lengths, each = np.unique(years.length, return_inverse=True)
    laws = (found.counts.dist.given({"log_exposure": np.log(length)}) for length in lengths)
    lower, upper = np.array([law.ppf([outside, 1 - outside]) for law in laws])[each].T
    label = f"{100 * found.level:g}% of years, by the count's law"
    ax.bar(years.year, upper - lower, 1, lower, alpha=0.18, label=label)
    ax.plot(years.year, years.claims, "o", color="0.25", label="Recorded")
    ax.set(xlabel="Year", ylabel="Claims", ylim=(0, 1.25 * max(*upper, *years.claims)))
    ax.locator_params(integer=True)
    ax.ticklabel_format(useOffset=False)
    ax.legend(loc="upper left", ncols=2, frameon=False)
