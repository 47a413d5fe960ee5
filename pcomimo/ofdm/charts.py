"""The OFDM radio's charts in a report."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps

from pcomimo.display import charts
from pcomimo.display.maps import draw_handovers
from pcomimo.inspection.report_charts import Chart, Painter, svg_of, wide_panels
from pcomimo.summaries.handovers import FAILURES


def _slot(slot: Mapping[str, Any]) -> Chart:
    figure, (axes,) = wide_panels(1)
    figure.set_figheight(4)
    mobiles = sorted({mobile for own in slot["mobiles"] for mobile in own})
    for subband, own in enumerate(slot["mobiles"]):
        colours = [colormaps["Set3"](mobiles.index(mobile) % 12) for mobile in own]
        axes.bar(
            subband, 1, 0.95, np.arange(len(own)) + 0.5, color=colours or "none", edgecolor="white"
        )
        for layer, mobile in enumerate(own, 1):
            axes.text(subband, layer, str(mobile), size=7, ha="center", va="center")
    axes.set(xlabel="Subband", ylabel="Layer")
    axes.locator_params(integer=True)
    axes.grid(False)
    caption = (
        f"Who had which layers in slot {slot['frame']:,} of cell {slot['cell']}, the fullest "
        "after the warm-up. "
    )
    return Chart("A slot", caption + "The numbers are mobiles.", svg_of(figure))


def _journey(paint: Painter, summary: Mapping[str, Any]) -> Chart:
    """Of the mobile with most handovers."""
    series = paint.results.series
    counts = Counter(row["mobile"] for row in summary["handovers"])
    mobile = max(range(len(summary["mobiles"])), key=counts.__getitem__)
    own = [row for row in summary["handovers"] if row["mobile"] == mobile]
    figure, (sinr, cell, delay, track) = wide_panels(4)
    look: Any = {
        "color": charts.style(0)["color"],
        "linewidth": 1.1,
        "marker": ".",
        "markersize": 3,
    }
    sinr.plot(series["time_s"], series["channel.sinr_db"][:, mobile], **look)
    delay.plot(series["time_s"], series["bs.longest_delay_ms"][:, mobile], **look)
    times_s = [0, *(row["time_ms"] / 1e3 for row in own), series["time_s"][-1]]
    cells = [summary["mobiles"][mobile]["cell"], *(row["to_cell"] for row in own)]
    cell.stairs(cells, times_s, baseline=None, color=look["color"], linewidth=1.5)
    cell.set_yticks(sorted(set(cells)))
    for axes, label in ((sinr, "SINR (dB)"), (cell, "Cell"), (delay, "Longest delay (ms)")):
        for row in own:
            colour = "#CC0000" if row["outcome"] in FAILURES else "0.5"
            axes.axvline(row["time_ms"] / 1e3, color=colour, linewidth=0.6, linestyle=":")
        paint.label_time(axes, label, from_zero=axes is delay)
    places_m = (series[f"channel.{axis}_m"][:, mobile] for axis in "xy")
    track.plot(*places_m, **look | {"linestyle": "none"})
    draw_handovers(track, own)
    track.set(xlabel="x (m)", ylabel="y (m)")
    track.set_aspect("equal", "datalim")
    caption = (
        f"Mobile {mobile}, which changed its cell most often. Dotted lines and rings are its "
        "handovers, in red where its link failed. The SINR is its mean one with every cell on the "
        "air, and a delay is the longest between two log records."
    )
    return Chart("A mobile's journey", caption, svg_of(figure))


def draw_charts(paint: Painter) -> Iterator[Chart]:
    summary = paint.results.summary or {}
    if "handovers" in summary and summary["mobiles"]:
        yield _journey(paint, summary)
    network = summary.get("network", {})
    if not network.get("fullest_slot"):
        return
    yield _slot(network["fullest_slot"])
    figure, panels = wide_panels(2)
    for axes, name, first, across, up in (
        (panels[0], "layer_counts", 0, "Layers in a cell", "Resource blocks (%)"),
        (panels[1], "rank_counts", 1, "Layers of a mobile", "Grants (%)"),
    ):
        counts = np.array(network[name])
        axes.bar(
            first + np.arange(len(counts)),
            100 * counts / counts.sum(),
            color=charts.style(0)["color"],
        )
        axes.set(xlabel=across, ylabel=up)
        axes.locator_params("x", integer=True)
    yield Chart(
        "Layers", "Over all cells' downlink slots. An idle resource block has none.", svg_of(figure)
    )
