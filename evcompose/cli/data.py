"""The data that a command is given: a column of a file, or a sample dataset."""

import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from evcompose import datasets
from evcompose.base.arguments import side_of
from evcompose.base.errors import DataError
from evcompose.cli.arguments import assignment, number, positive, whole
from evcompose.cli.console import Verbatim, tell
from evcompose.cli.observations import log_returns, under_policy, with_heap_named
from evcompose.cli.timing import doubt_of, in_order, timing_of
from evcompose.io.reading.column import read_record
from evcompose.io.reading.options import Options, flag
from evcompose.io.reading.record import Record
from evcompose.samples.sample import Sample
from evcompose.samples.times import format_time


@attrs.frozen
class Input:
    """A sample, and where it came from. `start_month` is set if the dates show one value a year."""

    source: str
    column: Record
    sample: Sample
    start_month: int | None = None

    def is_annual(self, per_year: float | None) -> bool:
        return self.start_month is not None if per_year is None else per_year == 1

    @property
    def label(self) -> str:
        name = Path(self.source).name
        return f"{self.column.name} in {name}" if self.column.name else name

    @property
    def heading(self) -> Verbatim:
        return Verbatim(f"Data: {self.label}".replace("\n", " "))

    @contextmanager
    def remedies(self) -> Iterator[None]:
        """Add to a refusal of values outside a model's support that they may be a code."""
        try:
            yield
        except DataError as error:
            negative = np.unique(self.sample.values[self.sample.values < 0])
            if "outside the support" not in str(error) or len(negative) != 1:
                raise
            word = f"{negative[0]:.15g}"
            raise DataError(
                f"{error} If {word} is a code for a trace, pass {flag('replace', {word: 0})}; "
                f"if for missing, {flag('na_values', [word])}."
            ) from None

    def record(self, warnings: Iterable[str]) -> dict[str, Any]:
        """What JSON output says of the data, with the reader's warnings before these others."""
        told = {name: getattr(self.column, name) for name in ("empty", "na", "notes")}
        told["left_censored"] = self.column.left_censored.sum()
        told["right_censored"] = self.column.right_censored.sum()
        if (time := self.sample.time) is not None:
            told["time"] = {
                "first": format_time(time[0]),
                "last": format_time(time[-1]),
                "step_days": self.sample.timeline and self.sample.timeline.step,
                "gaps": len(self.sample.gaps),
                "years": self.sample.years,
            }
        return {
            "n": self.sample.n,
            "data": {"source": self.source, "column": self.column.name, **told},
            "warnings": [*self.column.warnings, *warnings],
        }


def add_data(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    kinds = "CSV, TSV, text or xlsx, also in gzip or zip; - for standard input"
    add("file", nargs="?", metavar="FILE", help=kinds)
    add("--dataset", choices=datasets.NAMES, help="a sample dataset in place of a file")
    add("--column", metavar="NAME", help="the column's name, or its position from 1")
    add("--resolution", type=number, metavar="STEP", help="the values were rounded to this")
    time = "the column of dates, or those of year, month, day and hour; alone, it finds them"
    add("--time", nargs="*", metavar="NAME", help=time)
    add("--no-time", dest="time", action="store_false", default=None, help="leave dates unread")

    group = parser.add_argument_group("claims and prices")
    add = group.add_argument
    observed = "the dated rows are events, such as claims, recorded over so many years"
    add("--observed", type=positive, metavar="YEARS", help=observed)
    add("--limit", type=number, metavar="AMOUNT", help="a policy limit: values at it are censored")
    add("--deductible", type=number, metavar="AMOUNT", help="smaller losses were not recorded")
    add = group.add_mutually_exclusive_group().add_argument
    add("--returns", action="store_true", help="the column holds prices: use their log returns")
    add("--losses", action="store_true", help="the same with the sign changed, so a fall is high")

    reading = parser.add_argument_group("reading the file (a message says when one is needed)")
    add = reading.add_argument
    add("--sheet", metavar="NAME", help="a sheet, by name or position from 1, or a file in a zip")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--delimiter", metavar="MARK", help="one character, or tab, or space")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--thousands", metavar="MARK", help="the mark that groups thousands, or '' for none")
    add("--na-values", action="append", metavar="WORD", help="means missing; may be repeated")
    replace = "a word's value, as in trace=0.05; may be repeated"
    add("--replace", type=assignment, action="append", metavar="WORD=NUMBER", help=replace)
    add("--header", action=BooleanOptionalAction, help="whether there is a row of names")
    add("--skip-rows", type=whole(0), metavar="N", help="lines to ignore at the top")
    add("--skip-footer", type=whole(0), metavar="N", help="filled rows to ignore at the bottom")
    order = "the order of day, month and year in dates such as 01/02/2024"
    add("--date-order", choices=("dmy", "mdy", "ymd"), help=order)
    add("--totals", choices=("drop", "keep"), help="what to do with rows that look like totals")


def read_data(args: Namespace, covariates: Sequence[str] = (), *, dated: bool = False) -> Input:
    """The data. What the reader has to say is told at once, since it may explain a later error.

    Dates are read if `--time` asks for them or, unless `--no-time` forbids it, if `dated` or if
    one of the `covariates` is a year or a day that no column gives.
    """
    dated = dated or args.observed is not None if args.time is None else args.time is not False
    prices, side = args.returns or args.losses, side_of(getattr(args, "tail", "upper"))
    # Prices that are listed newest first would give every return the wrong sign.
    record = _read(args, dated or (prices and args.time is None), covariates)
    dated = dated or any(name not in record.covariates for name in covariates)
    if record.time_reading:
        record = attrs.evolve(record, notes=(*record.notes, record.time_reading))
    try:
        record = in_order(record, side, events=args.observed is not None)
        if prices:
            record = log_returns(record, losses=args.losses)
        record = with_heap_named(under_policy(record, args.deductible, args.limit))
    finally:
        for note in record.notes:
            tell(f"Note: {note}")
        for warning in record.warnings:
            tell(f"Warning: {warning}")
    source = args.dataset or ("standard input" if args.file in (None, "-") else args.file)
    if not dated or record.time is None:
        if args.observed is not None:
            raise DataError("--observed needs dates. For undated events, give --per-year.")
        return Input(source, record, _sample(record, args))

    timing = timing_of(record, args.observed, side, truncated=args.deductible is not None)
    sample = _sample(record, args, **timing.arguments)
    doubts = [*timing.warnings, *filter(None, [doubt_of(sample, record)])]
    for doubt in doubts:
        tell(f"Warning: {doubt}")
    record = attrs.evolve(record, warnings=(*record.warnings, *doubts))
    return Input(source, record, sample, timing.start_month)


def _read(args: Namespace, dated: bool, covariates: Sequence[str]) -> Record:
    names = (attrs.fields_dict(Options).keys() & vars(args).keys()) - {"time", "resolution"}
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    given |= {"time": args.time} if args.time else {}
    if args.dataset is None and args.file is None:
        raise DataError("No data were given. Name a file, or - for standard input, or --dataset.")
    if args.dataset is None:
        if args.file == "-" and sys.stdin is None:
            raise DataError("Standard input is closed. Name a file.")
        if args.date_order and not dated and not covariates:
            raise DataError("--date-order has no effect while dates are unread. Add --time.")
        given.setdefault("time", dated or args.time)
        record = read_record(args.file, resolution=args.resolution, covariates=covariates, **given)
    elif args.file is not None:
        raise DataError("Give a file or --dataset, and not both.")
    elif given:
        raise DataError(f"--{min(given).replace('_', '-')} is for a file, and not for --dataset.")
    elif (dated or (covariates and args.time is None)) and args.dataset in datasets.FIRST_DAYS:
        values, days = datasets.load(args.dataset, time=True)
        record = Record(values, time=days, gaps=days[:0], notes=(datasets.CREDITS[args.dataset],))
    else:
        record = Record(datasets.load(args.dataset))
    offered = {*record.covariates, *(() if record.time is None else ("year", "day"))}
    if lacking := [name for name in covariates if name not in offered]:
        raise DataError(f"The model uses {lacking[0]!r}, which {args.dataset} does not give here.")
    if args.time == [] and record.time is None:
        raise DataError("No dates were found. Name their column after --time, or leave it out.")
    return record


def _sample(record: Record, args: Namespace, **timing: Any) -> Sample:
    """The one place where a record becomes a sample."""
    return Sample(
        record.values,
        left_censored=record.left_censored if record.left_censored.any() else None,
        right_censored=record.right_censored if record.right_censored.any() else None,
        truncated_below=args.deductible,
        resolution=args.resolution,
        covariates=record.covariates or None,
        **timing,
    )
