"""`pcomimo layout`: a scenario's map and its mobiles' mean gains, with no run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pco_core.errors import InputError
from pcomimo.display import charts
from pcomimo.display.fonts import NUMBERED, can_draw
from pcomimo.display.maps import draw_distribution, draw_map
from pcomimo.folders.folder import new_folder
from pcomimo.inputs import InputReader, Inputs
from pcomimo.layout.building import cell_rows, mobile_rows
from pcomimo.reading import load_scenario
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.idle_keys import idle_key_warnings
from pcomimo.scenarios.loading import Source
from pcomimo.scenarios.writing import resolved_toml
from pcomimo.system.files import write_csv

_SINR = "SINR with every cell at full power (dB)"


def layout_into(
    out: Path, source: Source, overrides: Mapping[str, Any]
) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the counted mobiles' rows, and what the files were found to hold."""
    scenario = load_scenario(source, overrides)
    if not scenario.layout.given:
        raise InputError("the scenario has no layout: set layout.model, or try the preset urban")
    inputs, folder = Inputs(scenario), out.absolute()
    InputReader().add_layout(inputs)
    scenario.radio.entry.load("inputs")(inputs, {})
    geometry = resolved(inputs.attachments.geometry)
    mobiles = [{"mobile": k} | row for k, row in enumerate(mobile_rows(scenario, geometry))]
    sinrs_db = [mobile["sinr_db"] for mobile in mobiles]
    cells = cell_rows(scenario, geometry)
    if geometry.sectors:
        figure = draw_map(cells, mobiles, sinrs_db, _SINR, hall_m=scenario.layout.hall_m)
    else:
        figure, grid = charts.panels(1, (3.5,))
        figure.suptitle("The file has no positions to draw", fontsize=10)
        draw_distribution(grid[0, 0], sinrs_db, _SINR)
    with new_folder(folder, resolved_toml(scenario)):
        write_csv(folder / "mobiles.csv", mobiles)
        write_csv(folder / "cells.csv", cells)
        charts.save(figure, folder / "map.png")
    idle = [
        line
        for line in idle_key_warnings(scenario, inputs.overruled_keys)
        if line.startswith("layout.")
    ]
    counted = [row for row in mobiles if cells[row["cell"]]["counted"]]
    numbered = [NUMBERED] * bool(geometry.sectors and not can_draw(scenario.layout.sites))
    return counted, inputs.notes + inputs.warnings + idle + numbered
