"""A network's map: its sites, its mobiles coloured by a figure, and its loaded links."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pcomimo.display.fonts import names_or_numbers
from pcomimo.display.formatting import site_word
from pcomimo.summaries.handovers import FAILURES

Rows = Sequence[Mapping[str, Any]]

_MOST_NUMBERED_CELLS, _MOST_NAMED_SITES = 60, 80
LONGEST_NAME = 24


def _positions_m(rows: Rows) -> Any:
    return np.array([complex(row["x_m"], row["y_m"]) for row in rows])


def draw_floor(axes: Any, hall_m: Sequence[float]) -> None:
    length_m, width_m, _ = hall_m
    axes.add_patch(Rectangle((0, 0), length_m, width_m, fc="0.96", ec="0.3", lw=1.5, zorder=0))
    axes.margins(0.03)
    axes.set(xlabel="Along the hall, x (m)", ylabel="Across it, y (m)", aspect="equal")


def floor_height_in(hall_m: Sequence[float]) -> float:
    """Of a figure that is 9 inches wide."""
    return float(np.clip(7.2 * hall_m[1] / hall_m[0] + 0.8, 3.6, 9))


def name_sites(
    axes: Any, cells: Rows, word: str, numbers_too: bool = False, below: float = 8
) -> None:
    """Those that have a name. A dollar sign in one is not mathematics."""
    sites = {
        cell["site"]: cell
        for cell in cells
        if cell.get("site_name", "") not in ("", str(cell.get("site")))
    }
    sites = {cell["site"]: cell for cell in cells} if numbers_too else sites
    sites = sites if len(sites) <= _MOST_NAMED_SITES else {}
    names = [cell["site_name"][:LONGEST_NAME] for cell in sites.values()]
    names = names_or_numbers(axes.figure, names, [f"{word} {site}" for site in sites])
    for cell, name in zip(sites.values(), names, strict=True):
        look = {
            "size": 8 if len(sites) < 25 else 6,
            "ha": "center",
            "va": "top",
            "parse_math": False,
            "zorder": 5,
        }
        box = {
            "boxstyle": "square,pad=0.1",
            "facecolor": "white",
            "edgecolor": "none",
            "alpha": 0.75,
        }
        axes.annotate(
            textwrap.fill(name, 24 if len(sites) < 25 else 10, break_long_words=False),
            (cell["x_m"], cell["y_m"]),
            (0, -below),
            textcoords="offset points",
            bbox=box,
            color="black" if cell["counted"] else "0.5",
            **look,
        )


def draw_map(
    cells: Rows,
    mobiles: Rows,
    values: Sequence[float | None],
    label: str,
    higher_is_worse: bool = False,
    links_mbps: Mapping[tuple[int, int], float] | None = None,
    hall_m: Sequence[float] | None = None,
) -> Figure:
    """Mobiles are dark where they fare badly, and crosses where they have no value."""
    figure = Figure(figsize=(9, floor_height_in(hall_m) if hall_m else 7.2), layout="constrained")
    axes, sites_m, mobiles_m = figure.subplots(), _positions_m(cells), _positions_m(mobiles)
    extent_m = max(np.ptp(mobiles_m.real), np.ptp(mobiles_m.imag), 1 if hall_m else 200)
    reach_m = 0.22 * extent_m / len(set(sites_m)) ** 0.5
    facing = [
        0 if c["azimuth_deg"] is None else 1j * np.exp(-1j * np.radians(c["azimuth_deg"]))
        for c in cells
    ]
    tips_m = sites_m + reach_m * np.array(facing)
    for (sender, receiver), mbps in (links_mbps or {}).items():
        ends, width = tips_m[[sender, receiver]], 4 * mbps / max((links_mbps or {}).values())
        axes.plot(ends.real, ends.imag, color="#D55E00", linewidth=width, alpha=0.55, zorder=1)
    for index, ends in enumerate(np.column_stack([sites_m, tips_m])):
        axes.plot(
            ends.real, ends.imag, color="black", linewidth=1.2, marker="^", markevery=[0], zorder=3
        )
        if len(cells) <= _MOST_NUMBERED_CELLS:
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "0.5"}
            axes.text(
                ends[1].real,
                ends[1].imag,
                str(index),
                size=7,
                ha="center",
                va="center",
                bbox=box,
                zorder=4,
            )

    name_sites(axes, cells, site_word(hall_m))

    figures = np.array(values, float)
    known = np.isfinite(figures)
    axes.plot(mobiles_m[~known].real, mobiles_m[~known].imag, "x", color="0.4", markersize=4)
    if known.any():
        look: dict[str, Any] = {"cmap": "viridis_r", "norm": LogNorm()} if higher_is_worse else {}
        size = float(np.clip(9000 / len(mobiles), 5, 40))
        dots = axes.scatter(
            mobiles_m[known].real, mobiles_m[known].imag, size, figures[known], zorder=2, **look
        )
        bar = figure.colorbar(dots, label=label, shrink=0.8)
        if higher_is_worse:
            bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    if hall_m:
        draw_floor(axes, hall_m)
    return figure


def draw_handovers(axes: Any, handovers: Rows) -> None:
    size = float(np.clip(120 / max(len(handovers), 1) ** 0.5, 3, 9))
    for failed, colour in ((False, "#0072B2"), (True, "#CC0000")):
        own = [row for row in handovers if (row["outcome"] in FAILURES) == failed]
        places_m = _positions_m(own)
        look = {"markersize": size, "markerfacecolor": "none", "color": colour, "zorder": 2}
        axes.plot(places_m.real, places_m.imag, "o", **look)


def draw_distribution(axes: Any, values: Sequence[float | None], label: str, **look: Any) -> None:
    known = np.sort([value for value in values if value is not None])
    axes.plot(
        known,
        100 * np.arange(1, len(known) + 1) / max(len(known), 1),
        drawstyle="steps-post",
        **look,
    )
    axes.set(xlabel=label, ylabel="Mobiles with at most this (%)", ylim=(0, 100))
