"""Years before the record, as rows: each known flood, and all the other years as censored."""

from typing import Any, NamedTuple

import numpy as np

from evcompose.base.arrays import Array, real_array
from evcompose.base.errors import DataError
from evcompose.base.limits import REPEATED_ROWS
from evcompose.samples.fields import INCOMPLETE, unflagged
from evcompose.samples.timed import Timed
from evcompose.samples.times import DAYS_IN_YEAR, is_dated

# Annual peaks come on uneven dates, so their rate is within this share of one a year.
_ANNUAL = 0.1


class Period(NamedTuple):
    """In so many `years`, only these `floods` reached the `threshold`."""

    threshold: float
    years: float
    floods: Array

    @classmethod
    def of(cls, historical: Any) -> "Period":
        """From what the user gave, checked."""
        form = "historical must be (threshold, years) or (threshold, years, floods)"
        if not isinstance(historical, tuple | list) or len(historical) not in (2, 3):
            raise DataError(f"{form}, such as (900, 120, [1150, 980]).")
        threshold, years, floods = (
            real_array(item, "historical") for item in (*historical, ())[:3]
        )
        if threshold.ndim or years.ndim or not (np.isfinite(threshold) and 0 < years < np.inf):
            raise DataError(f"{form}, with one finite threshold and a positive number of years.")
        if len(wrong := floods[~(np.isfinite(floods) & (floods >= threshold))]):
            raise DataError(
                f"The historical flood {wrong[0]:g} is not a number from the threshold "
                f"{threshold:g} up. Leave it out, or lower the threshold if every flood so high "
                "would be known."
            )
        return cls(float(threshold), float(years), floods.ravel())


def with_history(sample: Timed) -> dict[str, Any]:
    """The fields that change when a sample's `historical` is put before its own rows."""
    given = vars(sample)
    threshold, years, floods = Period.of(given["historical"])
    _check_record(sample, threshold)
    rate = sample.per_year or 1.0
    count = round(years * (1.0 if abs(rate - 1) < _ANNUAL else rate))
    if (quiet := count - len(floods)) < 0 or not count:
        raise DataError(
            f"{years:g} historical years hold {count:,} values, and {len(floods):,} floods are "
            "listed. Give the whole period in which any flood so high would have been known."
        )
    # One weighted row would be one cluster, so with clusters each year has a row and a label.
    counts = np.full(min(quiet, 1), float(quiet))
    if given["cluster"] is not None:
        REPEATED_ROWS.check(quiet, "historical")
        counts = np.ones(quiet)
    values = np.append(np.full(len(counts), threshold), floods)
    old = {
        "values": values,
        "weights": np.append(counts, np.ones(len(floods))),
        "left_censored": np.arange(len(values)) < len(counts),
    }
    for name in INCOMPLETE[1:]:
        if (own := given[name]) is not None:
            widest = {"truncated_below": own.min(), "truncated_above": own.max()}.get(name)
            old[name] = unflagged(name, values) if widest is None else np.full(len(values), widest)
    if given["cluster"] is not None:
        old["cluster"] = np.array([f"historical {i}" for i in range(len(values))])
    if sample.time is not None and sample.years is not None:
        old["time"] = sample.time[0] - _before(sample, count / rate, len(values), rate)
    rows = {
        name: np.append(
            column, unflagged(name, sample.values) if given[name] is None else given[name]
        )
        for name, column in old.items()
    }
    period = {"observed": sample.years + count / rate, "independent": True} if sample.years else {}
    return rows | period | {"historical": None}


def _check_record(sample: Timed, threshold: float) -> None:
    if sample.covariates or sample.site:
        raise DataError(
            "The historical years have no covariates and no site. Give them as rows instead: each "
            "flood, and the threshold with left_censored=True and the other years as its weight."
        )
    if sample.serial is not None and (sample.per_year or 1.0) > 1 + _ANNUAL:
        raise DataError(
            "The series is dependent, and historical floods are peaks. Take its block_maxima or "
            "decluster it first, and give those values with historical=."
        )
    if (floor := vars(sample)["truncated_below"]) is not None and threshold <= floor.min():
        raise DataError("The historical threshold must be above truncated_below. Raise it.")


def _before(sample: Timed, years: float, rows: int, rate: float) -> Any:
    """How long before the record to put rows that have no dates: about the middle of the years.

    They are as far apart as the record's values, so that they do not pass for random events.
    """
    assert sample.time is not None
    ago = years / 2 + ((rows + 1) / 2 - np.arange(rows)) / rate
    return np.rint(ago * DAYS_IN_YEAR).astype("m8[D]") if is_dated(sample.time) else ago
