"""A small immutable table, in which every tabular result is returned."""

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from evcompose.base import latex
from evcompose.base.arguments import whole_number
from evcompose.base.encoding import for_stdout
from evcompose.base.errors import DataError, EvcomposeError, suggest

# A longer table prints only its ends. pandas has the same limit.
_MOST_ROWS = 60


def format_cell(value: Any) -> str:
    """Six digits for an ordinary number, three decimals for a large one, a dash for none."""
    if not isinstance(value, float | np.floating):
        return "" if value is None else str(value)
    if math.isnan(value):
        return "-"
    if 1e3 <= math.fabs(value) < 1e9:
        return f"{value:.3f}".removesuffix(".000")
    return f"{value:.6g}"


def _columns(columns: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    arrays = {name: np.array(column) for name, column in columns.items()}
    for array in arrays.values():
        array.flags.writeable = False
    return arrays


@attrs.frozen(eq=False, repr=False, slots=False)
class Table:
    """Named columns of equal length.

    `table["loglik"]` and `table.loglik` give a column. `table[0]` gives a row by position, and
    `table["ks"]` by its label in the `index` column. A row has the columns as attributes.

    Attributes:
        columns: The columns, by name.
        title: A line printed above the table.
        notes: Sentences printed below it.
        index: The name of the column that labels the rows, if one does.

    Examples:
        >>> import evcompose as ec
        >>> table = ec.Table({"site": ["Ash", "Elm"], "level": [41.5, 38.0]}, index="site")
        >>> table["Elm"].level
        38.0
    """

    columns: dict[str, NDArray[Any]] = attrs.field(converter=_columns)
    title: str = ""
    notes: Sequence[str] = ()
    index: str | None = None
    _is_whole: ClassVar[bool] = False

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __iter__(self) -> Iterator[SimpleNamespace]:
        return (self[i] for i in range(len(self)))

    def __contains__(self, key: object) -> bool:
        return key in self.columns or key in self._labels()

    def _labels(self) -> list[Any]:
        return self.columns[self.index].tolist() if self.index else []

    def _row(self, i: int) -> SimpleNamespace:
        cells = (c[i] if c.dtype == object else c[i].item() for c in self.columns.values())
        return SimpleNamespace(**dict(zip(self.columns, cells, strict=True)))

    def __getitem__(self, key: str | int) -> Any:
        if not isinstance(key, str):
            return self._row(key)
        if key in self.columns:
            return self.columns[key]
        if key in self._labels():
            return self[self._labels().index(key)]
        known = [*self.columns, *map(str, self._labels())]
        raise KeyError(f"The table has no {key!r}. {suggest(key, known)}")

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name not in vars(self).get("columns", ()):
            raise AttributeError(f"{type(self).__name__} has no column {name!r}.")
        return self.columns[name]

    def to_pandas(self) -> Any:
        """The table as a pandas `DataFrame`."""
        try:
            import pandas
        except ImportError:
            raise EvcomposeError("to_pandas needs pandas. Install it: pip install pandas") from None
        frame = pandas.DataFrame(self.columns)
        return frame.set_index(self.index) if self.index else frame

    def to_latex(self, columns: Sequence[str] | None = None, *, digits: int = 3) -> str:
        r"""Every row as a LaTeX `tabular`, for a document that uses the package booktabs.

        The title and the notes come first, as comments, from which to write a caption.

        Args:
            columns: Those to show, in this order. By default, all.
            digits: The significant digits of each number that is not a count.

        Examples:
            >>> import evcompose as ec
            >>> print(ec.Table({"site": ["Ash & Elm"], "xi": [-0.04321]}).to_latex())
            \begin{tabular}{lr}
            \toprule
            site       & xi        \\
            \midrule
            Ash \& Elm & $-0.0432$ \\
            \bottomrule
            \end{tabular}
        """
        names = [columns] if isinstance(columns, str) else [*(columns or self.columns)]
        digits = whole_number(digits, "digits", 1)
        for name in names:
            if name not in self.columns:
                raise DataError(f"The table has no {name!r}. {suggest(str(name), self.columns)}")

        def cell(value: Any) -> str:
            if isinstance(value, float | np.floating):
                return latex.number(float(value), digits)
            is_count = isinstance(value, int | np.integer) and not isinstance(value, bool)
            return f"${value}$" if is_count else latex.text(format_cell(value))

        shown = [self.columns[name] for name in names]
        aligns = "".join("l" if column.dtype.kind in "OUb" else "r" for column in shown)
        rows = [[*map(cell, row)] for row in zip(*shown, strict=True)]
        comments = [f"% {line}" for text in (self.title, *self.notes) for line in text.splitlines()]
        return "\n".join([*comments, latex.tabular(aligns, [*map(latex.text, names)], rows)])

    def _cells(self) -> list[list[str]]:
        """The header and the rows as text, with the middle of a long table left out."""
        n, half = len(self), _MOST_ROWS // 6
        fits = n <= _MOST_ROWS or self._is_whole
        shown = range(n) if fits else [*range(half), None, *range(n - half, n)]
        columns = self.columns.values()
        rows = [["..." if i is None else format_cell(c[i]) for c in columns] for i in shown]
        return [list(self.columns), *rows]

    def __repr__(self) -> str:
        cells = [[*map(for_stdout, row)] for row in self._cells()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        aligns = [str.ljust if c.dtype.kind in "OU" else str.rjust for c in self.columns.values()]
        lines = [
            "  ".join(a(cell, w) for cell, w, a in zip(row, widths, aligns, strict=True)).rstrip()
            for row in cells
        ]
        blocks = [self.title, "\n".join(lines), "\n".join(self.notes)]
        return for_stdout("\n\n".join(filter(None, blocks)))

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        def paragraph(text: str) -> str:
            return "<p>" + html.escape(text).replace("\n", "<br>") + "</p>" if text else ""

        header, *rows = self._cells()
        body = "".join(row(cells, "td") for cells in rows)
        table = f"<table><thead>{row(header, 'th')}</thead><tbody>{body}</tbody></table>"
        content = paragraph(self.title) + table + "".join(map(paragraph, self.notes))
        # Without these classes, a notebook would typeset the text between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


class WholeTable(Table):
    """A table that prints every row, however many there are."""

    _is_whole = True


@attrs.frozen(eq=False, repr=False, slots=False)
class OneRow(Table):
    """A table for one number, whose columns read as numbers too: `table.estimate`."""

    def __getattr__(self, name: str) -> Any:
        return super().__getattr__(name)[0]
