"""Figures as people read them."""

from collections.abc import Mapping, Sequence
from typing import Any

from pcomimo.runs.verdicts import FLAGS


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def delay_with_drops(figures: Mapping[str, Any]) -> str:
    return f"{number(figures['delay_ms'])} ({percent(figures['drop_fraction'])} dropped)"


def flag_words(flag: str) -> str:
    return flag.replace("_", " ")


def verdict(figures: Mapping[str, Any]) -> str:
    return "\n".join(flag_words(flag) for flag in FLAGS if figures[flag]) or "ok"


def _against(used: float | None, budget: float | None) -> str:
    if used is None:
        return "-"
    if budget is None:
        return f"{number(used)}, no budget"
    share = f" ({used / budget:.0%})" if budget else ""
    return f"{number(used)} of {number(budget)}{share}"


def _delay_rows(cell: Mapping[str, Any]) -> dict[str, str]:
    packet_ms = cell["packet_delay_ms"]
    rows = {
        "Delay, ms": delay_with_drops(cell),
        "Packet delay, mean, ms": number(packet_ms["mean"]),
        "  p50 / p95 / p99": " / ".join(number(packet_ms[p]) for p in ("p50", "p95", "p99")),
    }
    # A stored summary may be older than these.
    if "delay_budget_ms" in cell:
        share, budget_ms = percent(cell["within_delay_budget"]), cell["delay_budget_ms"]
        rows["  within the budget"] = f"{share} in {budget_ms:,.6g} ms"
    if "waiting_packets" in cell:
        oldest = f", oldest {number(cell['oldest_waiting_ms'])} ms" * bool(cell["waiting_packets"])
        rows["  not yet delivered"] = f"{cell['waiting_packets']:,}{oldest}"
    rows["Offered load, Mbit/s"] = number(cell["offered_mbps"])
    if cell["full_buffer"]:
        # Its delay is only the buffer's size over the goodput.
        return dict.fromkeys(rows, "-") | {"Offered load, Mbit/s": "full buffer"}
    return rows


def _cell_rows(cell: Mapping[str, Any], with_delays: bool, goodput_first: bool) -> dict[str, str]:
    errors, goodput = cell["block_error_rate"], {"Goodput, Mbit/s": number(cell["goodput_mbps"])}
    return {
        **(goodput if goodput_first else {}),
        **(_delay_rows(cell) if with_delays else {}),
        **goodput,
        "Block error rate": percent(errors["all"]),
        "  common / private": f"{percent(errors['common'])} / {percent(errors['private'])}",
        "Power, times the noise": _against(cell["power"], cell["power_budget"]),
        "Backhaul, Mbit/s": _against(cell["backhaul_mbps"], cell["backhaul_budget_mbps"]),
        "Verdict": "-" if cell["power"] is None else verdict(cell),
    }


def cell_columns(cells: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """A column of labelled figures for each cell."""
    full = [cell["full_buffer"] for cell in cells]
    return [_cell_rows(cell, not all(full), any(full)) for cell in cells]
