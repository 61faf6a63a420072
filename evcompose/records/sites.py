"""From a table of many sites to one record of their annual extremes, with years as clusters."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from evcompose.base.arrays import Array, Index
from evcompose.base.errors import DataError, quietly
from evcompose.base.sides import Side
from evcompose.io.reading.options import flag, fold, listing, show
from evcompose.io.reading.record import Record, stacked_rows
from evcompose.records import sources
from evcompose.records.assumptions import EXTREMES, name_years
from evcompose.records.read import FILE_OPTIONS, read
from evcompose.records.record import DataRecord
from evcompose.records.timing import STARTS, Blocks, as_dates, in_order, years_of
from evcompose.samples.sample import Sample
from evcompose.series.maxima import block_maxima

SITE = "site"
# Dated peaks now and then share a year. With more rows to a site's year than this, they are series.
_MOST_A_YEAR = 1.5
_COVERAGE, _YEARS = 0.8, range(1600, 2500)
# Rounding makes some values equal. So many, and such a share, show a gauge that is stuck.
_FEWEST_STUCK, _SHARE_STUCK = 3, 0.85


def name_sites(sites: Iterable[str]) -> str:
    names = [show(str(site)) for site in sites]
    return f"site{'s' * (len(names) > 1)} {listing(names, len(names))}"


def rows_by_site(labels: Any) -> Iterator[tuple[str, Index]]:
    """Each site with its rows, in the order in which the sites first appear."""
    names, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    rows = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum())
    return ((str(names[i]), rows[i]) for i in np.argsort(first))


def read_sites(
    data: Any, by: Any, per_year: float | None, side: Side, start_month: int, options: Any
) -> tuple[DataRecord, str]:
    """The annual extremes of every site that has some, and how they were found, in words."""
    if unknown := min(options.keys() - {*FILE_OPTIONS, "column", "time"}, default=None):
        raise DataError(f"{unknown}= (--{unknown}) cannot be used with by= (--by). Leave it out.")
    if per_year not in (None, 1):
        raise DataError("With by= (--by), per_year= (--per-year) can only be 1. Series need dates.")
    if not isinstance(by, str):
        raise DataError('by is the name of the column of sites in a table, as in by="site".')
    source = data
    if not sources.is_file(data):
        source, options = _as_text(data), {"header": True} | options
    rows = sources.from_file(source, **{"column": None} | options, by=by)[0]
    rows = attrs.evolve(rows, covariates={SITE: rows.covariates[by]}, gaps=None)
    if rows.time is None and per_year is None:
        raise DataError(
            "No dates or years were found. Name their column with time= (--time). For undated "
            f"annual {EXTREMES[side]}, give {flag('per_year', 1)}."
        )
    told = f"No dates. Each value is taken as one of the annual {EXTREMES[side]}."
    if rows.time is not None:
        rows, start_month, told = _annual(rows, side, start_month)
    rows = _without_stuck(rows)
    sample = Sample(
        rows.values,
        covariates=rows.covariates,
        cluster=None if rows.time is None else years_of(as_dates(rows.time), start_month) + 1970,
        **sources.censoring(rows),
    )
    return DataRecord(sample, sources.path_of(data), rows, Blocks(1), per_year=1), told


def _as_text(table: Any) -> io.StringIO:
    """A table in memory as a CSV file, so that one reader finds the dates and the sites of both."""
    if hasattr(table, "reset_index") and hasattr(table, "columns"):
        index = table.index
        if any(index.names) or index.dtype.kind != "i":
            return io.StringIO(table.to_csv())
        # Numbers without a name count rows, unless they are years and no column gives any.
        named = {fold(str(name)) for name in table.columns} & {"year", "date", "time"}
        are_years = not named and np.isin(index, _YEARS).all()
        return io.StringIO(table.to_csv(index=bool(are_years), index_label="year"))
    if not (isinstance(table, Mapping) or hasattr(table, "columns")):
        raise DataError("With by=, the data are a file, a data frame or a dict of columns.")
    names = [*(table if isinstance(table, Mapping) else table.columns)]
    columns = [np.ravel(table[name]) for name in names]
    if len({*map(len, columns)}) > 1:
        raise DataError("The columns differ in length. Fill the gaps with NaN.")
    csv.writer(text := io.StringIO()).writerows([names, *zip(*columns, strict=True)])
    return io.StringIO(text.getvalue())


def _annual(rows: Record, side: Side, start_month: int) -> tuple[Record, int, str]:
    """The rows as they are if each is a year's, or else those that hold each year's extreme."""
    assert rows.time is not None
    time, labels = as_dates(rows.time), rows.covariates[SITE]
    codes = np.unique(labels, return_inverse=True)[1]

    def firsts(month: int) -> Index:
        return np.unique(years_of(time, month) * len(codes) + codes, return_index=True)[1]

    if len(time) > _MOST_A_YEAR * len(firsts(start_month)):
        return _of_series(attrs.evolve(rows, time=time), side, start_month)
    start_month = max((start_month, *STARTS), key=lambda month: len(firsts(month)))
    if len(again := np.delete(labels, firsts(start_month))):
        rows = _warned(
            rows,
            f"{len(again):,} value(s) share their year with another at "
            f"{name_sites(dict.fromkeys(again))}. Each was counted as a year of its own.",
        )
    return rows, start_month, f"Taken as annual {EXTREMES[side]} of {name_years(start_month)}."


def _of_series(rows: Record, side: Side, start_month: int) -> tuple[Record, int, str]:
    assert rows.time is not None
    # A network that is read only in summer has the extremes of its summers.
    months = len(np.unique(rows.time.astype("M8[M]").astype(int) % 12))
    found, warnings, partial = dict[str, Record](), list[str](), 0
    for site, own in rows_by_site(rows.covariates[SITE]):
        series = attrs.evolve(rows.take(own), covariates={}, warnings=())
        try:
            with quietly():
                # What `read` would add to these warnings is about rates, which maxima do not need.
                series = in_order(series, side, events=False)
                record = read(series, limit=False, tail=side)
                extremes = block_maxima(
                    record.sample, "year", start_month, tail=side, coverage=_COVERAGE * months / 12
                )
        except DataError as error:
            warnings.append(f"Site {show(site)} was left out. {error}")
        else:
            found[site] = sources.rows_of(extremes)
            warnings += (f"Site {show(site)}: {text}" for text in series.warnings)
            partial += len(np.unique(years_of(rows.time[own], start_month))) - len(extremes)
    if not found:
        raise DataError(f"No site has a year's extreme. {warnings[0]}")
    told = f"The {EXTREMES[side]} of {name_years(start_month)}, from {len(rows.values):,} values"
    told += f" in {months} months of the year" * (months < 12)
    told += f". Left out as under {_COVERAGE:.0%} observed: {partial:,} year(s) at a site."
    rows = attrs.evolve(rows, **stacked_rows(found, SITE))
    return _warned(rows, *warnings), start_month, told


def _without_stuck(rows: Record) -> Record:
    """Without the sites that never change, whose scale of nothing would mislead all the others."""
    labels = rows.covariates[SITE]
    sites = dict(rows_by_site(labels))
    stuck = [site for site, own in sites.items() if _is_stuck(rows.values[own])]
    if len(sites) - len(stuck) < 2:
        raise DataError(
            f"Pooling needs two sites whose values vary, and there are only {name_sites(sites)}"
            + f", of which {len(stuck)} never change" * bool(stuck)
            + ". For one site, leave out by= (--by)."
        )
    text = f"The values hardly ever change at {name_sites(stuck)}, so no level is given there."
    return _warned(rows.take(np.flatnonzero(~np.isin(labels, stuck))), *[text] * bool(stuck))


def _is_stuck(x: Array) -> bool:
    """Years of zero have an atom of their own, so the other years must vary."""
    counts = np.unique(x[x != 0] if x.any() else x, return_counts=True)[1]
    return bool(counts.max() >= max(_FEWEST_STUCK, _SHARE_STUCK * counts.sum()))


def _warned(rows: Record, *warnings: str) -> Record:
    return attrs.evolve(rows, warnings=(*rows.warnings, *warnings))
