"""From a scenario's layout keys to its geometry, and the figures that follow from that alone."""

from typing import Any

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats, Ints
from pco_core.limits import MAX_MOBILES_PER_CELL
from pco_core.randomness import LAYOUT_STREAM, generator, stream_key
from pcomimo.importers.gain_table import read_gains
from pcomimo.importers.places import read_mobiles
from pcomimo.importers.site_table import read_sites
from pcomimo.layout.drops import (
    attached,
    by_received_power,
    grid_drop,
    sectors_at,
    sites_drop,
    spacing_m,
)
from pcomimo.layout.geometry import Antennas, Geometry
from pcomimo.layout.movers import movers_of
from pcomimo.layout.placing import at_places, with_hotspots
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_section import GRIDS
from pcomimo.scenarios.mistakes import counted, mistake
from pcomimo.scenarios.services import services_of

_MOTION_STREAM = 1


def _check_cells(scenario: Scenario, cells: int) -> None:
    if cells != scenario.network.cells:
        advice = f"has {cells} cells, and the scenario {scenario.network.cells}"
        raise InputError(mistake("layout.path", scenario.layout.path, advice))


def _layout_key(scenario: Scenario) -> tuple[int, ...]:
    seed = scenario.layout.seed
    return stream_key(scenario.seed if seed is None else seed, LAYOUT_STREAM)


def _on_a_map(scenario: Scenario, antennas: Antennas) -> Geometry:
    keys, per_cell = scenario.layout, scenario.network.mobiles_per_cell
    random = generator(_layout_key(scenario))
    if keys.model in GRIDS:
        geometry = grid_drop(random, keys, antennas, per_cell)
    else:
        table = read_sites(keys)
        _check_cells(scenario, len(table.site))
        geometry = sites_drop(random, keys, antennas, sectors_at(keys, table), per_cell)
        notes = [*table.notes]
        if table.height_m is not None and keys.site_height_m:
            notes.append("layout.site_height_m holds only where the table gives no height.")
        geometry = geometry._replace(
            projection=table.projection, notes=notes, warnings=table.warnings
        )
    if keys.mobiles_path:
        own = read_mobiles(keys)
        return at_places(random, keys, antennas, geometry, own)._replace(
            projection=geometry.projection,
            figures={"name": np.array(own.names, object)} if own.names else {},
            notes=[*geometry.notes, *own.notes],
            warnings=[*geometry.warnings, *own.warnings],
        )
    return with_hotspots(random, keys, antennas, geometry) if keys.hotspots else geometry


def _in_motion(scenario: Scenario, still: Geometry) -> Geometry:
    """The mobiles begin where they would stand, but the map's fields give them other gains."""
    random = generator(_layout_key(scenario), _MOTION_STREAM)
    movers = movers_of(scenario, random, still)
    moving = scenario.radio.entry.load("layout").in_motion(scenario, random, still.sectors, movers)
    names = [*still.figures.get("name", [""] * len(still.cells)), *movers.names]
    return moving._replace(  # type: ignore[no-any-return]
        figures={"name": np.array(names, object)} if any(names) else {},
        projection=still.projection,
        notes=[*still.notes, *movers.notes],
        warnings=[*still.warnings, *movers.warnings],
    )


def _description(scenario: Scenario, geometry: Geometry) -> str:
    cells = scenario.network.cells
    counts = np.bincount(geometry.cells, minlength=scenario.network.cells)
    spread = f"{counts.min()} to " * bool(counts.min() < counts.max())
    size = f"{counted(cells, 'cell')} and {counted(counts.sum(), 'mobile')}"
    words = f"Layout: {size}, {spread}{counts.max()} a cell."
    keys = scenario.layout
    if hall := keys.hall:
        words += " The hall is {}, of {:g} × {:g} × {:g} m.".format(keys.environment, *hall.hall_m)
    if geometry.sectors and (apart_m := spacing_m(geometry.sectors)):
        words += f" Its {len(keys.sites)} {keys.site_word}s are typically {apart_m:,.0f} m apart."
    return words


def build_geometry(scenario: Scenario) -> Geometry:
    keys, radio = scenario.layout, scenario.radio.entry.load("layout")
    if keys.model == "gains":
        table = read_gains(keys)
        geometry = attached(table.gains_db)._replace(
            figures=table.mobiles, notes=table.notes, warnings=table.warnings
        )
    elif keys.model == "paths":
        geometry = attached(radio.file_gains_db(scenario))
    else:
        geometry = _on_a_map(scenario, radio.Antennas(scenario))
    if scenario.mobility.moves:
        geometry = _in_motion(scenario, geometry)
    _check_cells(scenario, geometry.gains_db.shape[1])
    geometry = by_received_power(geometry, np.array(scenario.power.mean_limit_db))
    if (most := np.bincount(geometry.cells).max()) > MAX_MOBILES_PER_CELL:
        raise InputError(f"a cell has {most:,} mobiles, and the limit is {MAX_MOBILES_PER_CELL}")
    from_table = {name: column[geometry.rows] for name, column in geometry.figures.items()}
    return geometry._replace(
        figures=from_table | radio.mobile_figures(scenario, geometry),
        notes=[*geometry.notes, _description(scenario, geometry)],
    )


def mean_reception(scenario: Scenario, gains_db: Floats, cells: Ints) -> tuple[Floats, Floats]:
    """Each mobile's signal and interference over the noise, without fading.

    Every cell sends at the most power that it can keep up.
    """
    snrs = 10 ** ((gains_db + scenario.power.mean_limit_db) / 10)
    own = np.arange(snrs.shape[1]) == cells[:, None]
    return snrs[own], np.where(own, 0, snrs).sum(1)


def mobile_rows(scenario: Scenario, geometry: Geometry) -> list[dict[str, Any]]:
    gains_db = geometry.gains_db + np.array(scenario.channel.gain_db)[geometry.cells]
    own = np.arange(gains_db.shape[1]) == geometry.cells[:, None]
    signal, interference = mean_reception(scenario, gains_db, geometry.cells)
    columns: dict[str, Any] = {"cell": geometry.cells, "row": geometry.rows}
    if names := scenario.layout.cell_names:
        columns["cell_name"] = np.array(names, object)[geometry.cells]
    if services := scenario.traffic.services:
        columns["service"] = np.array([own["name"] for own in services], object)[
            services_of(scenario, len(signal))
        ]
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


def cell_rows(scenario: Scenario, geometry: Geometry) -> list[dict[str, Any]]:
    """Those of `cells.csv`."""
    keys, cells, sectors = scenario.layout, range(scenario.network.cells), geometry.sectors
    sites, unknown = resolved(keys.cell_sites), [None] * len(cells)
    columns: dict[str, Any] = {
        "cell": cells,
        "name": keys.cell_names or map(str, cells),
        "site": sites,
        "site_name": (keys.sites[site] for site in sites),
        "x_m": sectors.position_m.real.tolist() if sectors else unknown,
        "y_m": sectors.position_m.imag.tolist() if sectors else unknown,
        "height_m": sectors.height_m.tolist() if sectors else unknown,
        "azimuth_deg": [None if np.isnan(deg) else deg for deg in sectors.azimuth_deg.tolist()]
        if sectors
        else unknown,
        "tilt_deg": keys.tilt_deg if sectors else unknown,
        "power_dbm": scenario.power.budget_dbm,
        "carrier_ghz": [keys.carrier_ghz] * len(cells),
        "counted": (cell < (keys.counted_cells or len(cells)) for cell in cells),
    }
    if sectors and geometry.projection:
        degrees = geometry.projection.degrees(sectors.position_m)
        columns |= {"lat": degrees.imag.round(7).tolist(), "lon": degrees.real.round(7).tolist()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
