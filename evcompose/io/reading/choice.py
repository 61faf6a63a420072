"""Which column holds the data, and which give their times."""

import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from evcompose.base.errors import DataError
from evcompose.io.reading.cell_syntax import Uncalculated, is_number, is_value, parse_qualified
from evcompose.io.reading.options import Options, Remarks, flag, fold, listing, offer, show, tidy
from evcompose.io.reading.time_columns import Preview, Roles, assign_roles, find_times
from evcompose.io.reading.wide import Across, find_across, warn_of_fraction

Search: TypeAlias = Callable[[list[int]], list[int]]
"""Finds those of some columns that hold a number below the first rows."""

_QUALIFIED = re.compile(r"[<>~≤≥]\s*[\d.,]+|\d+(?:[.,]\d+)?(?: [^\W\d]{1,3}|\*)|\d+[.,]\d+[^\W\d]+")
_STATION = re.compile(
    r"#? ?(?:(?:stations?|stn|sta|site|gauge|gage|wban|usaf)[ _]?(?:no|number|code)?|param(?:eter)?"
    r"|(?:lat(?:itude)?|lon(?:g|gitude)?|elev(?:ation)?|alti(?:tude)?)(?: ?\(.*\))?"
    r"|.*[ _](?:no|number|code))"
)
_SITE = re.compile(r"(?:station|stn|site|gauge|gage)[ _]?(?:no|number|code|id|name)?|id|name")
_IDENTIFIER = re.compile(r"#? ?(?:(?:sta|sou|stations?|site|gauge|gage)_?|.*[ _])?id|rank")
_FLAG = re.compile(
    r"(?:.*[ _])?(?:cd|[qms]?flags?|quality(?: code)?|qc(?:ode)?|attributes|sym(?:bol)?|grade"
    r"|approval(?: level)?|status|remarks?|comments?|notes?)|qn?_.+|qn"
)
_POLICY_TERM = re.compile(r"limit|deductible|excess|retention|insured")
_FROM_DATES = ("year", "day")
_MOST_FLAGS = 12
_MOST_TIME_COLUMNS = 200


class Choice(NamedTuple):
    """The columns to be read, each by its index from 0.

    Attributes:
        data: That of the data, or the first of them if they lie `across` several.
        time: Those that give the time; none if it is to be left unread.
        covariates: The others, by the names that were asked for.
    """

    data: int
    time: Roles
    covariates: dict[str, int]
    across: Across | None = None


def cell_at(cells: list[str], index: int) -> str:
    """The cell's text, or nothing if the row is too short."""
    return tidy(cells[index]) if index < len(cells) else ""


def label(names: list[str], index: int) -> str:
    """A column's position from 1, and its name if it has one."""
    return f"{index + 1} ({show(name)})" if (name := cell_at(names, index)) else str(index + 1)


def position(wanted: str | int | None, width: int) -> int | None:
    """The column asked for as a position from 1, if it can be one."""
    name = fold(str(wanted))
    return int(name) if re.fullmatch("[0-9]{1,6}", name) and 1 <= int(name) <= width else None


def choose_columns(
    names: list[str], body: list[list[str]], search: Search, options: Options, remarks: Remarks
) -> Choice:
    """The columns to be read, judged by the header and the first rows."""
    width = len(names) or max(map(len, body))
    asked = _time_indices(names, width, options.time) if isinstance(options.time, tuple) else []
    covariates = _covariate_indices(names, options.covariates)
    if options.by is not None and fold(options.by) in map(fold, names):
        covariates |= _covariate_indices(names, (options.by,))

    def preview(index: int) -> Preview:
        return Preview(cell_at(names, index), [cell_at(row, index) for row in body])

    columns = {i: preview(i) for i in sorted({*range(min(width, _MOST_TIME_COLUMNS)), *asked})}
    if options.by is not None and options.by not in covariates:
        return _column_for_each_site(names, [*map(preview, range(width))], asked, options)
    if across := find_across(columns, asked, options, remarks):
        covariates = {k: i for k, i in covariates.items() if (k, i) not in across.time.items()}
        return Choice(min(across.numbers), across.time, covariates, across)
    index = None if options.column is None else _find(options.column, "column", names, width)
    if index is not None:
        columns[index] = preview(index)
        warn_of_fraction(index, columns, remarks)
    times = find_times({i: column for i, column in columns.items() if i != index})
    if asked:
        times = [_asked_roles(asked, names, columns, index), *times]
    if index is None:
        dates = {i for roles in times for i in roles.values()}
        numeric = _numeric(names, body, width, search, options)
        used = {*covariates.values(), *(_find(n, "column", names, width) for n in options.aside)}
        numeric = [i for i in numeric if i not in used] or numeric
        index = _only_data(numeric, dates, names, width, columns, remarks)
    elif columns[index].numbers.size and columns[index].role():
        remarks.warnings.append(
            f"Column {label(names, index)} was read as the data, but seems to hold dates, such as "
            f"{show(columns[index].filled[0])}. If so, choose another with column= (--column)."
        )
    _warn_of_signs(index, names, columns, remarks)
    times = [roles for roles in times if index not in roles.values()]
    if index in covariates.values():
        raise DataError(f"Column {label(names, index)} cannot be both the data and a covariate.")
    # A model's day is that of the year, where a column of that name gives the day of the month.
    if times and covariates.get("day") == times[0].get("day", -1):
        del covariates["day"]
    lacking = [name for name in options.covariates if name not in covariates]
    if lacking and (options.time is False or not times):
        remedy = "Leave out time=False (--no-time)" if times else "The file has neither"
        raise DataError(
            f"The model uses {lacking[0]!r}, which must be a column or come from dates. {remedy}."
        )
    if not options.time and not lacking:
        return Choice(index, {}, covariates)
    _warn_of_dates(times[:1] if asked else times, index, names, columns, remarks)
    return Choice(index, times[0] if times else {}, covariates)


def _column_for_each_site(
    names: list[str], previews: list[Preview], asked: list[int], options: Options
) -> Choice:
    """Every named column but the dates and their flags, as covariates under the sites' names."""
    columns = dict(enumerate(previews[:_MOST_TIME_COLUMNS])) | {i: previews[i] for i in asked}
    times = [_asked_roles(asked, names, columns, None)] if asked else find_times(columns)
    dates = {i for roles in times for i in roles.values()}
    sites = [i for i, c in enumerate(previews) if c.name and i not in dates and not _is_index(c)]
    sites = [i for i in sites if not _is_label(previews[i])]
    rows = [*zip(*(previews[i].cells for i in dates), strict=True)]
    # A long table has each date several times, or a column that is plainly that of the sites.
    is_long = 2 * len({*rows}) <= len(rows) > 0
    is_long |= any(_SITE.fullmatch(fold(column.name)) for column in previews)
    if options.column is not None or len(sites) < 2 or is_long:
        advice = offer(str(options.by), [*filter(None, names)]) if any(names) else "Add a header."
        raise DataError(f"There is no column {options.by!r}, nor a column for each site. {advice}")
    found = {previews[i].name: i for i in sites}
    if twice := [previews[i].name for i in sites if found[previews[i].name] != i]:
        raise DataError(f"Several columns are called {show(twice[0])}. Name each site once.")
    return Choice(sites[0], times[0] if times and options.time else {}, found)


def _covariate_indices(names: list[str], wanted: tuple[str, ...]) -> dict[str, int]:
    """The columns of these names. Those that dates can give need not be there."""
    found = {}
    for name in wanted:
        places = [i for i, other in enumerate(names) if other == name]
        places = places or [i for i, other in enumerate(names) if fold(other) == fold(name)]
        if len(places) > 1:
            raise DataError(f"The model uses {name!r}, and several columns are so called.")
        if places:
            found[name] = places[0]
        elif name not in _FROM_DATES:
            advice = offer(name, [*filter(None, names)]) if any(names) else "Give it a header."
            raise DataError(f"The model uses {name!r}, but the file has no such column. {advice}")
    return found


def _warn_of_dates(
    times: list[Roles], index: int, names: list[str], columns: dict[int, Preview], remarks: Remarks
) -> None:
    unread = (i for i, c in columns.items() if i != index and c.filled and c.is_called("date"))
    if not times and (i := next(unread, None)) is not None:
        remarks.warnings.append(
            f"No dates could be read in column {label(names, i)}, which starts "
            f"{show(columns[i].filled[0])}, so the file was taken as undated. "
            "Write them as in 2024-03-01, or name their columns with time= (--time)."
        )
    if rivals := [roles for roles in times[1:] if not set(roles) & {"year", "season"}]:
        first, other = (next(iter(roles.values())) for roles in (times[0], rivals[0]))
        remarks.warnings.append(
            f"Several columns hold dates, and {label(names, first)} was read. For another, "
            f"pass, say, {flag('time', cell_at(names, other) or other + 1)}."
        )


def _find(wanted: str | int, option: str, names: list[str], width: int) -> int:
    place = position(wanted, width)
    found = [i for i, name in enumerate(names) if name == wanted]
    found = found or [i for i, name in enumerate(names) if fold(name) == fold(str(wanted))]
    if place and not (found and isinstance(wanted, str)):
        return place - 1
    if len(found) == 1:
        return found[0]
    if found:
        raise DataError(
            f"Several columns are called {wanted!r}: {listing([label(names, i) for i in found])}. "
            f"Choose one, as in {flag(option, found[0] + 1)}."
        )
    problem = f"There is no column {wanted!r}."
    positions = f"Positions run from 1 to {width}, as in {flag(option, width)}."
    if not any(names):
        raise DataError(f"{problem} The file seems to have no header. {positions}")
    advice = offer(str(wanted), [name for name in names if name])
    raise DataError(f"{problem} {advice}" + f" {positions}" * is_number(str(wanted)))


def _time_indices(names: list[str], width: int, wanted: tuple[str | int, ...]) -> list[int]:
    """The columns named, where 'year,month,day' is three unless the header has it as one."""
    known = set(map(fold, names))
    words = [
        word
        for name in wanted
        for word in (
            name.split(",") if isinstance(name, str) and fold(name) not in known else [name]
        )
    ]
    return list(dict.fromkeys(_find(word, "time", names, width) for word in words))


def _asked_roles(
    asked: list[int], names: list[str], columns: dict[int, Preview], index: int | None
) -> Roles:
    if index in asked:
        raise DataError(f"Column {label(names, index)} cannot give both the data and the time.")
    if roles := assign_roles(asked, columns):
        return roles
    example = " ".join(next(iter(columns[i].filled), "") for i in asked)
    raise DataError(
        f"No time can be read from {listing([label(names, i) for i in asked])}, which starts "
        f"{show(example)}. Name a column of dates or years, with any time of day after it, "
        "or those of the year, the month, the day and the hour."
    )


def _only_data(
    numeric: list[int],
    dates: set[int],
    names: list[str],
    width: int,
    columns: dict[int, Preview],
    remarks: Remarks,
) -> int:
    """The one column of numbers that are neither dates nor, beside dates, stations or flags."""
    found = [i for i in numeric if i not in dates]
    found = [i for i in found if not _is_side_note(i, columns)] or found
    if dates:
        found = [i for i in found if i not in columns or not _names_station(columns[i])]
        found = [i for i in found if i not in columns or not _is_label(columns[i])] or found
    found = [i for i in found if i not in columns or not _is_index(columns[i])] or found
    if len(found) == 1:
        if len(numeric) > 1:
            remarks.notes.append(
                f"Column {label(names, found[0])} was read. "
                "The other numbers were taken for dates, labels, flags or notes."
            )
        return found[0]
    if "peak_dt" in names and (peaks := [i for i in found if cell_at(names, i) == "peak_va"]):
        remarks.notes.append("Column 'peak_va' was read, which is a USGS peak file's discharge.")
        return peaks[0]
    if numeric and not found:
        raise DataError(
            f"The only numbers are dates{' or stations' * (not dates.issuperset(numeric))}, "
            f"in column {listing([label(names, i) for i in numeric])}. "
            f"If they are data after all, pass {flag('column', numeric[-1] + 1)}."
        )
    if width == 1:
        return 0
    problem = "Several columns hold numbers" if found else "No column holds numbers"
    if dates and not names and len(found) >= 12:
        raise DataError(
            f"{problem}, and there is no header. If they are the months or the days of one "
            "series, add a header such as 'year Jan Feb ...' or 'year month 1 2 ...'. If each "
            "is a series of its own, give its position as column= (--column)."
        )
    found = found or list(range(width))
    likely = max(found[::-1], key=lambda i: i in columns and _may_be_measured(columns[i]))
    raise DataError(
        f"{problem}: {listing([label(names, i) for i in found])}. "
        f"Choose one, as in {flag('column', cell_at(names, likely) or likely + 1)}."
    )


def _is_side_note(index: int, columns: dict[int, Preview]) -> bool:
    """Whether the column is mostly empty, and a blank one parts it from the table on its left."""
    if index not in columns or 2 * len(columns[index].filled) > len(columns[index].cells):
        return False
    used = "".join("x" if c.name or c.filled else " " for i, c in columns.items() if i < index)
    return " " in used.lstrip()


def _names_station(column: Preview) -> bool:
    """Whether the column has one cell throughout, and its name or its zeros show it for a label."""
    distinct = set(filter(is_number, column.filled))
    padded = all(re.fullmatch(r"0\d*[1-9]\d*", cell) for cell in distinct)
    return len(distinct) == 1 and (padded or bool(_STATION.fullmatch(fold(column.name))))


def _is_label(column: Preview) -> bool:
    """Whether the column's name and cells show it for flags of quality or for an identifier."""
    distinct = set(filter(is_number, column.filled))
    if not all(cell.lstrip("-").isdigit() for cell in distinct):
        return False
    is_flag = len(distinct) <= _MOST_FLAGS and _FLAG.fullmatch(fold(column.name))
    return bool(is_flag or _IDENTIFIER.fullmatch(fold(column.name)))


def _is_index(column: Preview) -> bool:
    """Whether the column numbers the rows, as pandas and R do, or is called a date."""
    if fold(column.name) in ("date", "datetime", "timestamp", "yyyymmdd"):
        return True
    return fold(column.name) in ("", "index", "rownames", "unnamed: 0") and column.counts_rows()


def _may_be_measured(column: Preview) -> bool:
    if _POLICY_TERM.search(fold(column.name)):
        return False
    steps = np.diff(column.numbers)
    return len(set(column.filled)) > _MOST_FLAGS and not (steps.size and all(steps > 0))


def _numeric(
    names: list[str], body: list[list[str]], width: int, search: Search, options: Options
) -> list[int]:
    """The columns that hold a number. One that starts with gaps is searched to its end."""
    found, unseen = [], []
    for index in range(width):
        cells = [row[index] for row in body if cell_at(row, index)]
        cells = [cell for cell in cells if fold(cell) not in options.na_values]
        if any(map(is_meant_as_number, cells)):
            found.append(index)
        elif (cells or cell_at(names, index)) and all(
            is_value(cell, options) and not re.search(r"\d", cell) for cell in cells
        ):
            unseen.append(index)
    return sorted(found + search(unseen)) if unseen else found


def is_meant_as_number(cell: str) -> bool:
    """Whether the cell is a number to its writer, as '<0.1' and '12 mm' are."""
    if isinstance(cell, Uncalculated) or is_number(cell) or _QUALIFIED.fullmatch(cell):
        return True
    return cell.startswith(tuple("<>≤≥")) and parse_qualified(cell.strip()) is not None


def _warn_of_signs(
    index: int, names: list[str], columns: dict[int, Preview], remarks: Remarks
) -> None:
    for i in (index - 1, index + 1):
        if i in columns and (signs := {"<", ">"} & set(columns[i].cells)):
            remarks.warnings.append(
                f"Column {label(names, i)} marks some rows with {min(signs)!r}, but their values "
                f"were read as exact. To censor one, write the sign in its cell."
            )
