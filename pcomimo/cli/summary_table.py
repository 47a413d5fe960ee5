"""A run's summary, for a terminal."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from pcomimo.display.formatting import (
    cell_columns,
    cell_row,
    delay_with_drops,
    is_large,
    mobile_row,
    network_rows,
    worst_first,
)
from pcomimo.display.live import lateness_words
from pcomimo.summaries.verdicts import FEW_CELLS
from pcomimo.system.streams import STDOUT

_LABEL_WIDTH = 28
_CELL_WIDTH = 25
_MOST_ROOMY_COLUMNS = 9


def _print_network(console: Console, summary: Mapping[str, Any]) -> None:
    cells, mobiles = summary["cells"], summary["mobiles"]
    table = Table(f"{len(cells)} cells, {len(mobiles):,} mobiles", "", box=box.SIMPLE_HEAD)
    for label, value in network_rows(summary).items():
        table.add_row(label, value)
    console.print(table)
    kinds = [("cells", cells, cell_row), ("mobiles", mobiles, mobile_row)]
    for name, entries, row_of in kinds[: 1 + (len(mobiles) != len(cells))]:
        rows = [row_of(summary, index) for index in worst_first(entries)[:FEW_CELLS]]
        title = f"The worst {name}" if len(entries) > FEW_CELLS else name.capitalize()
        table = Table(
            box=box.SIMPLE_HEAD,
            title=title,
            title_justify="left",
            collapse_padding=True,
            show_edge=False,
        )
        # Headings give way first, so that verdicts and names stay whole.
        is_wide = len(rows[0]) > _MOST_ROOMY_COLUMNS
        for heading in rows[0]:
            table.add_column(
                heading.replace(" ", "\n") if is_wide else heading,
                justify="left" if heading == "Verdict" else "right",
                overflow="fold",
            )
        for row in rows:
            table.add_row(*row.values())
        console.print(table, "")


def _print_cells(console: Console, summary: Mapping[str, Any]) -> None:
    columns = cell_columns(summary["cells"])
    side_by_side = max((console.width - _LABEL_WIDTH) // _CELL_WIDTH, 1)
    # A stored summary may be older than this field.
    if optimum := summary.get("optimum"):
        for column, predicted in zip(columns, optimum["cells"], strict=True):
            column["Predicted delay, ms"] = delay_with_drops(predicted)
    for first in range(0, len(columns), side_by_side):
        shown = columns[first : first + side_by_side]
        table = Table("", box=box.SIMPLE_HEAD)
        for cell in range(first, first + len(shown)):
            # A figure cut short would be a wrong figure.
            table.add_column(f"Cell {cell}", justify="right", overflow="fold")
        for label in shown[0]:
            table.add_row(label, *(column[label] for column in shown))
        console.print(table)


def print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    console = Console(file=STDOUT, markup=False, highlight=False, emoji=False)
    (_print_network if is_large(summary) else _print_cells)(console, summary)
    for warning in summary["warnings"]:
        console.print(warning, style="yellow", soft_wrap=True)
    lines = [
        f"{summary['frames']:,} frames on {summary['engine']} at {summary['frames_per_s']:,.0f} "
        f"a second. Figures leave out the first {summary['warmup_frames']:,}."
    ]
    if "live" in summary:
        lines.append(lateness_words(summary))
    elif realtime := summary["realtime"]:
        late = realtime["late_frames"]
        worst = f", the worst by {realtime['worst_late_ms']:.3g} ms" if late else ""
        lines.append(f"Real time: {late:,} of {summary['frames']:,} frames were late{worst}.")
    quoted = shlex.quote(str(folder))
    lines.append(f"Read the logs with: pcomimo logs {quoted} bs-0")
    lines.append(f"Chart it with: pcomimo report {quoted}")
    console.print("\n".join(lines), soft_wrap=True)
