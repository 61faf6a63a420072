"""The columns beside the data that a model uses, as numbers or as the names of groups."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base.arrays import Mask
from evcompose.base.errors import DataError
from evcompose.io.reading.body import Cells
from evcompose.io.reading.cell_syntax import NA_WORDS, Stored, is_number
from evcompose.io.reading.layout import Layout
from evcompose.io.reading.missing_codes import warn_of_codes
from evcompose.io.reading.options import Options, Remarks, fold, tidy
from evcompose.io.reading.values import Converter

_MOST_GROUPS = 12
_LONGEST_LABEL = 200


def read_covariates(
    cells: Cells,
    layout: Layout,
    needed: Mask,
    delimiter: str | None,
    options: Options,
    remarks: Remarks,
) -> tuple[dict[str, NDArray[Any]], Mask]:
    """Each column by name, and which of the `needed` rows lack one."""
    columns: dict[str, NDArray[Any]] = {}
    lacking = np.zeros_like(needed)
    # What a word stands for among the data says nothing of another column.
    options = attrs.evolve(options, replace={}, censored=False)
    for name, index in layout.covariates.items():
        pairs = zip(cells.covariates[index], needed, strict=True)
        texts = [text if keep else "" for text, keep in pairs]
        own, place = Cells(texts, cells.lines), attrs.evolve(layout, index=index, across=None)
        if (labels := _labels(texts, options, name == options.by)) is not None:
            columns[name], missing = labels, labels == ""
        else:
            columns[name] = Converter(own, place, delimiter, options, remarks).values()[0]
            warn_of_codes(columns[name], own, place, remarks)
            missing = np.isnan(columns[name])
        if (missing := missing & needed).any():
            remarks.warnings.append(
                f"{missing.sum():,} row(s) were left out for lack of the covariate {name!r}, "
                f"first on line {cells.lines[missing.argmax()]}."
            )
        lacking |= missing
    if lacking.any() and not (needed & ~lacking).any():
        raise DataError("No row has both a value and every covariate that the model uses.")
    return columns, lacking


def _labels(texts: list[str], options: Options, are_names: bool) -> NDArray[np.str_] | None:
    """The cells as text, with "" for what is missing, unless they are meant as numbers.

    A few words among many numbers are faults in a column of numbers, and are reported as such.
    """
    absent = NA_WORDS | options.na_values
    distinct = {text: "" if fold(text) in absent else tidy(text) for text in dict.fromkeys(texts)}
    filled = [text for text, label in distinct.items() if label]
    words = sum(not isinstance(text, Stored) and not is_number(text) for text in filled)
    if not are_names and (not words or len(filled) > _MOST_GROUPS + 2 * words):
        return None
    if (longest := max(map(len, filled), default=0)) > _LONGEST_LABEL:
        raise DataError(f"A covariate has a cell of {longest:,} characters. Shorten its labels.")
    return np.array([distinct[text] for text in texts])
