"""The paper's table and six plots, each a PNG with its CSV, and with a panel for each reading."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from pcomimo.display import charts
from pcomimo.display.formatting import number, percent
from pcomimo.flat.paper.experiments import (
    ADAPTIVE,
    BEST_FULL,
    EARLY_FRAME,
    OPTIMUM,
    PROPOSED,
    SCHEMES,
)
from pcomimo.flat.paper.findings import ByScheme, Findings
from pcomimo.studies.estimates import Row
from pcomimo.system.files import cell_text, write_csv

TITLES = {
    "delay_vs_snr": "Delay against SNR: 6 packets/s, backhaul 1.1 W log2(1 + SNR)",
    "delay_vs_backhaul": "Delay against backhaul: 7 packets/s, 12 dB",
    "potential_convergence": "Convergence of the potential function: 4.5 packets/s, 4 dB",
    "power_convergence": "Convergence of power, for one CSIT of median gain: 4.5 packets/s, 4 dB",
    "delay_vs_optimum": "Delay against the optimum: 2 packets/s, 18 Mbit buffer, 3 states a link",
    "time_vs_optimum": "Time a frame against the optimum, at 0 dB",
}
DOF_HEADER = ("K", "M", "N", "Scheme", "Common", "Private", "Theorem's DoF", "Measured slope")
_PANEL_TITLES = {
    "v = 0.0225": "Error variance 0.0225",
    "v = 0.15": "Error variance 0.15",
    "mismatch": "Mismatch, 15% of links",
}
_TIMES = ("frame_us", "solve_us")
_DASHED = {"linestyle": "--"}
_STYLES = {
    name: charts.style(index) | (_DASHED if name.startswith("B") else {})
    for index, name in enumerate([*SCHEMES, BEST_FULL])
} | {
    OPTIMUM: charts.style(len(SCHEMES)) | {"marker": "h", "markersize": 7},
    ADAPTIVE: {"color": "#6A3D9A", "marker": "*", "markersize": 10, "linestyle": "-"},
}


def _finish(figure: Figure, top: Any, readings: Sequence[str], path: Path, rows: list[Row]) -> None:
    figure.suptitle(TITLES[path.name])
    for axes, reading in zip(top, readings, strict=True):
        axes.set_title(_PANEL_TITLES[reading], fontsize=10)
    charts.save(figure, path.with_suffix(".png"))
    write_csv(path.with_suffix(".csv"), rows)


def _delay(path: Path, data: Mapping[str, ByScheme], x_name: str, x_label: str) -> None:
    figure, grid = charts.panels(len(data), (3.2, 1.3), sharex=True, sharey="row")
    by_reading = [{name: list(rows.items()) for name, rows in d.items()} for d in data.values()]
    styles = {name: _STYLES[name] for name in by_reading[0]}
    charts.draw_delay(grid, by_reading, styles)
    for axes in grid[1]:
        axes.set(xlabel=x_label, xticks=[x for x, _ in by_reading[0][PROPOSED]])
    charts.add_legend(figure, styles, overload=True)
    rows = [
        {"reading": reading, "scheme": name, x_name: x}
        | {key: value for key, value in row.items() if key not in _TIMES}
        for reading, schemes in data.items()
        for name, points in schemes.items()
        for x, row in points.items()
    ]
    _finish(figure, grid[0], list(data), path, rows)


def _learning(path: Path, found: Mapping[str, Findings], column: str, y_label: str) -> None:
    figure, (row_of_axes,) = charts.panels(len(found), (3.2,), sharex=True, sharey=True)
    styles, rows = {}, []
    for axes, (reading, findings) in zip(row_of_axes, found.items(), strict=True):
        for index, queue in enumerate(sorted({row["queue_mbit"] for row in findings.learning})):
            points = [row for row in findings.learning if row["queue_mbit"] == queue]
            look = styles[f"Queue of {queue:g} Mbit"] = charts.style(index)
            frames, values = ([point[name] for point in points] for name in ("frame", column))
            axes.plot(frames, values, **look, markevery=(2 * index, 10), linewidth=1.4)
            rows += [
                {"reading": reading, "queue_mbit": queue, "frame": frame, column: value}
                for frame, value in zip(frames, values, strict=True)
            ]
        early = styles[f"Frame {EARLY_FRAME:,}"] = {"color": "black", "linestyle": ":"}
        axes.axvline(EARLY_FRAME, **early)
        axes.set(xlabel="Time (frames of 5 ms)", xscale="log")
    row_of_axes[0].set_ylabel(y_label)
    charts.add_legend(figure, styles, overload=False)
    _finish(figure, row_of_axes, list(found), path, rows)


def _time(path: Path, found: Mapping[str, Findings]) -> None:
    figure, (row_of_axes,) = charts.panels(len(found), (3.2,), sharex=True, sharey=True)
    rows: list[Row] = []
    for axes, (reading, findings) in zip(row_of_axes, found.items(), strict=True):
        at_0_db = {name: points[0] for name, points in findings.optimum.items()}
        play_us, solve_us = ([row[key] for row in at_0_db.values()] for key in _TIMES)
        axes.barh(list(at_0_db), play_us, color=charts.style(0)["color"], label="Emulating a frame")
        bars = axes.barh(
            list(at_0_db),
            solve_us,
            left=play_us,
            color=charts.style(1)["color"],
            hatch="//",
            label="Solving, spread over the run's frames",
        )
        delays = [
            f"{number(row['delay_ms'])} ms, {percent(row['drop_fraction'])}"
            + " *" * row["overloaded"]
            for row in at_0_db.values()
        ]
        axes.bar_label(bars, delays, padding=3, fontsize=8)
        axes.set_xlabel("Time a frame (µs)")
        kept = (*_TIMES, "delay_ms", "drop_fraction", "overloaded")
        rows += [
            {"reading": reading, "scheme": name} | {key: row[key] for key in kept}
            for name, row in at_0_db.items()
        ]
    row_of_axes[0].invert_yaxis()
    row_of_axes[0].set_xlim(0, 1.7 * max(row["frame_us"] + row["solve_us"] for row in rows))
    figure.legend(
        *row_of_axes[0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        title="Beside each bar: mean delay, share dropped, and * if overloaded",
    )
    _finish(figure, row_of_axes, list(found), path, rows)


def draw_plots(folder: Path, found: Mapping[str, Findings]) -> None:
    snr_label = "Power budget over noise (dB)"
    for name, experiment, x_name, x_label in (
        ("delay_vs_snr", "snr", "budget_db", snr_label),
        ("delay_vs_backhaul", "backhaul", "budget_mbps", "Backhaul budget (Mbit/s)"),
        ("delay_vs_optimum", "optimum", "budget_db", snr_label),
    ):
        data = {reading: getattr(findings, experiment) for reading, findings in found.items()}
        _delay(folder / name, data, x_name, x_label)
    _learning(folder / "potential_convergence", found, "potential", "V (cost × frames)")
    _learning(
        folder / "power_convergence", found, "common_power", "Common stream's power (× noise)"
    )
    _time(folder / "time_vs_optimum", found)


def draw_dof(folder: Path, rows: list[Row]) -> None:
    figure = Figure(figsize=(7.5, 0.3 * (len(rows) + 2)), layout="constrained")
    axes = figure.subplots()
    axes.set_axis_off()
    axes.set_title("Degrees of freedom, and the slope of the sum rate (bit/s/Hz for each 3 dB)")
    cells = [[cell_text(value) for value in row.values()] for row in rows]
    widths = (0.05, 0.05, 0.05, 0.2, 0.13, 0.13, 0.19, 0.2)
    table = axes.table(
        cells, colLabels=DOF_HEADER, colWidths=widths, loc="center", cellLoc="center"
    )
    table.auto_set_font_size(False)
    table.scale(1, 1.3)
    charts.save(figure, folder / "dof.png")
    write_csv(folder / "dof.csv", rows)
