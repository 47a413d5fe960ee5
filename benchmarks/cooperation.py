"""What each step of cooperation buys at point D, with full buffers and with files."""

from pathlib import Path

from benchmarks.ofdm_runs import FILES, FULL, STEPS, mean, ratio, runs
from benchmarks.tables import print_table
from pcomimo.display import charts

DROPS = 4
_PLOT = Path(__file__).parents[1] / "docs/results/cooperation.png"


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
                f"{mean(own, 'cell'):.1f}",
                f"{mean(own, 'p5'):.2f}",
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
            "p95 over independent's",
            "Shared, Mbit/s",
            "By the busiest",
        ],
        (
            [
                name,
                f"{mean(own, 'mean_ms'):.0f}",
                f"{mean(own, 'p95_ms'):.0f}",
                ratio(own, files[0], "p95_ms"),
                f"{mean(own, 'shared_mbps'):.0f}",
                f"{mean(own, 'most_shared_mbps'):.0f}",
            ]
            for name, own in zip(STEPS, files, strict=True)
        ),
    )
    figure, grid = charts.panels(2, (2.4,))
    for axes, found, name, label in (
        (grid[0, 0], files, "p95_ms", "Files: delay at 95% (ms)"),
        (grid[0, 1], full, "geometric_mbps", "Full buffers: a mobile's Mbit/s (geometric mean)"),
    ):
        colours = [charts.style(k)["color"] for k in (4, 2, 0, 1)]
        axes.bar_label(
            axes.bar(list(STEPS), [mean(own, name) for own in found], color=colours),
            fmt="%.3g",
        )
        axes.set_title(label, fontsize=10)
        axes.margins(y=0.12)
    charts.save(figure, _PLOT)
