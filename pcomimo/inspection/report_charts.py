"""The report's charts, as SVG. A user's text is drawn in them as outlines."""

import io
import math
from collections.abc import Iterator
from heapq import nlargest
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pco_core.kernel import Floats
from pco_core.radios import RADIOS
from pco_core.units import bits_to_mbps, db_to_linear
from pcomimo.display import charts
from pcomimo.display.fonts import find_fonts
from pcomimo.display.formatting import is_large, worst_first
from pcomimo.display.maps import draw_distribution, draw_handovers, draw_map
from pcomimo.inspection.results import Results
from pcomimo.summaries.verdicts import FEW_CELLS

_MOST_POINTS, _MOST_LINKS, _MOST_MAPPED_LINKS = 400, 6, 60
_LINE: dict[str, Any] = {"linewidth": 1.1, "marker": ".", "markersize": 2}
_LIMIT: dict[str, Any] = {"linestyle": "--", "linewidth": 1}
_WIDTH_INCHES = 9.5
_WORST, _SPREAD = "#D55E00", "#c6dff0"


class Chart(NamedTuple):
    title: str
    caption: str
    svg: bytes


def svg_of(figure: Figure) -> bytes:
    file = io.BytesIO()
    find_fonts(figure)
    figure.savefig(file, format="svg", metadata={"Creator": None, "Date": None, "Type": None})
    return file.getvalue()


def wide_panels(count: int) -> tuple[Figure, list[Axes]]:
    columns, rows = min(count, 2), math.ceil(count / 2)
    figure, grid = charts.panels(columns, (2.2,) * rows)
    figure.set_figwidth(_WIDTH_INCHES)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def _colour(index: int) -> str:
    return str(charts.style(index)["color"])


class Painter:
    def __init__(self, results: Results) -> None:
        self.results, self._series, self._keys = results, results.series, results.scenario
        self._cells = range(
            results.scenario["layout"].get("counted_cells", results.scenario["network"]["cells"])
        )
        self._spans = np.diff(results.series["frame"], prepend=0)
        self._many, summary = len(self._cells) > FEW_CELLS, results.summary
        self._worst = worst_first(summary["cells"])[0] if summary and is_large(summary) else 0
        self.drawn = [self._worst] if self._many else list(self._cells)
        """The cells that get a curve of their own."""

    def plot(self, axes: Axes, values: Floats, **look: Any) -> None:
        """Over time. A long log is averaged down, so that the page stays small."""
        starts = np.arange(0, len(values), math.ceil(len(values) / _MOST_POINTS))
        weights = np.where(np.isnan(values), 0, self._spans)
        with np.errstate(invalid="ignore"):
            sums = np.add.reduceat(np.nan_to_num(values) * weights, starts)
            means = sums / np.add.reduceat(weights, starts)
        times_s = np.maximum.reduceat(self._series["time_s"], starts)
        axes.plot(times_s, means, **_LINE | look)

    def label_time(self, axes: Axes, label: str, from_zero: bool = True) -> None:
        warmup_s = self._keys["warmup_frames"] * self._keys["network"]["frame_ms"] / 1e3
        axes.axvspan(0, warmup_s, color="0.94", zorder=0)
        axes.set(xlabel="Time (s)", ylabel=label, xlim=(0, self._series["time_s"][-1]))
        if from_zero:
            axes.set_ylim(-0.02 * axes.get_ylim()[1], None)

    def colour(self, cell: int) -> str:
        return _WORST if self._many else _colour(cell)

    def _spread(self, axes: Axes, values: Floats) -> None:
        known = np.flatnonzero(np.isfinite(values).any(1))
        known = known[:: math.ceil(len(values) / _MOST_POINTS)]
        if len(known):
            low, middle, high = np.nanpercentile(values[known], [10, 50, 90], axis=1)
            axes.fill_between(self._series["time_s"][known], low, high, color=_SPREAD, linewidth=0)
            axes.plot(self._series["time_s"][known], middle, color=_colour(0), linewidth=1.1)

    def _by_cell(
        self, axes: Axes, name: str, label: str, scale: float = 1, limits: Any = None
    ) -> None:
        if self._many:
            self._spread(axes, scale * self._series[name][:, : len(self._cells)])
        for cell in self.drawn:
            self.plot(axes, scale * self._series[name][:, cell], color=self.colour(cell))
            if limits is not None and math.isfinite(limits[cell]):
                axes.axhline(limits[cell], color=self.colour(cell), **_LIMIT)
        self.label_time(axes, label)

    def with_legend(self, figure: Figure, spread: bool = True) -> bytes:
        looks: dict[str, Any] = {f"Cell {k}": {"color": self.colour(k)} for k in self.drawn}
        if self._many:
            looks = {f"The worst: cell {self._worst}": {"color": _WORST}}
        if self._many and spread:
            looks["Median cell"] = {"color": _colour(0)}
            looks["The middle 80% of cells"] = {"color": _SPREAD, "linewidth": 8}
        charts.add_legend(figure, looks, overload=False)
        return svg_of(figure)

    def _map(self, summary: dict[str, Any], saturated: bool) -> Chart:
        mobiles, frames = summary["mobiles"], summary["frames"]
        links = nlargest(
            _MOST_MAPPED_LINKS, summary["backhaul"]["links"], key=itemgetter("data_bits")
        )
        frame_ms = self._keys["network"]["frame_ms"]
        links_mbps = {
            (link["from"], link["to"]): bits_to_mbps(link["data_bits"], frames, frame_ms)
            for link in links
            if link["data_bits"]
        }
        values = [m["goodput_mbps"] if saturated else m["packet_delay_ms"]["mean"] for m in mobiles]
        label = "Goodput (Mbit/s)" if saturated else "Mean packet delay (ms)"
        cells, hall_m = summary["layout"]["cells"], summary["layout"].get("hall_m")
        figure = draw_map(cells, mobiles, values, label, not saturated, links_mbps, hall_m)
        caption = "Each dot is a mobile. A cross is a mobile to which no packet was delivered."
        if "handovers" in summary:
            draw_handovers(figure.axes[0], summary["handovers"])
            caption = caption.replace("is a mobile.", "is where a mobile began.", 1)
            caption += " Blue rings are handovers, and red ones link failures."
        if hall_m:
            caption = f"On the hall's floor, numbers mark the heads' cells. {caption}"
        if links_mbps:
            caption += (
                " Orange lines are the links that carry most shared data; the widest has "
                f"{max(links_mbps.values()):.3g} Mbit/s."
            )
        if links_mbps and self._keys["layout"]["model"] == "hexagonal":
            caption += " The grid wraps round, so a link may cross the whole map."
        return Chart("Map", caption, svg_of(figure))

    def mobiles(self) -> Iterator[Chart]:
        summary = self.results.summary
        if not (summary and is_large(summary)) or summary["cells"][0]["power"] is None:
            return
        mobiles, saturated = summary["mobiles"], not summary["network"]["packets"]["delivered"]
        if summary["layout"] and summary["layout"]["cells"]:
            yield self._map(summary, saturated)
        figure, panels = wide_panels(1 if saturated else 2)
        draw_distribution(panels[0], [m["goodput_mbps"] for m in mobiles], "Goodput (Mbit/s)")
        if not saturated:
            delays_ms = [mobile["packet_delay_ms"]["mean"] for mobile in mobiles]
            draw_distribution(panels[1], delays_ms, "Mean packet delay (ms)")
            charts.log_scale(panels[1], "x")
        yield Chart(
            "Mobiles",
            "The distribution over the mobiles of each one's mean after the warm-up.",
            svg_of(figure),
        )

    def queues(self) -> Chart:
        figure, (left, right) = wide_panels(2)
        self._by_cell(left, "bs.mean_queue_mbit", "Mean queue (Mbit)")
        self._by_cell(right, "bs.drop_fraction", "Dropped (%)", 100)
        caption = "Each point is a mean over the frames between two log records. The shaded "
        caption += "frames are the warm-up, which the figures leave out."
        return Chart("Queues", caption, self.with_legend(figure))

    def packet_delay(self) -> Iterator[Chart]:
        cells = self.results.summary["cells"] if self.results.summary else []
        if not any(cell["packets"]["delivered"] for cell in cells):
            return
        figure, (axes,) = wide_panels(1)
        if self._many and (network := (self.results.summary or {}).get("network")):
            curve = [(ms, 100 - p) for p, ms in network["packet_delay_percentiles"] if p < 100]
            axes.plot(*zip(*curve, strict=True), color="black", marker=".", label="All packets")
            axes.legend(frameon=False)
        for index, cell in ((index, cells[index]) for index in self.drawn):
            # A stored summary may be older than the full curve.
            few = [[p, cell["packet_delay_ms"][f"p{p}"]] for p in (50, 95, 99)]
            points = [
                (ms, 100 - p) for p, ms in cell.get("packet_delay_percentiles", few) if p < 100
            ]
            if cell["packets"]["delivered"]:
                axes.plot(*zip(*points, strict=True), color=self.colour(index), marker=".")
            if "delay_budget_ms" in cell:
                axes.axvline(cell["delay_budget_ms"], color=self.colour(index), **_LIMIT)
        axes.set(xlabel="Packet delay (ms)", ylabel="Packets that took longer (%)", xlim=(0, None))
        charts.log_scale(axes, "y")
        caption = "The share of packets that took longer than each delay, among those delivered "
        caption += "after the warm-up. The dashed line is the delay budget."
        yield Chart("Packet delay", caption, self.with_legend(figure, spread=False))

    def multipliers(self) -> Iterator[Chart]:
        names = [name for name in ("power", "backhaul") if f"bs.{name}_price" in self._series]
        if names:
            figure, panels = wide_panels(len(names))
            for axes, name in zip(panels, names, strict=True):
                self._by_cell(axes, f"bs.{name}_price", f"Price of {name}")
            caption = "A price rises while a station spends more than its budget. It levels off "
            caption += "when the budget is just met, and falls toward zero if some is left over."
            yield Chart("Multipliers", caption, self.with_legend(figure))

    def budgets(self) -> Chart:
        figure, (left, right) = wide_panels(2)
        budgets = [db_to_linear(db) for db in self._keys["power"]["budget_db"]]
        label, scale = "Power (× noise)", 1.0
        if self._keys["layout"]["model"] != "none":
            # Watts, as a frame without power has no value in dBm.
            label = "Power (W)"
            scale = db_to_linear(self._keys["power"]["budget_dbm"][0] - 30) / budgets[0]
        self._by_cell(left, "bs.power", label, scale, [scale * budget for budget in budgets])
        budgets = self._keys["backhaul"]["budget_mbps"]
        self._by_cell(right, "bs.backhaul_mbps", "Common rate (Mbit/s)", limits=budgets)
        caption = "The dashed lines are the budgets. They limit the mean over a long run, so "
        caption += "single points may lie above them."
        return Chart("Power and backhaul", caption, self.with_legend(figure))

    def _link_mbps(self, link: tuple[int, int], *meters: str) -> Floats:
        bits = sum(self._series[f"backhaul.{name}_bits"][:, *link] for name in meters)
        frame_ms = self._keys["network"]["frame_ms"]
        return np.asarray(np.diff(bits, prepend=0) / self._spans * bits_to_mbps(1, 1, frame_ms))

    def links(self) -> Iterator[Chart]:
        if "backhaul.csit_bits" not in self._series:
            return
        tried = self._series["backhaul.csit_bits"][-1] + self._series["backhaul.refused_shares"][-1]
        tried = tried + self._series["backhaul.multiplier_bits"][-1]
        if not (links := [(sender, receiver) for sender, receiver in np.argwhere(tried).tolist()]):
            return
        used = {link: self._link_mbps(link, "data", "csit", "multiplier", "beam") for link in links}
        shown = sorted(sorted(links, key=lambda link: -used[link].mean())[:_MOST_LINKS])
        figure, panels = wide_panels(len(shown))
        for axes, (sender, receiver) in zip(panels, shown, strict=True):
            link, title = (sender, receiver), f"Link {sender} to {receiver}"
            capacity = self._keys["backhaul"]["capacity_mbps"][sender][receiver]
            self.plot(axes, used[link], color=_colour(sender))
            if self._keys["backhaul"]["capacity_path"][sender][receiver]:
                self.plot(axes, self._link_mbps(link, "traced_capacity"), color="black", **_LIMIT)
            elif capacity <= 5 * used[link].max():
                axes.axhline(capacity, color="black", **_LIMIT)
            else:
                title += f": far below its {capacity:,.6g} Mbit/s" * math.isfinite(capacity)
            axes.set_title(title, fontsize=10)
            self.label_time(axes, "Carried (Mbit/s)")
        caption = "Shared data and control messages together. A dashed line is the link's "
        caption += "capacity, which no frame may exceed."
        caption += f" These are the {_MOST_LINKS} busiest links." * (len(links) > _MOST_LINKS)
        yield Chart("Backhaul links", caption, svg_of(figure))

    def errors(self) -> Chart:
        figure, panels = wide_panels(2)
        for axes, name in zip(panels, ("common", "private"), strict=True):
            self._by_cell(axes, f"bs.block_error_rate.{name}", f"Failed {name} blocks (%)", 100)
        caption = "The share of radiated blocks that were not decoded. Where a curve has a gap, no "
        caption += "block of that class was sent."
        return Chart("Block errors", caption, self.with_legend(figure))

    def mcs(self) -> Iterator[Chart]:
        harq = (self.results.summary or {}).get("network", {}).get("harq")
        if harq and (blocks := np.array(harq["mcs_blocks"])).any():
            figure, (axes,) = wide_panels(1)
            axes.bar(range(len(blocks)), 100 * blocks / blocks.sum(), color=_colour(0))
            axes.set(xlabel="MCS index", ylabel="Transport blocks (%)")
            caption = "The modulation and coding scheme of new blocks, in all cells."
            yield Chart("MCS", caption, svg_of(figure))


def draw_charts(results: Results) -> list[Chart]:
    if not len(results.series["frame"]):
        return []
    paint, radio = Painter(results), RADIOS[results.scenario["radio"]["model"]]
    return [
        *paint.mobiles(),
        paint.queues(),
        *paint.packet_delay(),
        *paint.multipliers(),
        paint.budgets(),
        *paint.links(),
        paint.errors(),
        *paint.mcs(),
        *radio.load("charts")(paint),
    ]
