"""A summary's tables as HTML, for the report and for notebooks."""

from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

from pcomimo.display.formatting import (
    cell_columns,
    cell_row,
    is_large,
    mobile_row,
    network_rows,
    worst_first,
)

MOST_ROWS = 12
HEAD = """
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin: 2rem 0 .3rem; font-size: 1.2rem; }
img { width: 100%; }
.quiet { color: #555; margin: 0 0 .5rem; }
.verdict { padding: .5rem .9rem; margin: .4rem 0; border-left: 5px solid; }
.good { background: #e6f4ee; border-color: #009e73; }
.bad { background: #fdece2; border-color: #d55e00; }
.open { background: #f0f0f0; border-color: #999; }
.wide { overflow: auto; max-height: 40rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .8rem; text-align: right; white-space: pre; }
tr { border-bottom: 1px solid #ddd; }
tr > :first-child { text-align: left; }
pre { background: #f6f6f6; padding: 1rem; white-space: pre-wrap; columns: 18rem; font-size: 13px; }
</style>"""
"""Of a page that loads nothing and runs no script."""


def tag(name: str, text: object, css: str = "") -> str:
    """All text on the page passes through here."""
    attribute = f' class="{css}"' if css else ""
    return f"<{name}{attribute}>{escape(str(text))}</{name}>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(tag("th", name) for name in header)]
    lines += ["".join(tag("td", value) for value in row) for row in rows]
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def picture(title: str, caption: str, svg: bytes) -> str:
    image = f'<img alt="{escape(title)}" src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
    return tag("h2", title) + tag("p", caption, "quiet") + image


def items(lines: Iterable[str]) -> str:
    return f"<ul>{''.join(tag('li', line) for line in lines)}</ul>"


def rows_table(rows: Sequence[Mapping[str, str]]) -> str:
    return table(list(rows[0]), (list(row.values()) for row in rows))


def service(summary: Mapping[str, Any]) -> Iterator[str]:
    large, cells = is_large(summary), summary["cells"]
    yield tag("h2", "Network" if large else "Cells")
    yield tag("p", f"After a warm-up of {summary['warmup_frames']:,} frames.", "quiet")
    if not large:
        columns = cell_columns(cells)
        yield table(
            ["", *(f"Cell {cell}" for cell in range(len(columns)))],
            ([label, *(column[label] for column in columns)] for label in columns[0]),
        )
        return
    yield table(["", ""], network_rows(summary).items())
    yield tag("h2", "Cells, the worst first")
    yield tag("p", "Goodput, the delay of delivered packets, and mean power.", "quiet")
    yield rows_table([cell_row(summary, index) for index in worst_first(cells)])
    yield tag("h2", "The worst mobiles")
    yield rows_table([mobile_row(summary, k) for k in worst_first(summary["mobiles"])[:MOST_ROWS]])


def summary_html(summary: Mapping[str, Any]) -> str:
    return "".join([*service(summary), *(tag("p", warning) for warning in summary["warnings"])])
