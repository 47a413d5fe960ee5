"""From the summaries of a point's seeds to its row: means, with 95% confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean, stdev
from typing import Any

from scipy.special import stdtrit

from pco_core.units import linear_to_db
from pcomimo.display.formatting import flag_words
from pcomimo.summaries.handovers import COUNTS
from pcomimo.summaries.planner_figures import edge_and_geometric_mean
from pcomimo.summaries.verdicts import FLAGS
from pcomimo.summaries.warnings import named_cells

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
    "judged_packets": ("judged_packets",),
}
"""Each column, and where a cell's summary has it."""
_NETWORK_FIGURES = {
    **{f"network_packet_delay_{p}_ms": ("packet_delay_ms", p) for p in ("mean", "p95")},
    **{f"network_packet_{p}_mbps": ("packet_mbps", p) for p in ("mean", "p5")},
    **{f"network_user_{p}_mbps": ("user_mbps", p) for p in ("mean", "p5")},
    **{f"efficiency_{p}": ("spectral_efficiency", p) for p in ("cell", "p5", "geometric_mean")},
    "backhaul_total_mbps": ("backhaul_total_mbps",),
    "backhaul_between_sites_mbps": ("backhaul_between_sites_mbps",),
    **{name: (name,) for name in ("satisfied_fraction", *COUNTS)},
}
_MOBILE_FIGURES = ("mobile_p5_mbps", "mobile_geometric_mean_mbps")
_SERVICE_FIGURES = {
    "p95_ms": ("packet_delay_ms", "p95"),
    "user_mbps": ("user_mbps", "mean"),
    "on_time": ("within_delay_budget",),
    "judged_packets": ("judged_packets",),
}
_DELAYS = tuple(name for name in _FIGURES if "delay" in name)
CAVEATS = ("full_buffer", "delays_omit_waiting", "waiting_packets", "oldest_waiting_ms")
"""What a reader must know of a cell's delays."""


def cell_figures(cell: Mapping[str, Any]) -> Row:
    """A stored summary may be older than a figure."""
    return {
        name: cell[key][inner[0]] if inner else cell.get(key)
        for name, (key, *inner) in _FIGURES.items()
    }


def _by_cell(summary: Mapping[str, Any], name: str) -> dict[int, float | None]:
    """A cell with no traffic has no delay, and is left out. A starved one must not be.

    Nor does a full buffer's delay, which is only its size, belong in a mean with real ones.
    """
    cells = dict(enumerate(summary["cells"]))
    if name in _DELAYS:
        cells = {index: cell for index, cell in cells.items() if not cell["full_buffer"]} or cells
    values = {index: cell_figures(cell)[name] for index, cell in cells.items()}
    return {
        k: value for k, value in values.items() if value is not None or cells[k]["arrived_bits"]
    }


def over_cells(summary: Mapping[str, Any], name: str) -> float | None:
    values: list[Any] = list(_by_cell(summary, name).values())
    return fmean(values) if values and None not in values else None


def of_network(summary: Mapping[str, Any], name: str) -> float | None:
    """A stored summary may be older than a figure."""
    if name in _MOBILE_FIGURES:
        mobiles = [own for own in summary.get("mobiles", summary["cells"]) if own["arrived_bits"]]
        rates_mbps = [own["goodput_mbps"] for own in mobiles]
        known = rates_mbps and None not in rates_mbps
        return edge_and_geometric_mean(rates_mbps)[_MOBILE_FIGURES.index(name)] if known else None
    key, *inner = _NETWORK_FIGURES[name]
    value = summary.get("network", {}).get(key)
    return value[inner[0]] if inner and value else value  # type: ignore[no-any-return]


def _mean_power_dbm(summaries: Sequence[Mapping[str, Any]], power: float | None) -> float | None:
    layout = summaries[0].get("layout") if summaries else None
    return linear_to_db(power) + layout["noise_dbm"] if layout and power else None


def interval(values: Sequence[Any]) -> tuple[float | None, float | None]:
    """The mean, and half the width of Student's interval. None where undefined."""
    if not values or None in values:
        return None, None
    if len(values) == 1:
        return values[0], None
    return fmean(values), float(
        stdtrit(len(values) - 1, 0.975) * stdev(values) / len(values) ** 0.5
    )


def _worst(summaries: Sequence[Mapping[str, Any]], name: str, sign: int) -> tuple[Any, Any]:
    """The cell with the worst mean over the seeds, and that mean. None is worse than any value."""
    seeds = defaultdict(list)
    for summary in summaries:
        for index, value in _by_cell(summary, name).items():
            if summary["cells"][index]["arrived_bits"]:
                seeds[index].append(value)
    means = {index: interval(values)[0] for index, values in seeds.items()}
    return max(
        means.items(),
        key=lambda item: math.inf if item[1] is None else sign * item[1],
        default=(None, None),
    )


def _flags(summaries: Sequence[Mapping[str, Any]]) -> Row:
    numbered = [pair for summary in summaries for pair in enumerate(summary["cells"])]
    if not numbered:
        return dict.fromkeys((*FLAGS, *CAVEATS, "verdict"))
    raised = {flag: sorted({index for index, cell in numbered if cell[flag]}) for flag in FLAGS}
    words = [f"{flag_words(flag)}: {named_cells(cells)}" for flag, cells in raised.items() if cells]
    cells = [cell for _, cell in numbered]
    row: Row = {flag: bool(indices) for flag, indices in raised.items()}
    row["full_buffer"] = all(c["full_buffer"] for c in cells if c.get("mobile_count") != 0)
    for name in CAVEATS[1:]:
        row[name] = max((cell[name] for cell in cells if cell.get(name) is not None), default=None)
    if any(summary.get("network", {}).get("overloaded") for summary in summaries):
        words = words if row["overloaded"] else ["overloaded: the network as a whole", *words]
        row["overloaded"] = True
    return row | {"verdict": "; ".join(words) or "ok"}


def estimate(summaries: Sequence[Mapping[str, Any]]) -> Row:
    # Cells share a channel and interfere, so only the seeds are independent samples.
    row: Row = {"seeds": len(summaries)}
    for name in _FIGURES:
        row[name], row[f"{name}_ci95"] = interval([over_cells(run, name) for run in summaries])
    row["power_dbm"] = _mean_power_dbm(summaries, row["power"])
    for name in (*_NETWORK_FIGURES, *_MOBILE_FIGURES):
        row[name], row[f"{name}_ci95"] = interval([of_network(run, name) for run in summaries])
    for service in summaries[0].get("services", ()) if summaries else ():
        for name, (key, *inner) in _SERVICE_FIGURES.items():
            values = [run["services"][service].get(key) for run in summaries]
            column = f"service_{service}_{name}"
            row[column], row[f"{column}_ci95"] = interval(
                [own[inner[0]] if inner else own for own in values]
            )
    mobiles = [len(run.get("mobiles", run["cells"])) for run in summaries]
    row["mobiles_per_cell"] = mobiles[0] / len(summaries[0]["cells"]) if summaries else None
    row["worst_delay_cell"], row["worst_delay_ms"] = _worst(summaries, "delay_ms", 1)
    row["worst_goodput_cell"], row["worst_goodput_mbps"] = _worst(summaries, "goodput_mbps", -1)
    return row | _flags(summaries)


def paired_change(
    own: Iterable[float | None], rival: Iterable[float | None]
) -> tuple[float | None, float | None]:
    """Relative, and seed by seed, so that the randomness which both met drops out."""
    pairs = zip(own, rival, strict=True)
    return interval([new / base - 1 if new is not None and base else None for new, base in pairs])
