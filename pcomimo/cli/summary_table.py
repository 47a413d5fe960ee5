"""A run's summary, for a terminal."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from pcomimo.runs.words import delay_with_drops, number, percent, verdict

_LABEL_WIDTH = 28
_CELL_WIDTH = 25


def _against(used: float | None, budget: float | None) -> str:
    if used is None:
        return "-"
    if budget is None:
        return f"{number(used)}, no budget"
    share = f" ({used / budget:.0%})" if budget else ""
    return f"{number(used)} of {number(budget)}{share}"


def _newer_rows(cell: Mapping[str, Any]) -> dict[str, str]:
    """A stored summary may be older than these."""
    if "delay_budget_ms" not in cell:
        return {}
    share, budget_ms = percent(cell["within_delay_budget"]), cell["delay_budget_ms"]
    return {"  within the budget": f"{share} in {budget_ms:,.6g} ms"}


def _rows(cell: Mapping[str, Any]) -> dict[str, str]:
    packet_ms, errors = cell["packet_delay_ms"], cell["block_error_rate"]
    return {
        "Delay, ms": delay_with_drops(cell),
        "Packet delay, mean, ms": number(packet_ms["mean"]),
        "  p50 / p95 / p99": " / ".join(number(packet_ms[p]) for p in ("p50", "p95", "p99")),
        **_newer_rows(cell),
        "Offered load, Mbit/s": number(cell["offered_mbps"]),
        "Goodput, Mbit/s": number(cell["goodput_mbps"]),
        "Block error rate": percent(errors["all"]),
        "  common / private": f"{percent(errors['common'])} / {percent(errors['private'])}",
        "Power, times the noise": _against(cell["power"], cell["power_budget"]),
        "Backhaul, Mbit/s": _against(cell["backhaul_mbps"], cell["backhaul_budget_mbps"]),
        "Verdict": "-" if cell["power"] is None else verdict(cell),
    }


def print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    columns = [_rows(cell) for cell in summary["cells"]]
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
