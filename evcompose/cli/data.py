"""The data that a command is given: a column of a file, or a sample dataset."""

import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

from evcompose import datasets
from evcompose.base.errors import DataError
from evcompose.cli.arguments import assignment, number, whole
from evcompose.cli.console import tell
from evcompose.io.reading.column import Column, load_column
from evcompose.io.reading.options import Options
from evcompose.samples.sample import Sample


@attrs.frozen
class Input:
    """A sample, and where it came from."""

    source: str
    column: Column
    sample: Sample

    @property
    def label(self) -> str:
        name = Path(self.source).name
        return f"{self.column.name} in {name}" if self.column.name else name

    def record(self, warnings: Iterable[str]) -> dict[str, Any]:
        """What JSON output says of the data, with the reader's warnings before these others."""
        told = {name: getattr(self.column, name) for name in ("empty", "na", "notes")}
        return {
            "n": self.sample.n,
            "data": {"source": self.source, "column": self.column.name, **told},
            "warnings": [*self.column.warnings, *warnings],
        }


def add_data(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("data").add_argument
    add("file", nargs="?", metavar="FILE", help="CSV, TSV, text or xlsx; - for standard input")
    add("--dataset", choices=datasets.NAMES, help="a sample dataset in place of a file")
    add("--column", metavar="NAME", help="the column's name, or its position from 1")
    add("--resolution", type=number, metavar="STEP", help="the values were rounded to this")

    reading = parser.add_argument_group("reading the file (a message says when one is needed)")
    add = reading.add_argument
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or position from 1")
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
    add("--totals", choices=("drop", "keep"), help="what to do with rows that look like totals")


def read_data(args: Namespace) -> Input:
    """The data. What the reader has to say is told at once, since it may explain a later error."""
    given = {name: getattr(args, name) for name in attrs.fields_dict(Options)}
    given = {name: value for name, value in given.items() if value is not None}
    if args.dataset is None and args.file is None:
        raise DataError("No data were given. Name a file, or - for standard input, or --dataset.")
    if args.dataset is None:
        if args.file == "-" and sys.stdin is None:
            raise DataError("Standard input is closed. Name a file.")
        column = load_column(args.file, Options(**given))
    elif args.file is not None:
        raise DataError("Give a file or --dataset, and not both.")
    elif given:
        raise DataError(f"--{min(given).replace('_', '-')} is for a file, and not for --dataset.")
    else:
        column = Column(datasets.load(args.dataset), None, 0, 0, (), ())
    for note in column.notes:
        tell(f"Note: {note}")
    for warning in column.warnings:
        tell(f"Warning: {warning}")
    source = args.dataset or ("standard input" if args.file in (None, "-") else args.file)
    return Input(source, column, Sample(column.values, resolution=args.resolution))
