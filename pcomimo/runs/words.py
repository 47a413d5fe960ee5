"""Figures as people read them."""

from collections.abc import Mapping
from typing import Any

FLAGS = ("overloaded", "over_power_budget", "over_backhaul_budget")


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


def verdict(figures: Mapping[str, Any]) -> str:
    return "\n".join(flag.replace("_", " ") for flag in FLAGS if figures[flag]) or "ok"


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


def cell_rows(cell: Mapping[str, Any]) -> dict[str, str]:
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
