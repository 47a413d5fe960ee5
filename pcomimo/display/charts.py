"""Curves as PNG files. Colours are Okabe and Ito's, and each curve also has its own marker."""

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pcomimo.display.fonts import find_fonts
from pcomimo.system.files import write_whole

_COLOURS = ("#0072B2", "#E69F00", "#56B4E9", "#CC79A7", "#999999", "#009E73", "#D55E00", "#000000")
_MARKERS = "ov^<>sDP*X"
_DASHES = ("-", "--", ":", "-.")
_LEGEND_ROW_INCHES = 0.22

Row = Mapping[str, Any]
Curves = Mapping[str, Sequence[tuple[float, Row]]]
"""By name: each point's place on the x axis, and its row."""


def style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)],
    }


def panels(columns: int, heights: Sequence[float], **shared: Any) -> tuple[Figure, Any]:
    """A figure, and its axes as [row, column]."""
    figure = Figure(figsize=(4.5 + 2.3 * columns, 0.9 + sum(heights)), layout="constrained")
    grid = figure.subplots(len(heights), columns, squeeze=False, height_ratios=heights, **shared)
    for axes in grid.flat:
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
    return figure, grid


def log_scale(axes: Axes, name: str) -> None:
    """With plain numbers at 1, 2 and 5, or only at 1 where those would crowd."""
    axes.set(**{f"{name}scale": "log"})
    axis = getattr(axes, f"{name}axis")
    low, high = axis.get_view_interval()
    crowded = high / low > (3000 if name == "y" else 30)
    axis.set_major_locator(LogLocator(subs=(1,) if crowded else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    axis.set_minor_formatter(NullFormatter())


def is_unserved(row: Row) -> bool:
    return bool(row["overloaded"] or row.get("starved"))


def draw_curves(
    axes: Axes, curves: Curves, column: str, styles: Mapping[str, Any], scale: float = 1
) -> None:
    """Bars are the 95% intervals, and the markers of overloaded or starved points are hollow."""
    # Where curves coincide, the first is on top.
    for layer, (name, points) in enumerate(reversed(list(curves.items()))):
        look, places = styles[name] | {"zorder": 2 + layer / 100}, [place for place, _ in points]
        values, bars = (
            [math.nan if row[key] is None else scale * row[key] for _, row in points]
            for key in (column, f"{column}_ci95")
        )
        axes.errorbar(places, values, bars, **look | {"marker": ""}, linewidth=1.4, capsize=2)
        for value, (place, row) in zip(values, points, strict=True):
            face = "white" if is_unserved(row) else look["color"]
            axes.plot(place, value, **look, markerfacecolor=face)


def draw_delay(grid: Any, by_column: Sequence[Curves], styles: Mapping[str, Any]) -> None:
    """A full buffer caps the delay, so the drops always stand beneath it."""
    for (upper, lower), curves in zip(grid.T, by_column, strict=True):
        draw_curves(upper, curves, "delay_ms", styles)
        draw_curves(lower, curves, "drop_fraction", styles, 100)
    grid[0, 0].set_ylabel("Mean delay (ms)")
    grid[1, 0].set_ylabel("Dropped (%)")
    top = min(max(grid[1, 0].get_ylim()[1], 1), 105)
    grid[1, 0].set_ylim(-0.07 * top, top)
    rows = [row for curves in by_column for points in curves.values() for _, row in points]
    delays_ms = [row["delay_ms"] for row in rows if row["delay_ms"]]
    if delays_ms and max(delays_ms) > 10 * min(delays_ms):
        grid[0, 0].set_ylim(min(delays_ms) / 1.3, max(delays_ms) * 1.3)
        log_scale(grid[0, 0], "y")


def add_legend(figure: Figure, styles: Mapping[str, Any], overload: bool, title: str = "") -> None:
    handles = [Line2D([], [], **look, label=name) for name, look in styles.items() if name]
    if overload:
        hollow: dict[str, Any] = {"marker": "o", "markerfacecolor": "white", "linestyle": ""}
        handles.append(Line2D([], [], color="0.3", **hollow, label="Hollow: overloaded or starved"))
    if not handles:
        return
    longest = max(len(str(handle.get_label())) for handle in handles)
    columns = max(min(int(figure.get_figwidth() / (0.8 + 0.08 * longest)), len(handles)), 1)
    rows = math.ceil(len(handles) / columns) + bool(title)
    figure.set_figheight(figure.get_figheight() + _LEGEND_ROW_INCHES * rows)
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=title,
        handlelength=3,
    )


def save(figure: Figure, path: Path) -> None:
    picture = io.BytesIO()
    find_fonts(figure)
    figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
    write_whole(path, picture.getvalue())
