"""A plan's charts: the gain by site, and delay against load."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from pcomimo.display import charts
from pcomimo.display.fonts import can_draw, names_or_numbers
from pcomimo.display.maps import LONGEST_NAME, draw_floor, floor_height_in, name_sites
from pcomimo.inspection.report_charts import Chart, svg_of, wide_panels
from pcomimo.planning import gains
from pcomimo.planning.findings import Findings, change_in
from pcomimo.planning.links import clear_gain
from pcomimo.planning.steps import STEPS
from pcomimo.studies.estimates import Row

_LINK_COLOUR = "#D55E00"


def _scale(axes: Any, extent_m: float) -> None:
    length_m = float(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, extent_m)[1])
    label = f"{length_m / 1e3:g} km" if length_m >= 1000 else f"{length_m:g} m"
    axes.add_artist(
        AnchoredSizeBar(
            axes.transData,
            length_m,
            label,
            "lower left",
            frameon=False,
            size_vertical=extent_m / 300,
        )
    )


def _frame_town(axes: Any, sites_m: Any) -> None:
    extent_m = max(np.ptp(sites_m.real), np.ptp(sites_m.imag), 200)
    margin_m = extent_m / (8 + len(sites_m) / 3)
    axes.update_datalim(
        [
            (sites_m.real.min() - margin_m, sites_m.imag.min() - 1.5 * margin_m),
            (sites_m.real.max() + margin_m, sites_m.imag.max() + margin_m / 2),
        ]
    )
    axes.margins(0)
    axes.set(aspect="equal", adjustable="datalim", xticks=[], yticks=[])
    axes.autoscale_view()
    _scale(axes, extent_m)


def _busiest_pairs(
    found: Findings, sites: Sequence[int], most: int
) -> dict[tuple[int, int], float]:
    bits, runs = dict[tuple[int, int], float](), found.steps[found.shown_step]
    for link in (link for summary in runs for link in summary["backhaul"]["links"]):
        first, second = sorted((sites[link["from"]], sites[link["to"]]))
        if first != second and link["data_bits"]:
            bits[first, second] = bits.get((first, second), 0) + link["data_bits"]
    return dict(sorted(bits.items(), key=lambda item: -item[1])[:most])


def _numbered_sites(found: Findings) -> str:
    """A browser can show the names that a picture cannot."""
    names = enumerate(found.scenario.layout.sites)
    word = found.site_word.title()
    return "".join(
        f" {word} {k} is {name}." for k, name in names if not can_draw([name[:LONGEST_NAME]])
    )


def site_map(found: Findings, cells: Sequence[Mapping[str, Any]], links: Sequence[Row]) -> Chart:
    by_site = {cell["site"]: cell for cell in reversed(cells)}
    places_m = {site: complex(cell["x_m"], cell["y_m"]) for site, cell in by_site.items()}
    rows = {
        row["site"]: change_in(row, "gain")
        for row in found.site_rows
        if row["step"] == found.shown_step
    }
    all_m = np.array(list(places_m.values()))
    shape = (np.ptp(all_m.imag) + 100) / (np.ptp(all_m.real) + 100)
    word, hall_m = found.site_word, found.scenario.layout.hall_m
    town_in = min(max(9 * shape, 4), 5 + len(by_site) / 6, 12)
    height_in = floor_height_in(hall_m) if hall_m else town_in
    figure = Figure(figsize=(9.5, height_in), layout="constrained")
    axes = figure.subplots()
    pairs = _busiest_pairs(found, [cell["site"] for cell in cells], len(by_site))
    for (first, second), bits in pairs.items():
        ends = np.array([places_m[first], places_m[second]])
        axes.plot(
            ends.real,
            ends.imag,
            color="0.7",
            linewidth=0.5 + 4 * bits / max(pairs.values()),
            zorder=1,
        )
    norm = CenteredNorm(0, max([abs(change.mean or 0) for change in rows.values()] + [0.05]))
    size = 260 if len(by_site) < 25 else 110
    urgent = [row["site"] for row in links if clear_gain(row)]
    for cell in by_site.values():
        change, at = rows.get(cell["site_name"]), (cell["x_m"], cell["y_m"])
        if change is None or change.mean is None:
            axes.scatter(*at, size / 3, "0.6", marker="^" if change is None else "x", zorder=2)
            continue
        edge: dict[str, Any] = {
            "edgecolors": "black" if change.sign else "0.6",
            "linewidths": 1.6 if change.sign else 0.6,
        }
        axes.scatter(*at, size, [change.mean], cmap="RdBu", norm=norm, zorder=2, **edge)
        if cell["site_name"] in urgent:
            axes.scatter(
                *at, 2.4 * size, "none", marker="s", edgecolors=_LINK_COLOUR, linewidths=2, zorder=3
            )
    name_sites(axes, cells, word, numbers_too=True, below=size**0.5 * 0.95)
    shades = ScalarMappable(norm, "RdBu")
    figure.colorbar(
        shades,
        ax=axes,
        label="Gain in perceived throughput",
        format=PercentFormatter(1),
        shrink=0.7,
    )
    if hall_m:
        draw_floor(axes, hall_m)
    else:
        _frame_town(axes, all_m)
    view = "The rectangle is the hall's floor" if hall_m else "North is up"
    caption = (
        f"Each {word}'s gain with the step {found.shown_step}, over independent cells. {view}. "
        "A black ring marks a clear change, and a cross too little traffic."
    )
    caption += f" Grey lines join the {word}s that share most data." * bool(pairs)
    caption += " Orange squares are links whose upgrade is a clear gain." * bool(urgent)
    caption += " Triangles only interfere." * (len(rows) < len(by_site))
    caption += " The grid wraps round." * (found.scenario.layout.model == "hexagonal")
    return Chart(f"The gain by {word}", caption + _numbered_sites(found), svg_of(figure))


def site_bars(found: Findings) -> Chart:
    rows = [row for row in found.site_rows if row["step"] == found.shown_step][:60]
    figure, (axes,) = wide_panels(1)
    figure.set_figheight(1.2 + 0.25 * len(rows))
    means, bars = ([row[name] or 0 for row in rows] for name in ("gain", "gain_ci95"))
    axes.barh(range(len(rows)), means, xerr=bars, color=charts.style(0)["color"])
    numbers = [f"site {found.scenario.layout.sites.index(row['site'])}" for row in rows]
    names = names_or_numbers(figure, [row["site"][:LONGEST_NAME] for row in rows], numbers)
    axes.set_yticks(range(len(rows)), names, parse_math=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="Gain in perceived throughput", ylim=(len(rows) - 0.5, -0.5))
    return Chart(
        "The gain by site",
        f"With the step {found.shown_step}, over independent cells. There are no positions to map."
        + _numbered_sites(found),
        svg_of(figure),
    )


def delay_against_load(found: Findings) -> Iterator[Chart]:
    services = [name for name in found.services if all(gains.tails_ms(found.base, name))][:4]
    if not (found.loads and services):
        return
    figure, panels = wide_panels(len(services))
    looks = {
        step.name: charts.style(index)
        for index, step in zip((4, 2, 5, 0, 1, 6), STEPS, strict=True)
        if step.name in found.loads
    }
    titles = names_or_numbers(figure, services, [f"service {k + 1}" for k in range(len(services))])
    for axes, service, title in zip(panels, services, titles, strict=True):
        for name, by_load in found.loads.items():
            tails = [gains.mean_of(gains.tails_ms(seeds, service)) for seeds in by_load.values()]
            axes.plot(list(by_load), np.array(tails, float), **looks[name])
        axes.axhline(
            gains.mean_of(gains.tails_ms(found.base, service)) or 0,
            color="black",
            linestyle="--",
            linewidth=1,
        )
        axes.set(
            xlabel="Load, as a multiple of today's", ylabel="Delay at 95% (ms)", ylim=(0, None)
        )
        axes.set_title(title, fontsize=10, parse_math=False)
    figure.set_figheight(figure.get_figheight() + 0.6)
    charts.add_legend(figure, looks, overload=False)
    caption = (
        "The dashed line is the tail that independent cells have now. Where a curve crosses it "
        "is the load that the step carries."
    )
    yield Chart("Delay against load", caption, svg_of(figure))
