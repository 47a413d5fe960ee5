"""Scenarios as TOML: the resolved one of a run, and a commented one to start from."""

from collections import defaultdict
from typing import Any, get_args

import tomli_w

from pco_core.errors import InputError
from pcomimo.scenarios.keys import KEYS, SECTIONS, Scenario, conditions_of
from pcomimo.scenarios.layout_keys import DERIVED_POWERS
from pcomimo.scenarios.loading import given_keys, nested_keys
from pcomimo.scenarios.mistakes import mistake, show
from pcomimo.scenarios.nearest import suggestion
from pcomimo.scenarios.presets import PRESETS
from pcomimo.scenarios.resolve import resolve

_PREAMBLE = """\
# A pcomimo scenario. Run it with: pcomimo run FILE.toml
# Every key is optional. The value of one that is commented out follows from the others, or is an
# example. Keys of traffic, power, budgets, weights and streams take one value, or a list with one
# for each cell. Other models have further keys: `pcomimo init --all` shows those too.
"""


def _collapse(value: Any) -> Any:
    """One value in place of a list that repeats it."""
    if isinstance(value, dict):
        return {name: _collapse(item) for name, item in value.items()}
    if not isinstance(value, tuple) or any(isinstance(item, dict) for item in value):
        return value
    flat = {item for row in value for item in (row if isinstance(row, tuple) else (row,))}
    return flat.pop() if len(flat) == 1 else value


def stored_keys(scenario: Scenario) -> dict[str, Any]:
    """Without those that follow from others, or that nobody set and such a run never reads."""
    derived = {"power": set(DERIVED_POWERS)} if scenario.layout.given else None
    keys = scenario.model_dump(exclude_none=True, exclude=derived)
    for key, field in KEYS.items():
        section, _, name = key.partition(".")
        if not all(c.holds(scenario) for c in conditions_of(key) if c.key == "radio.model"):
            usual = tuple(field.default) if isinstance(field.default, list) else field.default
            if _collapse(keys[section].get(name, field)) in (usual, _collapse(usual)):
                del keys[section][name]
    if not scenario.live.path:
        keys["live"] = scenario.live.model_dump(exclude_defaults=True)
    for section in () if scenario.mobility.moves else ("mobility", "handover"):
        keys[section] = getattr(scenario, section).model_dump(exclude_defaults=True)
    return keys


def resolved_toml(scenario: Scenario) -> str:
    keys = stored_keys(scenario)
    # One value would not stand for them.
    lists: dict[str, dict[str, Any]] = defaultdict(dict)
    for section, name in (
        ("layout", "hall_m"),
        ("layout", "cell_sites"),
        ("layout", "cell_names"),
        ("layout", "site_names"),
        ("layout", "overruled_columns"),
        ("cooperation", "sites"),
        ("cooperation", "joint_sites"),
        ("cooperation", "clusters"),
        ("backhaul", "latency_ms"),
        ("antennas", "bs_spacing"),
    ):
        if name in keys[section]:
            lists[section][name] = keys[section].pop(name)
    collapsed = _collapse(keys)
    collapsed = {name: own for name, own in collapsed.items() if own != {} or name in lists}
    return tomli_w.dumps(collapsed | {name: collapsed[name] | own for name, own in lists.items()})


def choices(annotation: Any) -> list[str]:
    """The names that a key accepts, if it takes a name."""
    if isinstance(annotation, str):
        return [annotation]
    return [name for part in get_args(annotation) for name in choices(part)]


def _is_set_for_the_user(key: str, scenario: Scenario) -> bool:
    recorded = ("cell_sites", "cell_names", "site_names", "counted_cells", "overruled_columns")
    powers = [f"power.{name}{'' if scenario.layout.given else 'm'}" for name in DERIVED_POWERS]
    return key in (*map("layout.{}".format, recorded), *powers, "live.path")


def _follows(key: str, scenario: Scenario) -> bool:
    """Whether another key, if it is edited, should move this one's default."""
    return scenario.layout.given and key in (
        "layout.indoor_fraction",
        "layout.sectors",
        "network.ms_antennas",
    )


def commented_toml(preset: str = "paper", every_key: bool = False) -> str:
    if preset not in PRESETS:
        raise InputError(
            mistake(
                "preset",
                preset,
                f"must be one of {', '.join(PRESETS)}{suggestion(preset, PRESETS)}",
            )
        )
    given = given_keys(preset)
    scenario = resolve(nested_keys(given))
    derived = _collapse(scenario.model_dump())
    place = scenario.layout.place
    examples = {
        "layout.path": "sites.csv",
        "layout.hall_m": [120, 50, 3],
        "layout.site_distance_m": place.site_distance_m,
        "layout.site_height_m": place.site_height_m,
        "layout.tilt_deg": place.tilt_deg,
        "layout.least_distance_m": place.least_distance_m or 1,
        "layout.car_fraction": 0,
        "channel.car_speed_kmh": 30,
        "radio.subband_prbs": 4,
        "radio.max_mobiles": 4,
        "radio.data_elements": 116,
        "csi.pilots": 48,
        "radio.channel_actors": 8,
        "layout.unit": "m",
        "layout.crs": "EPSG:3857",
        "layout.power_unit": "dBm",
        "layout.band": "n78",
        "layout.area": {"lat": 47.31, "lon": 8.11, "radius_m": 1000},
        "layout.mobiles_path": "mobiles.csv",
        "layout.reference_dbm": 18,
        "layout.cell_names": ["a", "b"],
        "layout.site_names": ["a"],
        "layout.counted_cells": 2,
        "layout.seed": 1,
        "layout.cell_sites": [0, 0],
        "power.peak_db": 15,
        "power.budget_dbm": 46,
        "power.peak_dbm": 46,
        "channel.path": "channel.npz",
        "channel.speed_kmh": 3,
        "channel.normalise": "direct",
        "control.power_price": 0.1,
        "control.queue_levels": 49,
        "mobility.path": "tracks.csv",
        "live.path": "run/offers.bin",
    }
    lines, present_section = [_PREAMBLE], ""
    for key, field in KEYS.items():
        section, _, name = key.rpartition(".")
        applies = all(condition.holds(scenario) for condition in conditions_of(key))
        if not (every_key or key in given or (applies and not _is_set_for_the_user(key, scenario))):
            continue
        if section != present_section:
            lines += [f"[{section}]", ""]
            present_section = section
        names = choices(field.annotation)
        lines += [
            f"# Read only {condition.words}:"
            for condition in conditions_of(key)[-1:]
            if not applies
        ]
        lines.append(f"# {field.description}" + (f" ({', '.join(names)})" if names else ""))
        value = (derived[section] if section in SECTIONS else derived)[name]
        usual = (
            _collapse(tuple(field.default)) if isinstance(field.default, list) else field.default
        )
        if key in given or (
            field.default is not None and value == usual and not _follows(key, scenario)
        ):
            lines += [f"{name} = {show(given.get(key, field.default))}", ""]
        else:
            value = examples.get(key, value) if value is None else value
            lines += [f"# {name} = {show(round(value, 3) if type(value) is float else value)}", ""]
    return "\n".join(lines)
