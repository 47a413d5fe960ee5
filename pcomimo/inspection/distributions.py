"""The report's CDFs, as papers show them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pcomimo.display import charts
from pcomimo.inspection.report_charts import Chart, svg_of, wide_panels


class Cdf(NamedTuple):
    label: str
    counted: str
    values: Sequence[float]
    percents: Sequence[float]
    """Of those counted, that have at most each value."""


def _over_mobiles(label: str, values: Sequence[float | None]) -> Iterator[Cdf]:
    if known := sorted(value for value in values if value is not None):
        yield Cdf(label, "Mobiles", known, [100 * (k + 1) / len(known) for k in range(len(known))])


def _over_blocks(label: str, counted: str, counts: Sequence[int], first: int) -> Iterator[Cdf]:
    if sum(counts):
        percents = 100 * np.cumsum(counts) / sum(counts)
        yield Cdf(label, counted, range(first, first + len(counts)), percents.tolist())


def cdfs(summary: Mapping[str, Any]) -> Iterator[Cdf]:
    """Those for which the summary has figures. A stored one may be older than any of them."""
    mobiles, network = summary.get("mobiles", ()), summary.get("network", {})
    yield from _over_mobiles("Mean SINR (dB)", [own.get("sinr_db") for own in mobiles])
    if curve := network.get("packet_delay_percentiles"):
        speeds = [own.get("user_mbps", own["packet_mbps"]["mean"]) for own in mobiles]
        yield from _over_mobiles("User-perceived throughput (Mbit/s)", speeds)
    else:
        yield from _over_mobiles("Throughput (Mbit/s)", [own["goodput_mbps"] for own in mobiles])
    mcs_blocks = (network.get("harq") or {}).get("mcs_blocks", ())
    yield from _over_blocks("MCS index", "New blocks", mcs_blocks, 0)
    yield from _over_blocks("Rank", "Grants", network.get("rank_counts", ()), 1)
    if curve:
        percents, delays_ms = zip(*curve, strict=True)
        yield Cdf("Packet delay (ms)", "Packets", delays_ms, percents)


def draw_distributions(summary: Mapping[str, Any]) -> Iterator[Chart]:
    if not (found := list(cdfs(summary))):
        return
    figure, panels = wide_panels(len(found))
    for axes, (label, counted, values, percents) in zip(panels, found, strict=True):
        colour = charts.style(0)["color"]
        if counted == "Packets":
            axes.plot(values, percents, color=colour, marker=".")
            charts.log_scale(axes, "x")
        else:
            axes.step([values[0], *values], [0, *percents], where="post", color=colour)
            axes.locator_params("x", integer=isinstance(values, range))
        axes.set(xlabel=label, ylabel=f"{counted} (%)", ylim=(0, 102))
    caption = "CDFs over the whole network, after the warm-up. A mobile's SINR is that of its mean "
    caption += "gains, with every cell at full power and no beamforming."
    yield Chart("Distributions", caption, svg_of(figure))
