"""The keys that a layout's table sets. A user's key wins over a column, and that over a preset."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pco_core.errors import InputError
from pco_core.radios import DEFAULT_RADIO
from pcomimo.importers.gain_table import read_gains
from pcomimo.importers.site_groups import shared_name
from pcomimo.importers.site_table import SiteTable, read_sites
from pcomimo.scenarios.environments import ENVIRONMENTS
from pcomimo.scenarios.sections import LayoutKeys

_KEYS_OF_COLUMNS = {
    "tilt": ("layout.tilt_deg",),
    "power": ("power.budget_dbm",),
    "carrier": ("layout.carrier_ghz",),
    "antennas": ("network.bs_antennas", "antennas.bs", "antennas.bs_ports"),
}
_PORT_GRIDS = {
    1: "1x1x1",
    2: "1x1x2",
    4: "1x2x2",
    8: "1x4x2",
    16: "1x8x2",
    32: "2x8x2",
    64: "4x8x2",
}


def overruled_columns(chosen: Collection[str]) -> list[str]:
    """`chosen` are the keys that the user set."""
    return [role for role, keys in _KEYS_OF_COLUMNS.items() if any(key in chosen for key in keys)]


def _antenna_keys(given: list[str], radio: str, path: object) -> dict[str, Any]:
    grids = [text if "x" in text else _PORT_GRIDS.get(int(text or 32), "") for text in given]
    if radio == DEFAULT_RADIO:
        if len(counts := {text for text in given if text}) > 1 or not min(counts).isdigit():
            raise InputError(
                f"{path}: has the antennas {', '.join(sorted(counts))}, and the flat radio "
                "needs one count; set network.bs_antennas"
            )
        return {"network.bs_antennas": int(min(counts))}
    if not all(grids):
        raise InputError(
            f"{path}: has {given[grids.index('')]} ports, which is no usual array; write it "
            "as rows x columns x polarisations, or set antennas.bs_ports"
        )
    shapes = [[*map(int, grid.split("x"))] for grid in grids]
    # Ports have eight rows of elements between them. Elements are driven four rows to a port.
    elements = [
        grid if "x" in text else f"8x{c}x{p}"
        for text, grid, (_, c, p) in zip(given, grids, shapes, strict=True)
    ]
    ports = [
        f"{r // 4 if r % 4 == 0 else 1}x{c}x{p}" if "x" in text else grid
        for text, grid, (r, c, p) in zip(given, grids, shapes, strict=True)
    ]
    return {"antennas.bs": elements, "antennas.bs_ports": ports}


def _backhaul_sites(table: SiteTable, path: object) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = {}
    for role, key in (("capacity", "capacity_mbps"), ("latency", "latency_ms")):
        for site, value in zip(table.site.tolist(), table.columns.get(role, ()), strict=False):
            name = table.site_names[site] if table.site_names else str(site)
            if (
                np.isfinite(value)
                and found.setdefault(name, {}).setdefault(key, float(value)) != value
            ):
                raise InputError(
                    f"{path}: the site {name} has one link, and its rows differ in their {role}"
                )
    return found


def _site_keys(
    layout: LayoutKeys, given: Mapping[str, Any], chosen: Collection[str], radio: str
) -> dict[str, Any]:
    table, place = read_sites(layout), ENVIRONMENTS[layout.environment]
    keys: dict[str, Any] = {"layout.cell_sites": table.site.tolist()}
    if table.site_names:
        keys |= {
            "layout.site_names": list(table.site_names),
            "layout.cell_names": list(table.cell_names),
        }
    if layout.area:
        keys["layout.counted_cells"] = table.counted_cells
    for role, key, usual in (
        ("tilt", "layout.tilt_deg", place.tilt_deg),
        ("power", "power.budget_dbm", place.power_dbm),
    ):
        if role in table.columns:
            keys[key] = np.where(
                np.isnan(table.columns[role]), given.get(key, usual), table.columns[role]
            ).tolist()
    if "power" in table.columns and "power.peak_dbm" not in chosen:
        keys["power.peak_dbm"] = keys["power.budget_dbm"]
    if "carrier" in table.columns:
        keys["layout.carrier_ghz"] = float(table.columns["carrier"][0])
    if any(antennas := list(map(str, table.columns.get("antennas", ())))):
        keys |= _antenna_keys(antennas, radio, layout.path)
    if (links := _backhaul_sites(table, layout.path)) and isinstance(
        own := given.get("backhaul.sites", {}), dict
    ):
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
    keys: dict[str, Any] = {
        "layout.cell_sites": [cell // size for cell in range(table.gains_db.shape[1])]
    }
    if names := list(table.cell_names):
        sites = [shared_name(names[first : first + size]) for first in range(0, len(names), size)]
        keys |= {
            "layout.cell_names": names,
            "layout.site_names": sites if len(set(sites)) == len(sites) else names[::size],
        }
    return keys
