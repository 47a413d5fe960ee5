"""The defaults and the checks of the keys that describe a real network."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pco_core import limits
from pco_core.kernel import Flags
from pco_core.units import linear_to_db
from pcomimo.scenarios.halls import head_counts, outdoors_only
from pcomimo.scenarios.keys import KEYS, Scenario
from pcomimo.scenarios.layout_section import MAPS, LayoutKeys
from pcomimo.scenarios.mistakes import mistake, show
from pcomimo.scenarios.nearest import suggestion

_THERMAL_DBM_PER_HZ = -174
DERIVED_POWERS = ("budget_db", "peak_db")
"""With a layout these follow from the keys in dBm, and so are not stored."""


def noise_dbm(scenario: Scenario) -> float:
    bandwidth_db_hz = linear_to_db(scenario.network.bandwidth_mhz * 1e6)
    return _THERMAL_DBM_PER_HZ + bandwidth_db_hz + scenario.layout.noise_figure_db


def cell_sites(layout: LayoutKeys, cells: int) -> tuple[int, ...]:
    if layout.model == "hexagonal":
        cells = (3 * layout.rings * (layout.rings + 1) + 1) * layout.sectors
    elif layout.model == "hall":
        cells = math.prod(head_counts(layout)) * layout.sectors
    elif layout.model == "sites" and layout.cell_sites:
        return layout.cell_sites
    return tuple(cell // layout.sectors for cell in range(cells))


def with_layout_defaults(
    scenario: Scenario, keys: dict[str, Any], given: Mapping[str, Any]
) -> None:
    layout, power = scenario.layout, keys["power"]
    keys["cooperation"].setdefault("clusters", "site" if layout.given else "all")
    if not layout.given:
        return
    keys["layout"]["cell_sites"] = cell_sites(layout, scenario.network.cells)
    if layout.model in MAPS:
        place = layout.place
        chosen = {name for name, value in given["layout"].items() if value is not None}
        for name in {"tilt_deg", "car_fraction", "indoor_fraction"} - chosen:
            keys["layout"][name] = getattr(place, name)
    if layout.hall:
        keys["layout"]["hall_m"] = layout.hall.hall_m
    keys["backhaul"].setdefault("budget_mbps", float("inf"))
    power.setdefault("budget_dbm", [layout.place.power_dbm] * scenario.network.cells)
    for name in (name for name in DERIVED_POWERS if f"{name}m" in power):
        power[name] = [dbm - noise_dbm(scenario) for dbm in power[f"{name}m"]]


def layout_mistakes(scenario: Scenario, given: Mapping[str, Any]) -> Iterator[str]:
    """Before the defaults are filled in."""
    layout, power, cells = scenario.layout, given.get("power", {}), scenario.network.cells
    if layout.model in ("sites", "gains") and not layout.path:
        yield mistake("layout.model", layout.model, "needs layout.path, a table")
    if layout.model == "paths" and scenario.channel.model != "paths":
        yield mistake("layout.model", "paths", 'needs channel.model = "paths"')
    if layout.path and layout.model not in ("sites", "gains"):
        yield mistake(
            "layout.path", layout.path, 'is read only with layout.model = "sites" or "gains"'
        )
    if layout.given and len(sites := cell_sites(layout, cells)) != cells:
        yield mistake("network.cells", cells, f"the layout has {len(sites)}; leave this key out")
    if layout.hall and scenario.channel.car_speed_kmh not in (None, layout.hall.car_speed_kmh):
        yield outdoors_only("channel.car_speed_kmh", scenario.channel.car_speed_kmh)
    for name in DERIVED_POWERS:
        if layout.given and power.get(name) not in (None, KEYS[f"power.{name}"].default):
            yield mistake(f"power.{name}", power[name], f"with a layout, give power.{name}m")
        if not layout.given and power.get(f"{name}m") is not None:
            advice = f"needs a layout, which sets the noise; or give power.{name}"
            yield mistake(f"power.{name}m", power[f"{name}m"], advice)
    if cells * scenario.network.mobiles_per_cell > limits.MAX_MOBILES:
        advice = f"the network may have at most {limits.MAX_MOBILES:,} mobiles"
        yield mistake("network.mobiles_per_cell", scenario.network.mobiles_per_cell, advice)
    clusters = scenario.cooperation.clusters
    if clusters == "site" and not layout.given:
        yield mistake("cooperation.clusters", clusters, "needs a layout, which has sites")
    listed = [cell for own in clusters for cell in own] if isinstance(clusters, tuple) else []
    if len(set(listed)) < len(listed) or not set(listed) <= set(range(cells)):
        advice = f"must name each cell at most once, from 0 to {cells - 1}"
        yield mistake("cooperation.clusters", clusters, advice)


def site_mistakes(scenario: Scenario) -> Iterator[str]:
    keys, known, site = scenario.cooperation, scenario.layout.sites, scenario.layout.site_word
    named = {
        "backhaul.sites": tuple(scenario.backhaul.sites),
        "cooperation.sites": keys.sites,
        "cooperation.joint_sites": keys.joint_sites,
    }
    for key, names in named.items():
        for name in (name for name in names if isinstance(names, tuple) and name not in known):
            hint = (
                suggestion(name, known) or f"; the {site}s are {', '.join(known[:20])}"
                if known
                else "; it needs a layout"
            )
            yield f"{key}: there is no {site} {show(name)}{hint}"


def joined_cells(scenario: Scenario, choice: Any) -> Flags:
    """[cell, cell]: whether `cooperation.sites`, or a key like it, lets the two work together."""
    sites = np.array(scenario.layout.cell_sites or range(scenario.network.cells))
    if choice == "all" or not scenario.layout.given:
        return np.ones((len(sites), len(sites)), bool)
    chosen = np.array([choice != "own" and name in choice for name in scenario.layout.sites])[sites]
    return np.asarray((sites[:, None] == sites) | (chosen[:, None] & chosen))
