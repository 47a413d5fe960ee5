"""A hall's keys: what calls for one, its floor, and the keys that do not fit it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pco_core import limits
from pco_core.environments.indoor import HALLS, Hall
from pco_core.kernel import Complexes, Flags
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.layout_section import MAPS, LayoutKeys
from pcomimo.scenarios.mistakes import mistake

_USUAL_HALL = "inh"
_LEAST_MAST_M, _LEAST_SPACING_M = 2, 100
"""Out of doors."""
_ROUNDING_M = 1e-6
"""A head on the wall or the ceiling stays inside when its unit is converted."""


def names_a_hall(layout: Mapping[str, Any]) -> bool:
    """Of a section `layout` that is not yet checked."""
    if layout.get("model", "hall") not in MAPS:
        return False
    if "environment" in layout:
        return str(layout["environment"]) in HALLS
    return layout.get("model") == "hall" or layout.get("hall_m") is not None


def starting_keys(layout: Mapping[str, Any]) -> dict[str, Any]:
    """A hall's defaults for the keys that others depend on."""
    keys = {"model": "hall", "environment": _USUAL_HALL, "sectors": 1}
    return keys if names_a_hall(layout) else {}


def head_counts(keys: LayoutKeys) -> tuple[int, int]:
    """Along the hall and across it: as many as have a whole square of the grid each."""
    floor_m = resolved(keys.hall).hall_m[:2]
    along, across = (max(int(side_m / keys.grid_distance_m + 1e-9), 1) for side_m in floor_m)
    return along, across


def on_floor(hall: Hall, position_m: Complexes) -> Flags:
    length_m, width_m, _ = np.array(hall.hall_m) + _ROUNDING_M
    x_m, y_m = position_m.real, position_m.imag
    return np.asarray((x_m >= 0) & (x_m <= length_m) & (y_m >= 0) & (y_m <= width_m))


def above_ceiling(hall: Hall, height_m: Any) -> Flags:
    return np.asarray(height_m > hall.hall_m[2] + _ROUNDING_M)


def floor_words(hall: Hall) -> str:
    return "the floor of layout.hall_m, with x from 0 to {:g} m and y from 0 to {:g} m".format(
        *hall.hall_m
    )


def ceiling_words(hall: Hall) -> str:
    return f"is above the ceiling, which layout.hall_m puts at {hall.hall_m[2]:g} m"


def outdoors_only(key: str, value: Any) -> str:
    return mistake(key, value, "means nothing in a hall; leave this key out")


def _indoor_mistakes(keys: LayoutKeys, hall: Hall, given: Mapping[str, Any]) -> Iterator[str]:
    if keys.model == "hexagonal":
        advice = f'is a grid out of doors, and {keys.environment} needs "hall" or "sites"'
        yield mistake("layout.model", keys.model, advice)
    # What is true of every hall may be said, as a run folder does.
    true = {"indoor_fraction": 1, "car_fraction": 0, "high_loss_fraction": 0}
    true |= {name: KEYS[f"layout.{name}"].default for name in ("rings", "area", "crs")}
    for name, value in true.items():
        if given.get(name) not in (None, value):
            yield outdoors_only(f"layout.{name}", given[name])
    if above_ceiling(hall, keys.site_height_m or 0):
        yield mistake("layout.site_height_m", keys.site_height_m, ceiling_words(hall))
    if keys.model == "hall":
        along, across = head_counts(keys)
        if (cells := along * across * keys.sectors) > limits.MAX_CELLS:
            advice = f"gives this hall {cells:,} cells, and the limit is {limits.MAX_CELLS}"
            yield mistake("layout.site_distance_m", keys.grid_distance_m, advice)


def _outdoor_mistakes(keys: LayoutKeys) -> Iterator[str]:
    hall = f"layout.environment to be one of {', '.join(HALLS)}"
    if keys.model == "hall":
        yield mistake("layout.model", keys.model, f"needs {hall}, and it is {keys.environment}")
    elif keys.hall_m:
        yield mistake("layout.hall_m", keys.hall_m, f"needs {hall}, and it is {keys.environment}")
    least_m = min(_LEAST_SPACING_M, 3 * keys.clearance_m)
    for name, bound_m in (("site_distance_m", least_m), ("site_height_m", _LEAST_MAST_M)):
        if (value := getattr(keys, name)) and value < bound_m:
            advice = f"must be at least {bound_m:g} in {keys.environment}; a hall needs {hall}"
            yield mistake(f"layout.{name}", value, advice)


def place_mistakes(keys: LayoutKeys, given: Mapping[str, Any]) -> Iterator[str]:
    """`given` is the section as the user wrote it."""
    if keys.hall:
        yield from _indoor_mistakes(keys, keys.hall, given)
    elif keys.model in MAPS:
        yield from _outdoor_mistakes(keys)
