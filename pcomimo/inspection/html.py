"""A summary's tables as HTML, for the report and for notebooks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any

from pcomimo.runs.formatting import (
    cell_columns,
    cell_row,
    is_large,
    mobile_row,
    network_rows,
    worst_first,
)

MOST_ROWS = 12


def tag(name: str, text: object, css: str = "") -> str:
    """All text on the page passes through here."""
    attribute = f' class="{css}"' if css else ""
    return f"<{name}{attribute}>{escape(str(text))}</{name}>"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["".join(tag("th", name) for name in header)]
    lines += ["".join(tag("td", value) for value in row) for row in rows]
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'


def _rows_table(rows: Sequence[Mapping[str, str]]) -> str:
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
    yield _rows_table([cell_row(summary, index) for index in worst_first(cells)])
    yield tag("h2", "The worst mobiles")
    yield _rows_table([mobile_row(summary, k) for k in worst_first(summary["mobiles"])[:MOST_ROWS]])


def summary_html(summary: Mapping[str, Any]) -> str:
    return "".join([*service(summary), *(tag("p", warning) for warning in summary["warnings"])])
