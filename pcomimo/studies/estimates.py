"""From the summaries of a point's seeds to its row: means, with 95% confidence intervals."""

from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from pcomimo.runs.words import FLAGS

Row = dict[str, Any]

_FIGURES = {
    "delay_ms": ("delay_ms",),
    "drop_fraction": ("drop_fraction",),
    "goodput_mbps": ("goodput_mbps",),
    **{f"packet_delay_{p}_ms": ("packet_delay_ms", p) for p in ("mean", "p50", "p95", "p99")},
    "mean_queue_mbit": ("mean_queue_mbit",),
    "over_threshold_fraction": ("over_threshold_fraction",),
    "block_error_rate": ("block_error_rate", "all"),
    "power": ("power",),
    "backhaul_mbps": ("backhaul_mbps",),
    "within_delay_budget": ("within_delay_budget",),
}
"""Each column, and where a cell's summary has it."""


def cell_figures(cell: Mapping[str, Any]) -> Row:
    """A stored summary may be older than a figure."""
    return {
        name: cell[key][inner[0]] if inner else cell.get(key)
        for name, (key, *inner) in _FIGURES.items()
    }


def over_cells(summary: Mapping[str, Any], name: str) -> float | None:
    """A cell with no traffic has no delay, and is left out. A starved one must not be."""
    pairs = [(cell_figures(cell)[name], cell["arrived_bits"]) for cell in summary["cells"]]
    values = [value for value, arrived_bits in pairs if value is not None or arrived_bits]
    return fmean(values) if values and None not in values else None


def interval(values: Sequence[Any]) -> tuple[float | None, float | None]:
    """The mean, and half the width of Student's interval. None where undefined."""
    if not values or None in values:
        return None, None
    if len(values) == 1:
        return values[0], None
    return fmean(values), float(
        stdtrit(len(values) - 1, 0.975) * stdev(values) / len(values) ** 0.5
    )


def estimate(summaries: Sequence[Mapping[str, Any]]) -> Row:
    # Cells share a channel and interfere, so only the seeds are independent samples.
    row: Row = {"seeds": len(summaries)}
    for name in _FIGURES:
        row[name], row[f"{name}_ci95"] = interval([over_cells(run, name) for run in summaries])
    cells = [cell for summary in summaries for cell in summary["cells"]]
    return row | {flag: any(cell[flag] for cell in cells) if cells else None for flag in FLAGS}
