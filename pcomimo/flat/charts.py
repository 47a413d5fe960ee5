"""The flat radio's chart in a report: the potential function that its stations learn."""

from collections.abc import Iterator

from bs_agent.flat.pricing.potential import grid_bits
from pcomimo.inspection.report_charts import Chart, Painter, wide_panels

_WATCHED_LEVELS = (8, 16, 32, 48)


def draw_charts(paint: Painter) -> Iterator[Chart]:
    results = paint.results
    if (potential := results.series.get("bs.potential")) is None:
        return
    figure, (left, right) = wide_panels(2)
    counts = results.cells.get("mobile_count")
    for cell in paint.drawn:
        mobiles = 1 if counts is None else max(counts[cell], 1)
        levels_mbit = grid_bits(results.scenario["traffic"]["buffer_mbit"][cell] * mobiles)
        left.plot(levels_mbit, potential[-1, cell], color=paint.colour(cell))
        for level in _WATCHED_LEVELS:
            paint.plot(right, potential[:, cell, level], color=paint.colour(cell))
    left.set(xlabel="Queue (Mbit)", ylabel="V at the end")
    paint.label_time(right, "V at four queue lengths")
    shares = ", ".join(f"{grid_bits(1)[level]:.0%}" for level in _WATCHED_LEVELS)
    caption = "V is the future cost that a station expects from a queue of each length. On the "
    caption += f"right, from the bottom up, is V at {shares} of the buffer as it is learned."
    yield Chart("Potential function", caption, paint.with_legend(figure, spread=False))
