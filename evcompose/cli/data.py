"""The data that a command is given: a column of a file, or a sample dataset."""

import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from evcompose import datasets
from evcompose.base.errors import DataError
from evcompose.cli.arguments import amount, assignment, number, positive, whole
from evcompose.cli.console import Verbatim, in_flags, tell
from evcompose.io.reading.record import Record
from evcompose.records.read import FILE_OPTIONS, read
from evcompose.records.record import DataRecord
from evcompose.samples.times import format_time

_MEANINGS = (
    "observed",
    "events",
    "historical",
    "deductible",
    "returns",
    "losses",
    "resolution",
    "per_year",
    "tail",
)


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

    add = parser.add_argument_group("floods before a record of annual peaks").add_argument
    old = "THRESHOLD YEARS [FLOOD …]: in so many earlier years, only these floods passed it"
    add("--historical", type=number, nargs="+", metavar="NUMBER", help=old)
    unused = "leave out the historic peaks of a USGS file"
    add("--no-historical", dest="historical", action="store_false", default=None, help=unused)

    group = parser.add_argument_group("claims and prices")
    add = group.add_argument
    observed = "the dated rows are events, such as claims, recorded over so many years"
    add("--observed", type=positive, metavar="YEARS", help=observed)
    limit = "a policy limit, or the column of each row's: values at it are censored"
    add("--limit", type=amount, metavar="AMOUNT", help=limit)
    exact = "values heaped at an end are exact"
    add("--no-limit", dest="limit", action="store_false", default=None, help=exact)
    deductible = "smaller losses were not recorded; an amount or a column"
    add("--deductible", type=amount, metavar="AMOUNT", help=deductible)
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
    origin = "what dates such as 45352 are counted from"
    add("--date-origin", choices=("1900", "1904", "mjd"), help=origin)
    add("--totals", choices=("drop", "keep"), help="what to do with rows that look like totals")


def read_data(
    args: Namespace,
    covariates: Sequence[str] = (),
    *,
    dated: bool = False,
    limit: bool | None = None,
) -> DataRecord:
    """The data, once what the reader has to say has been told.

    Dates are read if `--time` asks for them or, unless `--no-time` forbids it, if `dated` or if
    one of the `covariates` is a year or a day that no column gives. `limit` is that of `read`,
    unless an option gives one.
    """
    given = {name: value for name in FILE_OPTIONS if (value := vars(args).get(name)) is not None}
    dated = dated or args.observed is not None if args.time is None else args.time is not False
    source = _source(args, given | ({"time": args.time} if args.time else {}), covariates, dated)
    given |= {name: value for name, value in vars(args).items() if name in _MEANINGS}
    if args.historical and (floods := args.historical[2:]):
        given["historical"] = *args.historical[:2], floods
    given["limit"] = limit if args.limit is None else args.limit
    data = read(source, time=args.time or dated or args.time, covariates=covariates, **given)
    for note in data.notes:
        tell(f"Note: {note}")
    for warning in data.warnings:
        tell(f"Warning: {warning}")
    if args.time == [] and data.sample.time is None:
        raise DataError("No dates were found. Name their column after --time, or leave it out.")
    return attrs.evolve(data, source=args.dataset) if args.dataset else data


def _source(args: Namespace, given: dict[str, Any], covariates: Sequence[str], dated: bool) -> Any:
    """The file, or the rows of the dataset. `given` are the options that only a file can have."""
    if args.dataset is None:
        if args.file is None:
            raise DataError("No data were given. Name a file, - for standard input, or --dataset.")
        if args.file == "-" and sys.stdin is None:
            raise DataError("Standard input is closed. Name a file.")
        if (args.date_order or args.date_origin) and not dated and not covariates:
            option = "--date-order" if args.date_order else "--date-origin"
            raise DataError(f"{option} has no effect while dates are unread. Add --time.")
        return args.file
    if args.file is not None:
        raise DataError("Give a file or --dataset, and not both.")
    if given:
        raise DataError(f"--{min(given).replace('_', '-')} is for a file, and not for --dataset.")
    record = Record(datasets.load(args.dataset), unit=datasets.UNITS[args.dataset])
    if (dated or (covariates and args.time is None)) and args.dataset in datasets.FIRST_DAYS:
        days = datasets.load(args.dataset, time=True)[1]
        record = attrs.evolve(record, time=days, notes=(datasets.CREDITS[args.dataset],))
    if lacking := [
        name for name in covariates if record.time is None or name not in ("year", "day")
    ]:
        raise DataError(f"The model uses {lacking[0]!r}, which {args.dataset} does not give here.")
    return record


def heading(data: DataRecord) -> Verbatim:
    return Verbatim(f"Data: {data.label}")


def about(data: DataRecord, warnings: Iterable[str]) -> dict[str, Any]:
    """What JSON output says of the data, with the reader's warnings before these others."""
    reading, sample = data.reading, data.gauged
    told: dict[str, Any] = {"source": data.source, "column": data.name, "unit": data.unit}
    told |= {"kind": data.kind, "empty": reading.empty, "na": reading.na, "notes": data.notes}
    told["left_censored"] = reading.left_censored.sum()
    told["right_censored"] = reading.right_censored.sum()
    if data.history:
        told["history"] = data.history
    if sample.time is not None:
        told["time"] = {
            "first": format_time(sample.time[0]),
            "last": format_time(sample.time[-1]),
            "step_days": sample.timeline and sample.timeline.step,
            "gaps": len(sample.gaps),
            "years": sample.years,
        }
    return {"n": sample.n, "data": told, "warnings": [*data.warnings, *map(in_flags, warnings)]}
