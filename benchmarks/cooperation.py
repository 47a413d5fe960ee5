"""What each step of cooperation buys at point D, with full buffers and with files."""

from pathlib import Path

from benchmarks.ofdm_runs import FILES, FULL, STEPS, estimate, mean, ratio, runs
from benchmarks.tables import print_table
from pcomimo.display import charts
from pcomimo.studies.estimates import interval

DROPS = 4
_PLOT = Path(__file__).parents[1] / "docs/results/cooperation.png"


def _draw(full: list[list[dict]], files: list[list[dict]]) -> None:
    """Each step over independent cells, drop by drop, with 95% intervals."""
    figure, grid = charts.panels(3, (2.6,))
    for axes, found, name, label in (
        (grid[0, 0], files, "p95_ms", "Files: delay at 95%"),
        (grid[0, 1], files, "p99_ms", "Files: delay at 99%"),
        (grid[0, 2], full, "geometric_mbps", "Full buffers: geometric mean"),
    ):
        pairs = (zip(drops, found[0], strict=True) for drops in found[1:])
        ratios = ([own[name] / alone[name] for own, alone in pair] for pair in pairs)
        centres, halves = zip(*map(interval, ratios), strict=True)
        colours = [charts.style(k)["color"] for k in (2, 0, 1)]
        bars = axes.bar(list(STEPS)[1:], centres, yerr=halves, capsize=4, color=colours)
        axes.bar_label(bars, fmt="%.2f", label_type="center", color="white")
        axes.axhline(1, color="grey", linestyle="--", linewidth=1)
        axes.set_title(label, fontsize=10)
        axes.set_ylim(0, 1.25)
    grid[0, 0].set_ylabel("Over independent cells")
    charts.save(figure, _PLOT)


def main() -> None:
    full = runs((FULL | keys for keys in STEPS.values()), DROPS)
    print_table(
        "Full buffers",
        [
            "",
            "Cell, bit/s/Hz",
            "Mobile at 5%",
            "Geometric mean",
            "Worst mobile, Mbit/s",
            "Starved",
            "Bids between sites, Mbit/s",
            "Shared, Mbit/s",
        ],
        (
            [
                name,
                estimate(own, "cell", 1),
                estimate(own, "p5", 2),
                ratio(own, full[0], "geometric_mbps"),
                f"{mean(own, 'worst_mbps'):.1f}",
                sum(drop["starved"] for drop in own),
                f"{mean(own, 'bids_mbps'):.0f}",
                f"{mean(own, 'shared_mbps'):.0f}",
            ]
            for name, own in zip(STEPS, full, strict=True)
        ),
    )
    files = runs((FILES | keys for keys in STEPS.values()), DROPS)
    print_table(
        "Files",
        [
            "",
            "Mean delay, ms",
            "p95, ms",
            "Over independent's",
            "p99, ms",
            "Over independent's",
            "Shared, Mbit/s",
            "By the busiest",
        ],
        (
            [
                name,
                estimate(own, "mean_ms"),
                estimate(own, "p95_ms"),
                ratio(own, files[0], "p95_ms"),
                estimate(own, "p99_ms"),
                ratio(own, files[0], "p99_ms"),
                f"{mean(own, 'shared_mbps'):.0f}",
                f"{mean(own, 'most_shared_mbps'):.0f}",
            ]
            for name, own in zip(STEPS, files, strict=True)
        ),
    )
    _draw(full, files)
