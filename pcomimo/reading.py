"""A scenario as every command gets it: its keys read, its cells counted, and all checked."""

from collections.abc import Mapping
from typing import Any

from pco_core.errors import InputError
from pcomimo.importers.places import read_mobiles
from pcomimo.importers.table_keys import overruled_columns, table_keys
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.layout_section import MAPS
from pcomimo.scenarios.loading import (
    Source,
    chosen_keys,
    given_keys,
    nested_keys,
    radio_of,
    with_entries_joined,
)
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.resolve import checked_layout, resolve


def load_scenario(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    keys = given_keys(source, overrides)
    tabled = keys.get("layout.model") in ("sites", "gains") and keys.get("layout.path")
    # A run's own file has the cells, and so opens without its tables.
    is_new = "layout.cell_sites" not in keys
    if tabled and is_new:
        chosen = chosen_keys(keys, overrides or {})
        if overruled := overruled_columns(chosen) * (keys["layout.model"] == "sites"):
            keys["layout.overruled_columns"] = overruled
        keys = with_entries_joined(keys)
        found = table_keys(checked_layout(nested_keys(keys)), keys, chosen, radio_of(keys).name)
        sites = found["layout.cell_sites"]
        keys = {"network.cells": len(sites)} | keys | found
        if keys["network.cells"] != len(sites):
            advice = f"the layout has {len(sites)}; leave this key out"
            raise InputError(mistake("network.cells", keys["network.cells"], advice))
    if "layout.cell_sites" not in keys:
        keys |= radio_of(keys).load("layout").counted_keys(keys)
    scenario = resolve(nested_keys(keys))
    if is_new and scenario.layout.mobiles_path and scenario.layout.model in MAPS:
        read_mobiles(scenario.layout.model_copy(update={"cell_sites": None}))  # It may have to ask.
    return scenario
