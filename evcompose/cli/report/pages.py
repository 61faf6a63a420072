"""What each command's `--report` page holds."""

from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

import evcompose as ec
from evcompose.base.arrays import Array
from evcompose.cli.assumptions import clusters
from evcompose.cli.console import Verbatim, in_flags, tell
from evcompose.cli.data import Input
from evcompose.cli.periods import conditions, rate_of, rows_at
from evcompose.cli.report.answer import cautions, headline, level_plot, level_table
from evcompose.cli.report.markup import page, paragraph, part, picture, section, tabulate
from evcompose.diagnostics.profile import varied_thresholds
from evcompose.fitting.many import Comparison
from evcompose.io.atomic import write_text
from evcompose.uncertainty.recurrence import Recurrence

TEST_REPLICATES = 199
NOT_CONVERGED = "The fit DID NOT CONVERGE. Do not use its estimates."
POOR_DRAWS = "The sampler DID NOT CONVERGE. Do not use these levels."

_PANELS = "Return level, Q-Q, P-P and density plots"
_MOST_OVERLAID = 4


def report_fit(args: Namespace, data: Input, result: ec.Fit, levels: ec.Table | None) -> None:
    from evcompose.cli.report.formula import formulas  # It brings SymPy.

    def tests() -> str:
        n = args.replicates or TEST_REPLICATES
        tell(f"Testing the fit on {n:,} refitted samples. --replicates sets how many.")
        return tabulate(ec.goodness_of_fit(result, n=n, random_state=args.seed, n_jobs=args.jobs))

    summary = result.summary()
    notes = [note for note in summary.notes if not note.startswith("Warning")]
    estimates = attrs.evolve(summary, title=summary.title.splitlines()[1], notes=notes)
    doubts = cautions([*data.column.warnings, *result.warnings, *(levels.notes if levels else ())])
    if levels is None:
        parts = [paragraph(NOT_CONVERGED, "alarm"), doubts]
    else:
        parts = [_headline(result, levels, args), doubts]
        parts += [section("Return levels", _levels, result, levels, args)]
    parts += [section("Data", lambda: "\n".join(_about(data)))]
    model = paragraph(str(result.model), "model")
    parts += [section("Estimates", lambda: model + tabulate(estimates))]
    if levels is not None:
        parts += [section("Goodness of fit", tests)]
    parts += [_panels(result, args), *_profiles(result, args.level)]
    parts += [section("Formula", formulas, result.model)]
    _write(args.report, f"Fit to {data.label}", parts)


def report_levels(
    args: Namespace,
    data: Input,
    result: ec.Posterior,
    levels: ec.Table,
    beside: ec.Table | str,
    assumptions: Mapping[str, str],
    doubts: Sequence[str],
) -> None:
    def about() -> str:
        told = [paragraph(f"{name}: {text}") for name, text in assumptions.items()]
        if data.sample.time is not None:
            u = (clusters(data.sample, args.tail) or {}).get("threshold")
            draw = partial(ec.plots.series, data.sample, u, tail=args.tail)
            told += [part(picture, "The values against time", draw)]
        return "\n".join([*told, *_notes(data)])

    summary = result.summary(args.level)
    estimates = attrs.evolve(summary, title=summary.title.splitlines()[1], notes=())
    other = paragraph(in_flags(beside), "note") if isinstance(beside, str) else tabulate(beside)
    poor = any(warning.category is ec.ConvergenceWarning for warning in result.warnings)
    parts = [paragraph(POOR_DRAWS, "alarm") if poor else _headline(result, levels, args)]
    parts += [cautions([*data.column.warnings, *doubts])]
    parts += [section("Return levels", _levels, result, levels, args), other]
    parts += [section("What was read and assumed", about)]
    model = paragraph(str(result.model), "model")
    parts += [section("Estimates", lambda: model + tabulate(estimates)), _panels(result, args)]
    _write(args.report, f"Return levels of {data.label}", parts)


def _unit(result: ec.Fit | ec.Posterior, args: Namespace) -> str:
    return "observation" if rate_of(result.sample, args) is None else "year"


def _headline(result: ec.Fit | ec.Posterior, levels: ec.Table, args: Namespace) -> str:
    return headline(levels, _unit(result, args), args.level, args.tail, conditions(args))


def _levels(result: ec.Fit | ec.Posterior, levels: ec.Table, args: Namespace) -> str:
    recurrence = Recurrence.of(result.sample, args.per_year, args.tail)
    span, least = result.n / recurrence.rate, 1.01 / recurrence.rate / float(recurrence.theta)
    # The curve reaches past the table's periods and the record's length, on both sides.
    longest = 1.5 * max(levels.period.max(), 2 * span)
    shortest = max(min(levels.period.min() / 2, span / 100), least)
    band = args.level if isinstance(result, ec.Posterior) else None
    options = {"per_year": args.per_year, "level": band, "focus": args.tail, "legend": False}
    curve: Callable[..., object]
    curve = partial(ec.plots.return_level, result, (shortest, longest), **options)
    if result.model.columns:
        curve = partial(_conditional_curve, result, np.geomspace(shortest, longest, 16), args)
    plot = part(level_plot, levels, curve, args.tail, _unit(result, args))
    return f"{level_table(levels)}\n{plot}"


def _conditional_curve(
    result: ec.Fit | ec.Posterior, periods: Array, args: Namespace, ax: Any
) -> None:
    """The levels at the covariates asked for. The data, which had others, are not drawn."""
    options: dict[str, Any] = {"tail": args.tail, "covariates": rows_at(result, args)}
    options |= {"method": "delta"} if isinstance(result, ec.Fit) else {}
    ax.semilogx(periods, ec.return_level(result, periods, args.per_year, **options).estimate)
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.set_ylabel("Return level")


def _panels(result: ec.Fit | ec.Posterior, args: Namespace) -> str:
    if columns := result.model.columns:
        quantiles = (0.5, 0.9, 0.99) if args.tail == "upper" else (0.5, 0.1, 0.01)
        draw = partial(ec.plots.covariate, result, quantiles=quantiles, level=args.level)
        each = {f"The values against {name}": partial(draw, name) for name in columns}
        each["Q-Q plot"] = partial(ec.plots.qq, result, level=args.level)
        return section("Plots", lambda: "".join(part(picture, *pair) for pair in each.items()))
    focus = args.tail if args.tail == "lower" or result.model.has_empirical_part else None
    options = {"level": args.level, "per_year": args.per_year, "focus": focus}
    return section("Plots", picture, _PANELS, partial(ec.plots.diagnostics, result, **options), 2)


def _profiles(result: ec.Fit, level: float) -> Iterator[str]:
    names = varied_thresholds(result)
    groups = [names] if len(names) <= 2 else [[name] for name in names]

    def plot(names: list[str]) -> str:
        draw = partial(ec.plots.profile_likelihood, result, names, level=level)
        return picture(f"The profile likelihood of {', '.join(names)}", draw)

    if names:
        yield section("Profile likelihood", lambda: "".join(map(plot, groups)))


def report_comparison(path: str, data: Input, table: Comparison) -> None:
    sound = [(label, fit) for label, fit in table.fits.items() if fit.converged]
    panels = partial(ec.plots.diagnostics, dict(sound[:_MOST_OVERLAID]))
    parts = [cautions(data.column.warnings), *_about(data), section("Ranking", tabulate, table)]
    parts += [section("Plots of the best", picture, _PANELS, panels, 2)] if sound else []
    parts += [section(label, tabulate, f.summary()) for label, f in table.fits.items()]
    _write(path, f"Models for {data.label}", parts)


def report_thresholds(
    path: str, data: Input, tables: Sequence[ec.Table], options: Mapping[str, Any]
) -> None:
    chosen = tables[0]["u"]
    candidates = np.unique(chosen[np.isfinite(chosen)])
    plots: dict[str, Callable[..., object]] = {
        "Mean residual life": ec.plots.mean_residual_life,
        "Stability of the shape": ec.plots.stability,
        "Hill plot": ec.plots.hill,
    }
    parts = [cautions(data.column.warnings), *_about(data)]
    parts += [section("Methods", lambda: "\n".join(map(tabulate, tables)))]
    for title, plot in plots.items():
        draw = partial(plot, data.sample, candidates=candidates, **options)
        parts += [section(title, picture, title, draw)]
    _write(path, f"Thresholds for {data.label}", parts)


def _about(data: Input) -> list[str]:
    x, step = data.sample.values, data.sample.resolution
    rounding = f", rounded to {step:g}" if step else ""
    times = "" if data.sample.time is None else f" Times: {data.sample.describe_times()}."
    values = f"{len(x):,} values from {x.min():g} to {x.max():g}{rounding}."
    return [paragraph(values + times), *_notes(data)]


def _notes(data: Input) -> list[str]:
    return [paragraph(in_flags(note), "note") for note in data.column.notes]


def _write(path: str, title: str, parts: list[str]) -> None:
    write_text(path, page(title, parts))
    tell(Verbatim(f"Wrote the report to {path}"))
