"""The OFDM radio's charts in a report."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps

from pcomimo.display import charts
from pcomimo.inspection.report_charts import Chart, Painter, svg_of, wide_panels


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


def draw_charts(paint: Painter) -> Iterator[Chart]:
    network = (paint.results.summary or {}).get("network", {})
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
