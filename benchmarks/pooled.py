"""From no cooperation to full cooperation at point H, against each head's backhaul."""

import math
from pathlib import Path

from benchmarks import point_h
from benchmarks.ofdm_runs import estimate, mean, ratio, runs, spread
from benchmarks.point_h import DROPS, FILES, FULL, links
from benchmarks.tables import print_table
from pcomimo.display import charts

CAPACITIES_MBPS = {"pooled": (10, 100, 200, 300, 600, math.inf), "priced": (10, 100, math.inf)}
LEVELS = {
    "independent": point_h.INDEPENDENT,
    "listening": point_h.LISTENING,
    "all antennas in one place": point_h.ONE_PLACE,
}
_NO_LIMIT_AT_MBPS = 1500
_PLOT = Path(__file__).parents[1] / "docs/results/pooled.png"
Found = dict[tuple[str, float], list[dict]]
"""By the rival's name and the links' capacity, which is 0 where it needs none."""


def _found(traffic: dict, priced: dict) -> Found:
    cases = {(name, 0): traffic | keys for name, keys in LEVELS.items()}
    for name, keys in ("pooled", point_h.POOLED), ("priced", priced):
        cases |= {(name, mbps): traffic | keys | links(mbps) for mbps in CAPACITIES_MBPS[name]}
    return dict(zip(cases, runs(cases.values(), DROPS, "office"), strict=True))


def draw(full: Found, files: Found) -> None:
    figure, grid = charts.panels(2, (3.2,))
    for axes, found, column, title, unit in (
        (grid[0, 0], full, "geometric_mbps", "Full buffers: a mobile's throughput", "Mbit/s"),
        (grid[0, 1], files, "p95_ms", "Files: delay at 95%", "ms"),
    ):
        for index, (name, capacities) in enumerate(CAPACITIES_MBPS.items()):
            points = (spread(found[name, mbps], column) for mbps in capacities)
            centres, halves = zip(*points, strict=True)
            places = [min(mbps, _NO_LIMIT_AT_MBPS) for mbps in capacities]
            axes.errorbar(places, centres, halves, capsize=2, label=name, **charts.style(index))
        for index, name, dashes in zip((7, 3, 5), LEVELS, ("--", ":", "-."), strict=True):
            look = {"color": charts.style(index)["color"], "linestyle": dashes}
            axes.axhline(mean(found[name, 0], column), label=name, **look)
        axes.set(xscale="log", xlabel="Each head's link, Mbit/s", ylabel=unit, ylim=(0, None))
        ticks = {10: "10", 30: "30", 100: "100", 300: "300", _NO_LIMIT_AT_MBPS: "no limit"}
        axes.set_xticks(list(ticks), ticks.values())
        axes.minorticks_off()
        axes.set_title(title, fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    charts.save(figure, _PLOT)


def main() -> None:
    full, files = _found(FULL, point_h.PRICED_FOR_FULL), _found(FILES, point_h.PRICED_FOR_FILES)
    print_table(
        "Point H",
        [
            *("", "Link, Mbit/s", "Geometric mean, Mbit/s", "Over independent's"),
            *("Worst mobile, Mbit/s", "Copies, Mbit/s", "CSI, bids and beams", "Refused"),
            *("Files: p95, ms", "Over listening's"),
        ],
        (
            [
                *case,
                estimate(own, "geometric_mbps", 1),
                ratio(own, full["independent", 0], "geometric_mbps"),
                f"{mean(own, 'worst_mbps'):.1f}",
                f"{mean(own, 'data_mbps'):.0f}",
                f"{sum(mean(own, f'{kind}_mbps') for kind in ('csit', 'multiplier', 'beam')):.0f}",
                f"{mean(own, 'refused_mbps'):.0f}",
                estimate(files[case], "p95_ms"),
                ratio(files[case], files["listening", 0], "p95_ms"),
            ]
            for case, own in full.items()
        ),
    )
    draw(full, files)
