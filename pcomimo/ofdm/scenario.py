"""The OFDM radio's defaults, and the scenarios that it cannot run."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from channel_server.ofdm.pilots import SRS_PORTS
from pco_core import limits
from pco_core.errors import InputError
from pco_core.ofdm.carrier import report_prbs
from pco_core.ofdm.messages import MOST_SUBBANDS
from pco_core.ofdm.panels import Grid
from pcomimo.ofdm.overhead import data_elements
from pcomimo.scenarios.fields import as_list, resolved
from pcomimo.scenarios.halls import names_a_hall
from pcomimo.scenarios.keys import KEYS, Scenario
from pcomimo.scenarios.layout_section import MAPS, LayoutKeys
from pcomimo.scenarios.link_keys import nr_link, nr_mistakes
from pcomimo.scenarios.mistakes import mistake, refuse
from pcomimo.scenarios.ofdm.keys import checked_grid

_PORT_COUNTS = (1, 2, 4, 8, 16, 32, 64)
_USUAL_TDD = "DDDSU"
_HEAD_GRID = "1x2x2"
EARLIER_DEFAULTS = {
    "csi.pilots": math.inf,
    "csi.source": "sounding",
    "radio.data_elements": 120,
    "radio.tdd": "",
}
"""What a stored run or sweep had, if it is older than their present defaults and lacks them."""
FRAMES_REVISION = 3
"""The last correction that changed all its frames."""


def _grids(antennas: str) -> tuple[str, str]:
    """Its elements and its ports. Ports share eight rows, and elements go four rows to a port."""
    if "x" in antennas:
        rows, rest = antennas.split("x", 1)
        return antennas, f"{1 if int(rows) % 4 else int(rows) // 4}x{rest}"
    ports = int(antennas or 32)
    rest = f"{min(max(ports // 2, 1), 8)}x{min(ports, 2)}"
    return f"8x{rest}", f"{max(ports // 16, 1)}x{rest}"


def _head_grids(antennas: str) -> tuple[str, str]:
    """In a hall each element is a port."""
    grid = antennas if "x" in antennas else _grids(antennas)[1] if antennas else _HEAD_GRID
    return grid, grid


def antenna_keys(column: list[str], layout: LayoutKeys) -> dict[str, Any]:
    """What a table's column of antennas sets."""
    for ports in sorted(text for text in column if text.isdigit()):
        if int(ports) not in _PORT_COUNTS:
            advice = "write it as rows x columns x polarisations, or set antennas.bs_ports"
            raise InputError(f"{layout.path}: has {ports} ports, which is no usual array; {advice}")
    elements, port_grids = zip(*map(_head_grids if layout.hall else _grids, column), strict=True)
    return {"antennas.bs": list(elements), "antennas.bs_ports": list(port_grids)}


def duplex_keys(
    is_paired: bool, given: Mapping[str, Any], chosen: Collection[str]
) -> dict[str, Any]:
    """What a table's band sets. In paired spectrum a sounding says nothing of the downlink."""
    if "radio.tdd" in chosen and given["radio.tdd"]:
        return {}
    keys = {"radio.tdd": "", "csi.source": "report"} if is_paired else {"radio.tdd": _USUAL_TDD}
    return {key: value for key, value in keys.items() if key not in chosen}


def most_neighbours(scenario: Scenario) -> int:
    return limits.MAX_CLUSTER_CELLS


def peak_warning(policy: str, excess_db: float) -> str:
    return ": the peak has no effect, as this radio keeps to the budget in every slot."


def starting_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """Its defaults for shared keys, which must be there before any is checked."""
    keys = {
        "network.frame_ms": 1,
        "channel.model": "tr38901",
        "channel.speed_kmh": 3,
        "control.policy": "independent",
    }
    if given.get("channel", {}).get("model") == "paths":
        return keys | {"layout.model": "paths", "layout.sectors": 1}
    antennas = given.get("antennas", {})
    if names_a_hall(given.get("layout", {})):
        grids = antennas.get("bs_ports", antennas.get("bs", _HEAD_GRID))
        keys |= {"antennas.bs": grids, "antennas.bs_ports": grids}
    for side, name in (("bs", "bs_ports"), ("ms", "ms")):
        key = f"antennas.{name}"
        grids = antennas.get(name, keys.get(key, KEYS[key].default))
        with suppress(ValueError):  # The key's own check names the mistake.
            sizes = [Grid.of(checked_grid(grid)).size for grid in as_list(grids)]
            keys[f"network.{side}_antennas"] = max(sizes)
    return {"layout.model": "hexagonal"} | keys


def defaults(scenario: Scenario) -> dict[str, Any]:
    refuse(nr_mistakes(scenario))
    return {
        "channel.car_speed_kmh": scenario.layout.place.car_speed_kmh,
        "radio.subband_prbs": report_prbs(nr_link(scenario).resource_blocks),
        "radio.data_elements": data_elements(scenario),
        "csi.pilots": SRS_PORTS // scenario.network.ms_antennas,
    }


def _array_mistakes(scenario: Scenario) -> Iterator[str]:
    antennas, network = scenario.antennas, scenario.network
    for elements, ports in zip(map(Grid.of, antennas.bs), antennas.bs_ports, strict=True):
        own = Grid.of(ports)
        if elements.rows % own.rows or elements.columns % own.columns or elements[2] != own[2]:
            advice = "must divide antennas.bs, {}x{}x{}, and keep its polarisations"
            yield mistake("antennas.bs_ports", ports, advice.format(*elements))
    for name, count, source in (
        ("bs_antennas", max(Grid.of(ports).size for ports in antennas.bs_ports), "bs_ports"),
        ("ms_antennas", Grid.of(antennas.ms).size, "ms"),
    ):
        if (given := getattr(network, name)) != count:
            advice = f"antennas.{source} makes it {count}; set that key, and leave this one out"
            yield mistake(f"network.{name}", given, advice)
    if (links := network.cells**2 * network.mobiles_per_cell) > limits.MAX_CLUSTERED_LINKS:
        advice = (
            f"mobiles times cells is {links:,}, and must be at most {limits.MAX_CLUSTERED_LINKS:,}"
        )
        yield mistake("network.mobiles_per_cell", network.mobiles_per_cell, advice)


def mistakes(scenario: Scenario) -> Iterator[str]:
    channel, layout = scenario.channel, scenario.layout
    blocks = nr_link(scenario).resource_blocks
    if resolved(scenario.radio.subband_prbs) * MOST_SUBBANDS < blocks:
        advice = f"must cut the {blocks} resource blocks into at most {MOST_SUBBANDS} subbands"
        yield mistake("radio.subband_prbs", scenario.radio.subband_prbs, advice)
    if {"priced", "pooled"} <= {*scenario.control.policies}:
        advice = (
            "priced and pooled cannot read each other's bids, so a network has only one of them"
        )
        yield mistake("control.policy", [*scenario.control.policies], advice)
    if channel.model == "paths":
        ports = scenario.network.bs_antennas
        for grid in {grid for grid in scenario.antennas.bs_ports if Grid.of(grid).size != ports}:
            yield from [mistake("antennas.bs_ports", grid, f"the file has {ports} ports")] * bool(
                channel.path
            )
        if not channel.path:
            yield mistake("channel.model", "paths", "needs channel.path, a file with a and tau")
        if layout.model != "paths":
            yield mistake(
                "layout.model",
                layout.model,
                "traced paths make their own layout; leave this key out",
            )
    elif channel.model != "tr38901":
        yield mistake("channel.model", channel.model, "the ofdm radio needs tr38901 or paths")
    elif layout.model not in MAPS:
        yield mistake("layout.model", layout.model, f"tr38901 needs positions: {', '.join(MAPS)}")
    elif channel.path:
        yield mistake("channel.path", channel.path, 'is read only with channel.model = "paths"')
    else:
        yield from _array_mistakes(scenario)
