"""One HTML page that needs nothing else: no script, font, image or style from elsewhere."""

import base64
import io
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from evcompose import __version__
from evcompose.base.errors import EvcomposeError
from evcompose.base.table import Table, format_cell
from evcompose.cli.console import in_flags

# The browser is told to fetch and run nothing, whatever the page may hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { max-width: 60rem; margin: 2rem auto; padding: 0 1rem; color: #1c2228; background: #fff;
       font: 16px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; line-height: 1.2; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #d5dae0; }
img { display: block; max-width: 100%; margin: 1rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e6e9ed; }
th { border-bottom-color: #1c2228; white-space: normal; overflow-wrap: normal; }
math { width: max-content; margin: .6rem 0; padding-right: 1rem;
       font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math",
                    "DejaVu Math TeX Gyre", math; }
mtd { text-align: left; padding: .3rem .6rem; }
p, pre { white-space: pre-wrap; }
footer, .note { color: #55606b; }
footer { margin-top: 3rem; font-size: .85rem; }
.answer { font-size: 1.3rem; line-height: 1.35; font-weight: 600; }
.word { text-align: left; white-space: normal; overflow-wrap: normal; }
.wide { overflow-x: auto; }
.model { font: 1.1rem ui-monospace, monospace; }
.warning, .alarm { padding: .5rem .8rem; border-left: 4px solid #c98a00; background: #fff7e3; }
.alarm { border-color: #b3261e; background: #fde9e7; font-weight: bold; }
@media (max-width: 30rem) { h1 { font-size: 1.3rem; } th, td { padding: .25rem .3rem; }
                            table { font-size: .85rem; } }
@media print { h2 { break-after: avoid; } img, table, math { break-inside: avoid; } }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """The page around these pieces of HTML."""
    body = "\n".join(parts)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{body}
<footer>Made with evcompose {__version__}.</footer>
</body>
</html>
"""


def paragraph(text: str, style: str = "") -> str:
    return _element("p", text, style)


def _element(tag: str, text: str, style: str = "") -> str:
    return f"<{tag}{style and f' class={style!r}'}>{escape(text)}</{tag}>"


def section(title: str, build: Callable[..., str], *args: Any) -> str:
    """A heading and its content."""
    return f"{_element('h2', title)}\n{part(build, *args)}"


def part(build: Callable[..., str], *args: Any) -> str:
    """What `build` makes. A part that cannot be made says why, and the rest still stand."""
    try:
        return build(*args)
    except EvcomposeError as error:
        return paragraph(f"This part is left out. {in_flags(str(error))}", "note")


def tabulate(table: Table) -> str:
    """The table with its title and notes, and every one of its rows."""
    styles = ["word" * (column.dtype.kind in "OU") for column in table.columns.values()]

    def row(tag: str, cells: Iterable[Any]) -> str:
        pairs = zip(cells, styles, strict=True)
        return f"<tr>{''.join(_element(tag, format_cell(c), style) for c, style in pairs)}</tr>\n"

    rows = "".join(row("td", cells) for cells in zip(*table.columns.values(), strict=True))
    grid = f"<div class='wide'><table>\n{row('th', table.columns)}{rows}</table></div>"
    notes = (paragraph(in_flags(n), "warning" * n.startswith("Warning")) for n in table.notes)
    return "\n".join([paragraph(table.title), grid, *notes])


def picture(description: str, plot: Callable[..., object], side: int = 1) -> str:
    """What `plot` draws on `side` × `side` axes. It needs no display, and can run nothing."""
    from matplotlib.figure import Figure

    size = (4.8 * side, 3.6 * side) if side > 1 else (6.4, 3.8)
    figure, file = Figure(size, layout="constrained"), io.BytesIO()
    plot(ax=figure.subplots(side, side))
    figure.savefig(file, format="png", dpi=200)
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" width="{100 * size[0]:.0f}" src="{source}">'
