"""Text, numbers and tables as LaTeX that needs no package but booktabs."""

import math
import unicodedata
from collections.abc import Sequence

_ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    # At the start of a row, these two would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "\n": " ",
}
_SYMBOLS = {
    **{"⟂": r"\perp", "−": "-", "×": r"\times", "±": r"\pm", "∞": r"\infty", "≈": r"\approx"},
    **{"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "→": r"\to", "…": r"\ldots", "²": "{}^2"},
}
# The Greek letters that do not look like Latin ones, which are those that LaTeX has names for.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def text(words: str) -> str:
    """Plain text, with every character that LaTeX would misread or lack spelled out."""
    return "".join(map(_character, words))


def _character(character: str) -> str:
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    if character in _SYMBOLS:
        return f"${_SYMBOLS[character]}$"
    return _ESCAPES.get(character, character)


def number(value: float, digits: int) -> str:
    """So many significant digits, but all of a whole part up to millions, and a dash for none."""
    if math.isnan(value):
        return "--"
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if -5 < int(exponent) < 7:
        return f"${value:.{max(digits - 1 - int(exponent), 0)}f}$" if value else "$0$"
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$"


def tabular(aligns: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table of cells that are LaTeX already. Its source is aligned too, to be easy to edit."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    first, *body = (
        " & ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + r" \\"
        for row in (header, *rows)
    )
    lines = [rf"\begin{{tabular}}{{{aligns}}}", r"\toprule", first, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])
