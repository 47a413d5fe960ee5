"""A live run's figures in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from pco_core.limits import LATE_MS
from pcomimo.display.formatting import number

_COUNTS = ("delivered", "dropped", "marked")


def live_rows(summary: Mapping[str, Any]) -> list[dict[str, str]]:
    """Of the programs' downlink packets alone."""
    return [
        {
            "Mobile": str(own["mobile"]),
            "Goodput, Mbit/s": number(own["goodput_mbps"]),
            "Mean delay, ms": number(own["packet_delay_ms"]["mean"]),
            "p95 delay, ms": number(own["packet_delay_ms"]["p95"]),
            **{name.capitalize(): f"{own['packets'][name]:,}" for name in _COUNTS},
        }
        for own in summary["live"]["mobiles"]
    ]


def lateness_words(summary: Mapping[str, Any]) -> str:
    clock = summary["realtime"]
    return (
        f"Real time: {clock['late_frames']:,} of {clock['paced_frames']:,} frames were over "
        f"{LATE_MS} ms late. 99% were within {number(clock['p99_late_ms'])} ms, and all within "
        f"{number(clock['worst_late_ms'])} ms."
    )
