"""What each command's `--report` page holds."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

import evcompose as ec
from evcompose.base.arrays import Array
from evcompose.choice.ranking import Ranking
from evcompose.cli.console import Verbatim, in_flags, tell
from evcompose.cli.report.answer import cautions, headline, level_plot, level_table, with_unit
from evcompose.cli.report.markup import page, paragraph, part, picture, section, tabulate
from evcompose.cli.report.spread import spread_of_levels
from evcompose.diagnostics.profile import varied_thresholds
from evcompose.io.atomic import write_text
from evcompose.records.assumptions import clusters
from evcompose.records.levels import ReturnLevels
from evcompose.records.periods import Question
from evcompose.records.record import DataRecord
from evcompose.uncertainty.recurrence import Recurrence

TEST_REPLICATES = 199
NOT_CONVERGED = "The fit DID NOT CONVERGE. Do not use its estimates."
POOR_DRAWS = "The sampler DID NOT CONVERGE. Do not use these figures."

_PANELS = "Return level, Q-Q, P-P and density plots"
_MOST_OVERLAID, _LONGEST_LABEL = 4, 30


def report_fit(
    args: Namespace, question: Question, result: ec.Fit, levels: ec.Table | None
) -> None:
    from evcompose.cli.report.formula import formulas  # It brings SymPy.

    def tests() -> str:
        n = args.replicates or TEST_REPLICATES
        tell(f"Testing the fit on {n:,} refitted samples. --replicates sets how many.")
        return tabulate(ec.goodness_of_fit(result, n=n, random_state=args.seed, n_jobs=args.jobs))

    data, summary = question.record, result.summary()
    notes = [note for note in summary.notes if not note.startswith("Warning")]
    estimates = attrs.evolve(summary, title=summary.title.partition("\n")[2], notes=notes)
    doubts = cautions([*data.warnings, *result.warnings, *(levels.notes if levels else ())])
    if levels is None:
        parts = [paragraph(NOT_CONVERGED, "alarm"), doubts]
    else:
        parts = [headline(levels, question), doubts]
        parts += [section("Return levels", _levels, result, levels, question)]
    parts += [section("Data", lambda: "\n".join(_about(data)))]
    model = paragraph(str(result.model), "model")
    parts += [section("Estimates", lambda: model + tabulate(estimates))]
    if levels is not None:
        parts += [section("Goodness of fit", tests)]
    parts += [plot_section(result, question), *_profiles(result, args.level)]
    parts += [section("Formula", formulas, result.model)]
    write_page(args.report, f"Fit to {data.label}", parts)


def report_levels(path: str, found: ReturnLevels) -> None:
    question, data, result = found.question, found.record, found.posterior

    def about() -> str:
        told = [paragraph(f"{name}: {text}") for name, text in found.assumptions.items()]
        if data.sample.time is not None:
            told += [part(_series, question)]
        return "\n".join([*told, *_notes(data)])

    summary = result.summary(question.level)
    estimates = attrs.evolve(summary, title=summary.title.splitlines()[1], notes=())
    beside = found.side_table
    notes = [found.side_note or ""] if beside is None else beside.notes
    other = [] if beside is None else [level_table(beside, question)]
    other += [paragraph(note, "note") for note in notes]
    parts = [headline(found.table, question) if found.converged else paragraph(POOR_DRAWS, "alarm")]
    parts += [cautions(found.warnings)]
    parts += [section("Return levels", _levels, result, found.table, question), *other]
    parts += [section("What was read and assumed", about)]
    model = paragraph(str(result.model), "model")
    parts += [
        section("Estimates", lambda: model + tabulate(estimates)),
        plot_section(result, question),
    ]
    write_page(path, f"Return levels of {data.label}", parts)


def _series(question: Question) -> str:
    """The values against time. Its line is not the model's threshold, and says so."""
    data = question.record
    level = (clusters(data.sample, question.tail) or {}).get("threshold")

    def draw(ax: Any) -> None:
        ec.plots.series(data.gauged, level, tail=question.tail, ax=ax)
        ax.set_ylabel(with_unit("Value", data.unit), parse_math=False)
        for text in ax.get_legend().get_texts() if ax.get_legend() else ():
            text.set_text(text.get_text().replace("Threshold", "Cluster level"))

    shown = picture("The values against time", draw)
    if level is None:
        return shown
    return shown + paragraph(
        f"The level {level:g} serves only to count clusters, which gives the extremal index. It is "
        "not the threshold at which a model's tail begins, which the other plots mark.",
        "note",
    )


def _levels(result: ec.Fit | ec.Posterior, levels: ec.Table, question: Question) -> str:
    per_year = question.record.per_year
    recurrence = Recurrence.of(result.sample, per_year, question.tail)
    span, least = result.n / recurrence.rate, 1.01 / recurrence.rate / float(recurrence.theta)
    least *= 4 if recurrence.theta_error else 1  # Nearer, the error of θ swamps the band.
    # The curve reaches past the table's periods and the record's length, on both sides.
    longest = 1.5 * max(levels.period.max(), 2 * span)
    shortest = max(min(levels.period.min() / 2, span / 100), least)
    shortest = 1.1 if question.block_years > 1 else shortest
    band = question.level if isinstance(result, ec.Posterior) else None
    # A tail shows only the outer values, and all the extremes of years are worth seeing.
    shown = None if question.record.blocks and question.tail == "upper" else question.tail
    options: dict[str, Any] = {"per_year": per_year, "level": band, "tail": shown}
    curve: Callable[..., object]
    curve = partial(ec.plots.return_level, result, (shortest, longest), legend=False, **options)
    if result.model.columns or question.block_years > 1:
        curve = partial(_own_curve, result, np.geomspace(shortest, longest, 40), question)
    return f"{level_table(levels, question)}\n{part(level_plot, levels, curve, question)}"


def _own_curve(result: ec.Fit | ec.Posterior, periods: Array, question: Question, ax: Any) -> None:
    """The levels as they were asked for. Data that had other covariates are not drawn."""
    options: dict[str, Any] = {}
    if isinstance(result, ec.Fit):
        # Only the estimates are drawn, so the limits are the cheapest that the fit has.
        options = {"method": "delta"} if result.estimator == "ml" else {"n": 2, "random_state": 0}
    found = question.answer(result, periods, **options)
    ax.semilogx(periods, found.estimate, label=type(result).__name__)
    if isinstance(result, ec.Posterior):
        label = f"{100 * question.level:g}% credible interval"
        ax.fill_between(periods, found.lower, found.upper, alpha=0.18, linewidth=0, label=label)
    if not result.model.columns:
        x = np.sort(result.sample.values)[:: 1 if question.tail == "upper" else -1]
        chance = 1 - ((np.arange(len(x)) + 0.5) / len(x)) ** (1 / question.block_years)
        ax.plot(1 / chance, x, ".", color="0.25", label="Data", scalex=False)
    ax.set_xlim(periods[0], periods[-1])
    ax.xaxis.set_major_formatter("{x:,g}")


def plot_section(result: ec.Fit | ec.Posterior, question: Question) -> str:
    tail, level = question.tail, question.level
    if columns := result.model.columns:
        quantiles = (0.5, 0.9, 0.99) if tail == "upper" else (0.5, 0.1, 0.01)
        draw = partial(ec.plots.covariate, result, quantiles=quantiles, level=level)
        each = {f"The values against {name}": partial(draw, name) for name in columns}
        each["Q-Q plot"] = partial(ec.plots.qq, result, level=level)
        return section("Plots", lambda: "".join(part(picture, *pair) for pair in each.items()))
    shown = tail if tail == "lower" or result.model.has_empirical_part else None
    options: dict[str, Any] = {"level": level, "per_year": question.record.per_year, "tail": shown}
    return section("Plots", picture, _PANELS, partial(ec.plots.diagnostics, result, **options), 2)


def _profiles(result: ec.Fit, level: float) -> Iterator[str]:
    names = varied_thresholds(result)
    groups = [names] if len(names) <= 2 else [[name] for name in names]

    def plot(names: list[str]) -> str:
        draw = partial(ec.plots.profile_likelihood, result, names, level=level)
        return picture(f"The profile likelihood of {', '.join(names)}", draw)

    if names and result.estimator == "ml":
        yield section("Profile likelihood", lambda: "".join(map(plot, groups)))


def report_comparison(
    path: str, data: DataRecord, table: Ranking, ask: Callable[[], Question]
) -> None:
    sound = [row.model for row in table if row.converged][:_MOST_OVERLAID]
    # An expression can be too long for a legend, and then its rank stands for it.
    brief = max(map(len, sound), default=0) <= _LONGEST_LABEL
    best = {k if brief else f"Rank {i}": table.fits[k] for i, k in enumerate(sound, 1)}
    panels = partial(ec.plots.diagnostics, best, per_year=data.per_year)
    parts = [cautions(data.warnings), *_about(data)]
    parts += [section("Return levels", spread_of_levels, table, ask)]
    parts += [section("Plots of the best", picture, _PANELS, panels, 2)] if sound else []
    parts += [section("Ranking", tabulate, table)]
    parts += [section(label, tabulate, f.summary()) for label, f in table.fits.items()]
    write_page(path, f"Models for {data.label}", parts)


def report_thresholds(
    path: str, data: DataRecord, tables: Sequence[ec.Table], options: Mapping[str, Any]
) -> None:
    chosen = tables[0]["u"]
    candidates = np.unique(chosen[np.isfinite(chosen)])
    plots: dict[str, Callable[..., object]] = {
        "Mean residual life": ec.plots.mean_residual_life,
        "Stability of the shape": ec.plots.stability,
        "Hill plot": ec.plots.hill,
    }
    parts = [cautions(data.warnings), *_about(data)]
    parts += [section("Methods", lambda: "\n".join(map(tabulate, tables)))]
    for title, plot in plots.items():
        draw = partial(plot, data.sample, candidates=candidates, **options)
        parts += [section(title, picture, title, draw)]
    write_page(path, f"Thresholds for {data.label}", parts)


def _about(data: DataRecord) -> list[str]:
    x, step = data.sample.values, data.sample.resolution
    rounding = f", rounded to {step:g}" if step else ""
    times = "" if data.sample.time is None else f" Times: {data.sample.describe_times()}."
    values = f"{len(x):,} values from {x.min():g} to {x.max():g}{rounding}."
    return [paragraph(values + times), *_notes(data)]


def _notes(data: DataRecord) -> list[str]:
    return [paragraph(in_flags(note), "note") for note in data.notes]


def write_page(path: str, title: str, parts: list[str]) -> None:
    write_text(path, page(title, parts))
    tell(Verbatim(f"Wrote the report to {path}"))
