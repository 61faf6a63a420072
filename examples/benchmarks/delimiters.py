"""Our choice of a delimiter beside CleverCSV's and `csv.Sniffer`'s: how often right, and how fast.

python examples/benchmarks/delimiters.py  (needs the package clevercsv)

Each method gets a file's text and the same candidates. It is right if the reader, given its
delimiter, returns the numbers that were written. A method that finds none means a bare column.
"""

import csv
import io
from functools import partial
from itertools import product

import clevercsv
import numpy as np
from stopwatch import best_time

from evcompose import DataError
from evcompose.io.reading.column import load_column
from evcompose.io.reading.delimited import BARE, split_text
from evcompose.io.reading.options import Options, Remarks

CANDIDATES = "\t;|, "
ROWS = (5, 1000)
# A row, with a place for the date and for the number.
LAYOUTS = {
    "bare column": ["{1}"],
    "comma": ["{0},{1}", '"{0}","{1}"'],
    "semicolon, tab or bar": ["{0};{1}", "{0}\t{1}", "{0}|{1}"],
    "spaces": ["{0} {1}", "{0} {1:>12}"],
}
# The decimal mark and the thousands mark.
MARKS = [(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]
TOPS = ["", "{header}\n", "Rain at Kew, 2024\n\n{header}\n", "# gauge 7; checked\n{header}\n"]


def files(layouts, rows):
    """Each text with its numbers, leaving out those in which a delimiter would cut a number."""
    rng = np.random.default_rng(0)
    for layout, (decimal, thousands), top in product(layouts, MARKS, TOPS):
        if set(layout) & set(decimal + thousands) and '"' not in layout:
            continue
        values = rng.lognormal(6, 2, rows).round(2)
        marks = str.maketrans({".": decimal, ",": thousands})
        days = np.datetime64("2024-01-01") + np.arange(rows)
        lines = map(layout.format, days, (f"{x:,.2f}".translate(marks) for x in values))
        yield top.format(header=layout.format("day", "rain")) + "\n".join(lines) + "\n", values


def ours(text):
    return split_text(text, Options(), Remarks())[1]


def clever(text):
    dialect = clevercsv.Detector().detect(text, delimiters=list(CANDIDATES))
    return (dialect and dialect.delimiter) or BARE


def sniffer(text):
    try:
        return csv.Sniffer().sniff(text, CANDIDATES).delimiter
    except csv.Error:
        return BARE


def outcome(method, text, values):
    try:
        found = load_column(io.StringIO(text), Options(delimiter=method(text))).values
    except DataError:
        return "refused"
    return "right" if np.array_equal(found, values) else "wrong"


def guess_all(method, cases):
    for text, _ in cases:
        try:
            method(text)
        except DataError:
            continue


def main():
    print("| Files | Rows | Count | Method | Right | Refused | Wrong | ms a file |")
    print("|---" * 8 + "|")
    for (kind, layouts), rows in product(LAYOUTS.items(), ROWS):
        cases = list(files(layouts, rows))
        for method in (ours, clever, sniffer):
            found = [outcome(method, *case) for case in cases]
            counts = " | ".join(str(found.count(word)) for word in ("right", "refused", "wrong"))
            ms = 1000 * best_time(partial(guess_all, method, cases), 2)[0] / len(cases)
            print(f"| {kind} | {rows} | {len(cases)} | {method.__name__} | {counts} | {ms:.2f} |")


if __name__ == "__main__":
    main()
