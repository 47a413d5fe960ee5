"""From the keys that a user gave to a checked scenario with every default filled in."""

import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import ValidationError

from pco_core.errors import InputError
from pco_core.radios import PLUG_IN, RADIOS, Radio, policy_names, radio_for
from pcomimo.scenarios import halls
from pcomimo.scenarios.keys import SCENARIO_FORMAT, Scenario
from pcomimo.scenarios.layout_keys import (
    cell_sites,
    layout_mistakes,
    site_mistakes,
    with_layout_defaults,
)
from pcomimo.scenarios.layout_section import GRIDS, MAPS, LayoutKeys
from pcomimo.scenarios.link_keys import latency_mistakes
from pcomimo.scenarios.mistakes import describe, mistake, refuse
from pcomimo.scenarios.sections import NetworkKeys, Outage, TrafficKeys
from pcomimo.scenarios.services import ON_TIME_TARGET, XR_BUDGET_MS, service_mistakes

_USUAL_BUDGET_MS = 100


def _with_hall(given: Mapping[str, Any]) -> dict[str, Any]:
    section = given.get("layout", {})
    # Traced paths make their own layout, in a hall or not.
    traced = given.get("channel", {}).get("model") == "paths"
    return {**given, "layout": section if traced else halls.starting_keys(section) | section}


def checked_layout(given: Mapping[str, Any]) -> LayoutKeys:
    section = _with_hall(given)["layout"]
    try:
        # Tilts are by cell, and the cells are not counted yet.
        layout = LayoutKeys.model_validate(section | {"tilt_deg": None})
    except ValidationError as error:
        raise InputError("\n".join(describe(error, "layout"))) from None
    refuse(halls.place_mistakes(layout, section))
    return layout


def _radio_of(given: Mapping[str, Any]) -> Radio:
    return radio_for(given.get("radio", {}).get("model"), given.get("channel", {}).get("model"))


def resolve(given: Mapping[str, Any]) -> Scenario:
    version = given.get("format", SCENARIO_FORMAT)
    if version not in (1, SCENARIO_FORMAT):
        advice = f"this pcomimo reads formats 1 and {SCENARIO_FORMAT}; a later one needs an upgrade"
        raise InputError(mistake("format", version, advice))
    entry = _radio_of(given)
    radio = entry.load("scenario")
    given = _with_hall(given)
    given = _under(given, {"radio.model": entry.name} | radio.starting_keys(given))
    layout, given = checked_layout(given), {**given, "format": SCENARIO_FORMAT}
    if layout.model in GRIDS:
        given = _under(given, {"network.cells": len(cell_sites(layout, 0))})
    try:
        network = NetworkKeys.model_validate(given.get("network", {}))
    except ValidationError as error:
        raise InputError("\n".join(describe(error, "network"))) from None
    refuse(_network_mistakes(network))
    scenario = _validated(given, network.cells)
    refuse(_policy_mistakes(scenario))
    refuse(_mobility_mistakes(scenario))
    refuse(layout_mistakes(scenario, given))
    keys = scenario.model_dump(exclude_none=True)
    with_layout_defaults(scenario, keys, given)
    _add_shared_defaults(scenario, keys)
    for key, value in radio.defaults(_validated(keys, network.cells)).items():
        section, _, name = key.partition(".")
        if given.get(section, {}).get(name) is None:
            keys[section][name] = value
    scenario = _validated(keys, network.cells)
    checks = _run_mistakes, radio.mistakes, _outage_mistakes, service_mistakes, site_mistakes
    refuse(line for check in checks for line in check(scenario))
    refuse(latency_mistakes(scenario))
    return scenario


def _under(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """With values, by dotted key, for those that were not given."""
    keys = dict(given)
    for key, value in defaults.items():
        section, _, name = key.partition(".")
        keys[section] = {name: value} | keys.get(section, {})
    return keys


def _validated(keys: Mapping[str, Any], cells: int) -> Scenario:
    try:
        return Scenario.model_validate(keys, context={"cells": cells})
    except ValidationError as error:
        raise InputError("\n".join(describe(error))) from None


def _policy_mistakes(scenario: Scenario) -> Iterator[str]:
    radio = scenario.radio
    if (needed := radio_for(None, scenario.channel.model)).channels and needed != radio.entry:
        yield mistake(
            "channel.model", scenario.channel.model, f'needs radio.model = "{needed.name}"'
        )
    own = [name for name in radio.entry.load("policies").POLICIES if name != PLUG_IN]
    for name in scenario.control.policies:
        if name in policy_names() and name not in own:
            advice = f"is not a policy of the {radio.model} radio, which has {', '.join(own)}"
            yield mistake("control.policy", name, advice)


def _mobility_mistakes(scenario: Scenario) -> Iterator[str]:
    model, path = scenario.mobility.model, scenario.mobility.path
    if scenario.mobility.moves and not scenario.radio.entry.hands_over:
        name = next(radio.name for radio in RADIOS.values() if radio.hands_over)
        advice = (
            f'mobiles move only on the {name.upper()} radio; set radio.model = "{name}", or '
            "begin with its preset dense-urban, office or factory"
        )
        yield mistake("mobility.model", model, advice)
    elif scenario.mobility.moves and scenario.layout.model not in MAPS:
        advice = (
            "needs a map, which traced paths and tables of gains lack; set channel.model = "
            f'"tr38901", and layout.model to one of {", ".join(MAPS)}'
        )
        yield mistake("mobility.model", model, advice)
    if model == "trace" and not path:
        yield mistake("mobility.model", model, "needs mobility.path: a table, a SUMO file or GPX")
    if path and model != "trace":
        yield mistake("mobility.path", path, 'is read only with mobility.model = "trace"')


def _deadlines_ms(traffic: TrafficKeys) -> list[float | None]:
    """By cell, where its model has one. A periodic packet is stale once the next is due."""
    pairs = zip(traffic.model, traffic.period_ms, strict=True)
    return [{"xr": XR_BUDGET_MS, "periodic": period_ms}.get(model) for model, period_ms in pairs]


def migrated(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a scenario that pcomimo wrote, with its defaults resolved, in today's format.

    Format 1 may have no `on_time_target`. Its delay budget is then there whether it was set or not.
    """
    with suppress(AttributeError, TypeError):  # Resolving it names what is wrong with a section.
        stored = _under(stored, _radio_of(stored).load("scenario").EARLIER_DEFAULTS)
    traffic = stored.get("traffic")
    if stored.get("format") != 1 or not isinstance(traffic, dict):
        return dict(stored)
    budgets_ms = traffic.get("delay_budget_ms", _USUAL_BUDGET_MS)
    chosen = (np.array(budgets_ms, object) != _USUAL_BUDGET_MS) | (
        np.array(traffic.get("model"), object) == "xr"
    )
    return {**stored, "traffic": {"on_time_target": (ON_TIME_TARGET * chosen).tolist()} | traffic}


def stored_scenario(text: str) -> Scenario:
    """From the TOML in a checkpoint, or in a study's record of a run."""
    return resolve(migrated(tomllib.loads(text)))


def _add_shared_defaults(scenario: Scenario, keys: dict[str, Any]) -> None:
    keys.setdefault("warmup_frames", scenario.frames // 5)
    keys.setdefault("log_every_frames", min(max(scenario.frames // 100, 10), 10_000))
    deadlines_ms, chosen = _deadlines_ms(scenario.traffic), scenario.traffic.delay_budget_ms
    targets = [ON_TIME_TARGET if chosen or own else 0 for own in deadlines_ms]
    keys["traffic"].setdefault("delay_budget_ms", [own or _USUAL_BUDGET_MS for own in deadlines_ms])
    keys["traffic"].setdefault("on_time_target", targets)
    halves = [max(buffer / 2, 1e-6) for buffer in scenario.traffic.buffer_mbit]
    keys["control"].setdefault("threshold_mbit", halves)


def _network_mistakes(network: NetworkKeys) -> Iterator[str]:
    if network.bandwidth_mhz * network.frame_ms * 1e3 < 1:
        advice = f"a frame of {network.frame_ms} ms must hold at least one symbol"
        yield mistake("network.bandwidth_mhz", network.bandwidth_mhz, advice)


def _run_mistakes(scenario: Scenario) -> Iterator[str]:
    if (scenario.warmup_frames or 0) >= scenario.frames:
        advice = f"must be less than frames, which is {scenario.frames}"
        yield mistake("warmup_frames", scenario.warmup_frames, advice)


def _outage_mistakes(scenario: Scenario) -> Iterator[str]:
    cells = scenario.network.cells
    for fault in (*scenario.backhaul.outages, *scenario.backhaul.losses):
        key = "backhaul.outages" if isinstance(fault, Outage) else "backhaul.losses"
        if max(fault.sender or 0, fault.receiver or 0) >= cells:
            advice = f"from and to must be stations, which are 0 to {cells - 1}"
        elif fault.sender is not None and fault.sender == fault.receiver:
            advice = "from and to must differ: a station has no link to itself"
        elif isinstance(fault, Outage) and (fault.end_frame or math.inf) <= fault.start_frame:
            advice = "end_frame, the first frame with the link up again, must be after start_frame"
        else:
            continue
        yield mistake(key, [fault.model_dump(exclude_none=True)], advice)
