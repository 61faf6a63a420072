"""A sample, with where it came from and what kind of record it is."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from evcompose.base.errors import DataError, WarningMessage
from evcompose.base.table import Table
from evcompose.io.reading.options import flag
from evcompose.io.reading.record import Record
from evcompose.records.timing import Blocks
from evcompose.records.wording import worded
from evcompose.samples.sample import Sample


@attrs.frozen(eq=False, repr=False)
class DataRecord:
    """The result of `read`.

    Attributes:
        sample: The values with their dates, censoring and covariates, ready for `fit`.
        source: The file's path, if there was one.
        per_year: The observations in a year, if that was stated.
        observed: The years over which events were recorded, if that was stated.
        history: What was assumed of years before the record, in words, if anything was.
    """

    sample: Sample
    source: str | None
    reading: Record
    blocks: Blocks | None = None
    per_year: float | None = None
    observed: float | None = None
    history: str = ""
    _gauged: Sample | None = None

    @property
    def gauged(self) -> Sample:
        """The sample without any historical years."""
        return self._gauged or self.sample

    @property
    def kind(self) -> Literal["series", "events", "annual", "multiyear", "undated"]:
        """A series with a step, irregular events, the extremes of years or of blocks of years."""
        if self.blocks:
            return "annual" if self.blocks.years == 1 else "multiyear"
        if self.sample.time is None:
            return "undated"
        return "events" if self.sample.step is None else "series"

    @property
    def name(self) -> str | None:
        """The column's name, if it has one."""
        return self.reading.name

    @property
    def unit(self) -> str | None:
        """The unit of the values, such as "mm", if the file states it."""
        return self.reading.unit

    @property
    def notes(self) -> tuple[str, ...]:
        """The choices made in reading that need no second look."""
        return tuple(map(worded, self.reading.notes))

    @property
    def warnings(self) -> tuple[WarningMessage, ...]:
        """What was left out in reading, or is doubtful."""
        return tuple(map(worded, self.reading.warnings))

    @property
    def rate(self) -> float | None:
        """The observations in a year, or `None` if neither dates nor `per_year` tell."""
        return self.per_year or self.sample.per_year

    @property
    def label(self) -> str:
        """The column and the file, in words."""
        file = self.source and Path(self.source).name
        return " in ".join(filter(None, [self.name, file])).replace("\n", " ") or "the values given"

    def to_pandas(self) -> Any:
        """A `DataFrame` of each row's `time` if it has one, `value`, `censored` and covariates."""
        sample = self.sample
        columns = {} if sample.time is None else {"time": sample.time}
        columns |= {"value": sample.values, "censored": sample.is_censored}
        return Table(dict(sample.covariates or {}) | columns).to_pandas()

    def __repr__(self) -> str:
        unit = f", in {self.unit}" if self.unit else ""
        return f"<{self.kind} record of {self.label}{unit}: {self.sample!r}>"

    @contextmanager
    def remedies(self) -> Iterator[None]:
        """Add to a refusal of values outside a model's support that they may be a code."""
        try:
            yield
        except DataError as error:
            negative = np.unique(self.sample.values[self.sample.values < 0])
            if "outside the support" not in str(error) or len(negative) != 1 or not self.source:
                raise
            word = f"{negative[0]:.15g}"
            raise DataError(
                f"{error} If {word} is a code for a trace, pass {flag('replace', {word: 0})}; "
                f"if for missing, {flag('na_values', [word])}."
            ) from None
