"""A sweep's curves: one varied key on the x axis, and a curve for each setting of the others."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

from pcomimo.display import charts
from pcomimo.display.fonts import NUMBERED, can_draw
from pcomimo.studies.estimates import Row
from pcomimo.system.files import cell_text

_MOST_CURVES = 32
_UNITS = {
    "_db": "dB",
    "_mbps": "Mbit/s",
    "_mbit": "Mbit",
    "_mhz": "MHz",
    "_hz": "Hz",
    "_ms": "ms",
    "_per_s": "1/s",
}


def _is_numeric(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) and math.isfinite(value) for value in values)


def _short_text(value: Any) -> str:
    return cell_text(value).rpartition("/")[2]


def _label(value: Any, values: Sequence[Any]) -> str:
    text = _short_text(value)
    # Matplotlib would read what lies between dollars as mathematics.
    return text.replace("$", r"\$") if can_draw([text]) else f"value {values.index(value) + 1}"


def draw_sweep(folder: Path, grid: Mapping[str, list[Any]], rows: Sequence[Row]) -> None:
    varied = [key for key in grid if len(grid[key]) > 1] or list(grid)
    # A list such as 0, 10, inf is still a better axis than a list of names.
    x_key = next((key for key in varied if type(grid[key][0]) in (int, float)), varied[0])
    x_values, others = grid[x_key], [key for key in varied if key != x_key]
    curves = defaultdict(list)
    for row in rows:
        place = row[x_key] if _is_numeric(x_values) else x_values.index(row[x_key])
        curves[", ".join(_label(row[key], grid[key]) for key in others)].append((place, row))
    names = list(curves)[:_MOST_CURVES]
    # Names have no order to join them in, and their markers stand side by side.
    named = type(x_values[0]) not in (int, float)
    unjoined, shown = {"linestyle": ""} if named else {}, {}
    for index, name in enumerate(names):
        shift = 0.5 * named * ((index + 0.5) / len(names) - 0.5)
        shown[name] = sorted(((x + shift, row) for x, row in curves[name]), key=itemgetter(0))
    styles = {name: charts.style(index) | unjoined for index, name in enumerate(shown)}
    title = ", ".join(others)
    if len(curves) > len(shown):
        title += f" (the first {len(shown)} of {len(curves):,})"

    delay, delay_axes = charts.panels(1, (3, 1.3), sharex=True)
    charts.draw_delay(delay_axes, [shown], styles)
    goodput, goodput_axes = charts.panels(1, (3.6,))
    charts.draw_curves(goodput_axes[0, 0], shown, "goodput_mbps", styles)
    goodput_axes[0, 0].set_ylabel("Goodput of a cell (Mbit/s)")
    unit = next((f" ({unit})" for end, unit in _UNITS.items() if x_key.endswith(end)), "")
    for name, figure in (("delay", delay), ("goodput", goodput)):
        bottom = figure.axes[-1]
        bottom.set_xlabel(x_key + unit)
        if not _is_numeric(x_values):
            bottom.set_xticks(range(len(x_values)), [_label(own, x_values) for own in x_values])
            bottom.set_xlim(-0.5, len(x_values) - 0.5)
        elif len(x_values) <= 12 and all(type(value) is int for value in x_values):
            bottom.set_xticks(x_values)
        caption = "Means over cells and seeds, with 95% intervals"
        if name == "delay" and any(row["full_buffer"] for row in rows):
            caption += "\nA full buffer's delay is only its size over the goodput: see goodput.png"
        if not can_draw([_short_text(own) for key in varied for own in grid[key]]):
            caption += f"\n{NUMBERED}"
        figure.suptitle(caption, fontsize=10)
        charts.add_legend(figure, styles, any(map(charts.is_unserved, rows)), title)
        charts.save(figure, folder / f"{name}.png")
