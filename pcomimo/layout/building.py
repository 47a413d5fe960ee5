"""From a scenario's layout keys to its geometry, and the figures that follow from that alone."""

from typing import Any

import numpy as np

from pco_core.errors import InputError
from pco_core.limits import MAX_MOBILES_PER_CELL
from pco_core.randomness import LAYOUT_STREAM, generator, stream_key
from pcomimo.importers.layout_tables import read_gains, read_sites
from pcomimo.layout.drops import attached, by_received_power, hexagonal_drop, sectors_at, sites_drop
from pcomimo.layout.geometry import Geometry
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import mistake


def _check_cells(scenario: Scenario, cells: int) -> None:
    if cells != scenario.network.cells:
        advice = f"has {cells} cells, and the scenario {scenario.network.cells}"
        raise InputError(mistake("layout.path", scenario.layout.path, advice))


def build_geometry(scenario: Scenario) -> Geometry:
    keys, per_cell = scenario.layout, scenario.network.mobiles_per_cell
    random = generator(stream_key(scenario.seed if keys.seed is None else keys.seed, LAYOUT_STREAM))
    radio = scenario.radio.entry.load("layout")
    if keys.model == "hexagonal":
        geometry = hexagonal_drop(random, keys, radio.Antennas(scenario), per_cell)
    elif keys.model == "sites":
        sectors = sectors_at(keys, read_sites(keys))
        _check_cells(scenario, len(sectors.site))
        geometry = sites_drop(random, keys, radio.Antennas(scenario), sectors, per_cell)
    else:
        geometry = attached(
            read_gains(keys) if keys.model == "gains" else radio.file_gains_db(scenario)
        )
    _check_cells(scenario, geometry.gains_db.shape[1])
    geometry = by_received_power(geometry, np.array(scenario.power.mean_limit_db))
    if (most := np.bincount(geometry.cells).max()) > MAX_MOBILES_PER_CELL:
        raise InputError(f"a cell has {most:,} mobiles, and the limit is {MAX_MOBILES_PER_CELL}")
    return geometry._replace(figures=radio.mobile_figures(scenario, geometry))


def mobile_rows(scenario: Scenario, geometry: Geometry) -> list[dict[str, Any]]:
    """The ratios take every cell at the most power that it can keep up, without fading."""
    gains_db = geometry.gains_db + np.array(scenario.channel.gain_db)[geometry.cells]
    snrs = 10 ** ((gains_db + scenario.power.mean_limit_db) / 10)
    own = np.arange(snrs.shape[1]) == geometry.cells[:, None]
    signal, interference = snrs[own], np.where(own, 0, snrs).sum(1)
    columns: dict[str, Any] = {"cell": geometry.cells, "row": geometry.rows}
    if mobiles := geometry.mobiles:
        columns |= {"x_m": mobiles.position_m.real, "y_m": mobiles.position_m.imag}
        columns |= {"height_m": mobiles.height_m, "indoors": mobiles.indoors}
        columns |= {"in_car": mobiles.in_car} if scenario.layout.car_fraction else {}
    columns |= {"coupling_gain_db": gains_db[own], "snr_db": 10 * np.log10(signal)}
    columns["sinr_db"] = 10 * np.log10(signal / (1 + interference))
    columns["sir_db"] = (
        10 * np.log10(signal / interference) if interference.all() else np.full(len(signal), None)
    )
    columns |= geometry.figures
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def cell_rows(geometry: Geometry) -> list[dict[str, Any]] | None:
    if not (sectors := geometry.sectors):
        return None
    return [
        {
            "x_m": position_m.real,
            "y_m": position_m.imag,
            "azimuth_deg": None if np.isnan(azimuth_deg) else azimuth_deg,
        }
        for position_m, azimuth_deg in zip(
            sectors.position_m.tolist(), sectors.azimuth_deg.tolist(), strict=True
        )
    ]
