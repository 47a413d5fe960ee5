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
