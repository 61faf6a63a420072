"""Tables that lay one series across many columns, such as a row a month and a column a day."""

import re
from collections import defaultdict
from collections.abc import Iterator

import attrs

from evcompose.base.errors import DataError
from evcompose.io.reading.date_syntax import month_number
from evcompose.io.reading.options import Options, Remarks, flag, fold, show
from evcompose.io.reading.time_columns import Preview, Roles, assign_roles, find_times

HEADER = -1
"""Stands for a column where the header gives a part of the time."""

_RUNS = {(1, 12): "month", (1, 31): "day", (1, 30): "day", (0, 23): "hour", (1, 24): "hour"}
_FEWEST_NAMED = 4  # Fewer months or years side by side are more likely separate series.
_TOKEN = re.compile(r"(\d{1,4})(?:st|nd|rd|th|:00(?::00)?|\.0)?(?!\d)|[^\W\d_]+")
_MONTH_SIGNS = ("j f m a m j j a s o n d", "i ii iii iv v vi vii viii ix x xi xii")
_FLAGS = re.compile(r"status|flag|symbol|qual|\bq[cn]?\b")


@attrs.frozen
class Across:
    """Columns whose names differ only in a part of the time, as `Rain01` to `Rain31` do.

    Attributes:
        name: What their names share.
        part: "year", "month", "day" or "hour".
        numbers: The year, month, day or hour of each column, by its index.
        certain: Whether they cannot as well be numbered stations or members of an ensemble.
        time: The columns that give the time, with `HEADER` among them; none if the rows lack it.
    """

    name: str
    part: str
    numbers: dict[int, int]
    certain: bool
    time: Roles = attrs.Factory(dict)


def find_across(
    columns: dict[int, Preview], asked: list[int], options: Options, remarks: Remarks
) -> Across | None:
    """The columns to be read as one series, unless another column is wanted."""
    groups = [attrs.evolve(g, time=_time(g, columns, asked)) for g in _groups(columns)]
    groups = [g for g in groups if g.time or (g.certain and g.part != "year")]
    if options.column is not None:
        named = [g for g in groups if g.time and fold(g.name) == options.name]
        if not named or options.is_among(column.name for column in columns.values()):
            return None
        groups = named[:1]
    elif len(groups) > 1:
        groups = [g for g in groups if not _FLAGS.search(fold(g.name).replace("_", " "))]
    if not groups:
        return None
    group = groups[0]
    first, *_, last = (show(columns[index].name) for index in group.numbers)
    if not group.time:
        raise DataError(
            f"Columns {first} to {last} hold a {group.part} each, but no column gives the rest "
            "of the date. Add what is lacking, such as a column 'year', or name it with "
            "time= (--time)."
        )
    if options.column is None and (len(groups) > 1 or not group.certain):
        choices = " or ".join(flag("column", g.name) for g in groups if g.name)
        raise DataError(
            f"Columns such as {first} to {last} may hold a {group.part} each. To read them as one "
            f"series, pass {choices}. If each is a series of its own, name one in full."
        )
    remarks.notes.append(
        f"Columns {first} to {last} hold a {group.part} each, and were read as one series."
    )
    return group


def warn_of_fraction(index: int, columns: dict[int, Preview], remarks: Remarks) -> None:
    """Say if the column asked for is only one of those that make a series."""
    for group in _groups(columns):
        if index in group.numbers and group.certain and _time(group, columns, []):
            remarks.warnings.append(
                f"Column {show(columns[index].name)} holds only one {group.part} in "
                f"{len(group.numbers)}. To read them all as one series, leave out "
                "column= (--column)."
            )


def _groups(columns: dict[int, Preview]) -> Iterator[Across]:
    names = [fold(column.name) for column in columns.values()]
    for start in range(len(names) - 11):
        if " ".join(names[start : start + 12]) in _MONTH_SIGNS:
            yield Across(
                "", "month", dict(zip([*columns][start:], range(1, 13), strict=False)), True
            )
    found: dict[tuple[str, bool], list[tuple[int, int]]] = defaultdict(list)
    for index, column in columns.items():
        for token in _TOKEN.finditer(name := column.name[:60]):
            number = int(token[1]) if token[1] else month_number(token[0])
            if number is not None:
                rest = (name[: token.start()] + name[token.end() :]).strip(" _-.")
                found[rest, not token[1]].append((index, number))
    for (name, are_months), pairs in found.items():
        numbers = dict(pairs)
        distinct = set(numbers.values())
        if len(distinct) < max(len(pairs), _FEWEST_NAMED):
            continue
        least, most = min(distinct), max(distinct)
        if are_months or (least >= 1600 and most <= 2500):
            yield Across(name, "month" if are_months else "year", numbers, True)
        elif len(distinct) == most - least + 1 and (part := _RUNS.get((least, most))):
            plain = fold(name) in ("", part[0]) or Preview(name, ()).is_called(part)
            # The calendar tests 31 columns: short months must leave the last ones unused.
            yield Across("" if plain else name, part, numbers, plain or most == 31)


def _time(group: Across, columns: dict[int, Preview], asked: list[int]) -> Roles:
    """The time of a cell, from the header and the other columns of its row."""
    first, number = next(iter(group.numbers.items()))
    others = {index: column for index, column in columns.items() if index not in group.numbers}
    others[HEADER] = Preview(group.part, [str(number)] * len(columns[first].cells))
    if asked and others.keys() >= set(asked):
        found = [assign_roles(indices, others) or {} for indices in (asked, [*asked, HEADER])]
    else:
        found = find_times(others)
    for roles in found:
        if group.part == "day" and len(roles) == 1 and not roles.keys() & {"year", "season"}:
            return roles | {"day": HEADER}
        if roles.get(group.part) == HEADER and len(roles) > 1:
            return roles
    return {}
