"""The keys that a layout's table sets. A user's key wins over a column, and that over a preset."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pco_core.errors import InputError
from pco_core.radios import RADIOS
from pcomimo.importers.gain_table import read_gains
from pcomimo.importers.site_groups import shared_name
from pcomimo.importers.site_table import SiteTable, read_sites
from pcomimo.scenarios.layout_section import LayoutKeys

_KEYS_OF_COLUMNS = {
    "tilt": ("layout.tilt_deg",),
    "power": ("power.budget_dbm",),
    "carrier": ("layout.carrier_ghz",),
    "antennas": ("network.bs_antennas", "antennas.bs", "antennas.bs_ports"),
}


def overruled_columns(chosen: Collection[str]) -> list[str]:
    """`chosen` are the keys that the user set."""
    return [role for role, keys in _KEYS_OF_COLUMNS.items() if any(key in chosen for key in keys)]


def _backhaul_sites(table: SiteTable, layout: LayoutKeys) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for role, key in (("capacity", "capacity_mbps"), ("latency", "latency_ms")):
        for site, value in zip(table.site.tolist(), table.columns.get(role, ()), strict=False):
            name = table.site_names[site] if table.site_names else str(site)
            if value >= 0 and found.setdefault(name, {}).setdefault(key, float(value)) != value:
                words = f"the {layout.site_word} {name} has one link, and more than one {role}"
                raise InputError(f"{layout.path}: {words}")
    return found


def _site_keys(
    layout: LayoutKeys, given: Mapping[str, Any], chosen: Collection[str], radio: str
) -> dict[str, Any]:
    table, place = read_sites(layout), layout.place
    keys: dict[str, Any] = {"layout.cell_sites": table.site.tolist()}
    if table.site_names:
        keys["layout.site_names"] = list(table.site_names)
        keys["layout.cell_names"] = list(table.cell_names)
    if layout.area:
        keys["layout.counted_cells"] = table.counted_cells
    for role, key, usual in (
        ("tilt", "layout.tilt_deg", place.tilt_deg),
        ("power", "power.budget_dbm", place.power_dbm),
    ):
        if (values := table.columns.get(role)) is not None:
            keys[key] = np.where(np.isnan(values), given.get(key, usual), values).tolist()
    if "power" in table.columns and "power.peak_dbm" not in chosen:
        keys["power.peak_dbm"] = keys["power.budget_dbm"]
    if table.carrier_ghz and "carrier" not in layout.overruled_columns:
        keys["layout.carrier_ghz"] = table.carrier_ghz
        if table.is_paired is not None:
            keys |= RADIOS[radio].load("scenario").duplex_keys(table.is_paired, given, chosen)
    if any(antennas := list(map(str, table.columns.get("antennas", ())))):
        keys |= RADIOS[radio].load("scenario").antenna_keys(antennas, layout)
    own = given.get("backhaul.sites", {})
    if (links := _backhaul_sites(table, layout)) and isinstance(own, dict):
        keys["backhaul.sites"] = links | {
            name: links.get(name, {}) | link if isinstance(link, dict) else link
            for name, link in own.items()
        }
    return keys


def table_keys(
    layout: LayoutKeys, given: Mapping[str, Any], chosen: Collection[str], radio: str
) -> dict[str, Any]:
    """By dotted key, as `given` is."""
    if layout.model == "sites":
        return _site_keys(layout, given, chosen, radio)
    table, size = read_gains(layout), layout.sectors
    if (cells := table.gains_db.shape[1]) % size:
        words = f"has {cells} cells, which do not make sites of {size}; set layout.sectors"
        raise InputError(f"{layout.path}: {words}")
    keys: dict[str, Any] = {"layout.cell_sites": [cell // size for cell in range(cells)]}
    if names := list(table.cell_names):
        sites = [shared_name(names[first : first + size]) for first in range(0, len(names), size)]
        keys["layout.cell_names"] = names
        keys["layout.site_names"] = sites if len(set(sites)) == len(sites) else names[::size]
    return keys
