"""A run's summary, for a terminal."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

_LABEL_WIDTH = 28
_CELL_WIDTH = 25


def _number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _percent(share: float | None) -> str:
    if share is None:
        return "-"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def _against(used: float, budget: float | None) -> str:
    if budget is None:
        return f"{_number(used)}, no budget"
    share = f" ({used / budget:.0%})" if budget else ""
    return f"{_number(used)} of {_number(budget)}{share}"


def _rows(cell: Mapping[str, Any]) -> dict[str, str]:
    packet_ms, errors = cell["packet_delay_ms"], cell["block_error_rate"]
    faults = {"overloaded": "overloaded", "over_power_budget": "over power budget"}
    faults["over_backhaul_budget"] = "over backhaul budget"
    return {
        "Delay, ms": f"{_number(cell['delay_ms'])} ({_percent(cell['drop_fraction'])} dropped)",
        "Packet delay, mean, ms": _number(packet_ms["mean"]),
        "  p50 / p95 / p99": " / ".join(_number(packet_ms[p]) for p in ("p50", "p95", "p99")),
        "Offered load, Mbit/s": _number(cell["offered_mbps"]),
        "Goodput, Mbit/s": _number(cell["goodput_mbps"]),
        "Block error rate": _percent(errors["all"]),
        "  common / private": f"{_percent(errors['common'])} / {_percent(errors['private'])}",
        "Power, times the noise": _against(cell["power"], cell["power_budget"]),
        "Backhaul, Mbit/s": _against(cell["backhaul_mbps"], cell["backhaul_budget_mbps"]),
        "Verdict": "\n".join(words for key, words in faults.items() if cell[key]) or "ok",
    }


def print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    columns = [_rows(cell) for cell in summary["cells"]]
    side_by_side = max((console.width - _LABEL_WIDTH) // _CELL_WIDTH, 1)
    for first in range(0, len(columns), side_by_side):
        shown = columns[first : first + side_by_side]
        table = Table("", box=box.SIMPLE_HEAD)
        for cell in range(first, first + len(shown)):
            # A figure cut short would be a wrong figure.
            table.add_column(f"Cell {cell}", justify="right", overflow="fold")
        for label in shown[0]:
            table.add_row(label, *(column[label] for column in shown))
        console.print(table)

    for warning in summary["warnings"]:
        console.print(warning, style="yellow", soft_wrap=True)
    lines = [
        f"{summary['frames']:,} frames on {summary['engine']} at {summary['frames_per_s']:,.0f} "
        f"a second. Figures leave out the first {summary['warmup_frames']:,}."
    ]
    if realtime := summary["realtime"]:
        late = realtime["late_frames"]
        worst = f", the worst by {realtime['worst_late_ms']:.3g} ms" if late else ""
        lines.append(f"Real time: {late:,} of {summary['frames']:,} frames were late{worst}.")
    lines.append(f"Read the logs with: pcomimo logs {shlex.quote(str(folder))} bs-0")
    console.print("\n".join(lines), soft_wrap=True)
