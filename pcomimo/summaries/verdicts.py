"""What is wrong with a cell, if anything: the flags of its verdict."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from statistics import median
from typing import Any

from pco_core.limits import DEAD_SNR_DB
from pco_core.units import linear_to_db
from pcomimo.corrections import corrected_since
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.services import by_service
from pcomimo.scenarios.traffic_keys import packet_law
from pcomimo.summaries.stability import Stability, frames_needed, size_moment, stability

Cell = Mapping[str, Any]

FLAGS = (
    *("no_channel", "starved", "overloaded", "misses_delay_budget"),
    *("over_power_budget", "over_backhaul_budget", "prices_unsettled", "whole_frame_delays"),
    *("outdated", "too_short"),
)

FEW_CELLS = 5
"""Past this, outputs speak of the network and of its worst cells."""

_BUDGET_SLACK = 1.02
_STARVED_SHARE = 0.02
_STALLED_SHARE, _LEAST_STALL_FRAMES = 0.1, 1000
_UNSPENT_SHARE = 0.85
_LEAST_PRICED_SHARE = 0.5
_WAITING_SHARE = 0.05
_TELLING_PACKETS = 30
"""What a cell that has had none yet should wait for."""


def _snr_db(scenario: Scenario, index: int, cell: Cell) -> float:
    if scenario.layout.given:
        return 0.0  # Each mobile has its own, and one that is out of reach is starved.
    if scenario.channel.model != "file":
        return scenario.power.budget_db[index] + scenario.channel.gain_db[index][index]
    snr_db: float | None = cell.get("mean_snr_db", 0.0)
    return -math.inf if snr_db is None else snr_db


def _starved(cell: Cell, best_mbps: float, frames: int, frame_ms: float, overloaded: bool) -> bool:
    if cell["goodput_mbps"] is None:
        return False
    stall_frames = round(cell.get("longest_stall_ms", 0) / frame_ms)
    if stall_frames >= min(max(_STALLED_SHARE * frames, _LEAST_STALL_FRAMES), frames):
        return True
    if cell["full_buffer"]:
        return bool(cell["goodput_mbps"] <= _STARVED_SHARE * best_mbps)
    return overloaded and cell["goodput_mbps"] <= _STARVED_SHARE * cell["offered_mbps"]


def unspent_budgets(cell: Cell) -> Iterator[tuple[str, float]]:
    """At rest, a price either spends its budget or no longer holds the station back."""
    for name, used, budget, priced in (
        ("power", "power", "power_budget", "price_limited_fraction"),
        ("backhaul", "backhaul_mbps", "backhaul_budget_mbps", "backhaul_priced_fraction"),
    ):
        held_back = (cell.get(priced) or 0) > _LEAST_PRICED_SHARE
        if held_back and cell[used] < _UNSPENT_SHARE * (cell[budget] or 0):
            yield name, cell[used] / cell[budget]


def _hides_packets(cell: Cell) -> bool:
    """Whether the packets that were not delivered would change the picture that the delays give."""
    packets, waiting = cell["packets"], cell.get("waiting_packets", 0)
    if not waiting or cell["power"] is None:
        return False
    if not packets["delivered"] or waiting > _WAITING_SHARE * packets["delivered"] + 1:
        return True
    return bool(cell["oldest_waiting_ms"] > cell["packet_delay_ms"]["p99"])


def badness(entry: Cell) -> tuple[Any, ...]:
    """Of a cell or a mobile: its flags, and then the delay of its packets, or else its goodput."""
    delay_ms = max(entry["packet_delay_ms"]["p95"] or 0, entry["oldest_waiting_ms"] or 0)
    flags = [entry.get(flag, False) for flag in FLAGS if flag != "too_short"]
    return bool(entry["arrived_bits"]), flags, delay_ms, -(entry["goodput_mbps"] or 0)


def _stability(models: Collection[str], figures: Cell) -> Stability:
    return (
        Stability()
        if "full-buffer" in models
        else stability(figures, max(map(size_moment, models)))
    )


def _model_of(scenario: Scenario, mobile: Cell) -> str:
    models = {own["name"]: own.get("model") for own in scenario.traffic.services}
    model = models.get(mobile.get("service")) or scenario.traffic.model
    return str(model if isinstance(model, str) else model[mobile["cell"]])


def _growth_for_packets(scenario: Scenario, index: int, cell: Cell, frames: int) -> float:
    """A cell that has not yet been offered anything has not shown that it copes."""
    if cell["packets"]["arrived"]:
        return 0.0
    kinds = [
        own.traffic
        for own in by_service(scenario)
        if own.traffic.model[index] not in ("full-buffer", "trace")
    ]
    per_s = max((packet_law(own, index)[0] for own in kinds), default=0)
    per_frame = per_s * scenario.network.frame_ms / 1e3
    expected = per_frame * frames * cell.get("mobile_count", 1)
    return max(_TELLING_PACKETS / expected, 1.0) if expected > 0 else 0.0


def _in_dbm(summary: Mapping[str, Any], cell: Cell) -> dict[str, float | None]:
    if not summary.get("layout"):
        return {}
    noise_dbm = summary["layout"]["noise_dbm"]
    return {
        f"{name}_dbm": linear_to_db(cell[name]) + noise_dbm if cell[name] else None
        for name in ("power", "power_budget", "peak_power")
    }


def _judged_mobiles(summary: Mapping[str, Any], scenario: Scenario) -> Iterator[dict[str, Any]]:
    mobiles, frames = summary.get("mobiles", ()), summary["frames"]
    counted = frames - resolved(scenario.warmup_frames), scenario.network.frame_ms
    typical_mbps = median([mobile["goodput_mbps"] or 0 for mobile in mobiles] or [0])
    for figures in mobiles:
        model = _model_of(scenario, figures)
        full, (overloaded, growth) = model == "full-buffer", _stability([model], figures)
        yield {
            **figures,
            "starved": _starved(
                {**figures, "full_buffer": full}, typical_mbps, *counted, overloaded
            ),
            "overloaded": overloaded,
            "frames_needed": frames_needed(growth, frames),
        }


def _judged_cells(summary: Mapping[str, Any], scenario: Scenario) -> Iterator[dict[str, Any]]:
    cells, frames = summary["cells"], summary["frames"]
    by_cell: dict[int, dict[int, Cell]] = defaultdict(dict)
    for number, mobile in enumerate(summary.get("mobiles", ())):
        by_cell[mobile.get("last_cell", mobile["cell"])][number] = mobile
    best_mbps = max(cell["goodput_mbps"] or 0 for cell in cells)
    counted = frames - resolved(scenario.warmup_frames), scenario.network.frame_ms
    for index, figures in enumerate(cells):
        own = by_cell[index]
        models = {_model_of(scenario, mobile) for mobile in own.values()} or {
            scenario.traffic.model[index]
        }
        full = "full-buffer" in models and figures.get("mobile_count") != 0
        overloaded, growth = _stability(models, figures)
        cell = {
            **figures,
            **_in_dbm(summary, figures),
            "full_buffer": full,
            "starved_mobiles": sum(mobile["starved"] for mobile in own.values()),
            "overloaded_mobiles": sum(mobile["overloaded"] for mobile in own.values()),
            "overloaded_in_all": overloaded,
            "worst_mobile": max(own, key=lambda number: badness(own[number]), default=None),
        }
        starved = _starved(cell, best_mbps, *counted, overloaded) or bool(cell["starved_mobiles"])
        overloaded = overloaded or bool(cell["overloaded_mobiles"])
        growth = growth or _growth_for_packets(scenario, index, cell, counted[0])
        needs = [frames_needed(growth, frames), *(m["frames_needed"] for m in own.values())]
        needed = None if overloaded or starved else max(filter(None, needs), default=None)
        # Services are judged each by its own budget, over the network.
        target = resolved(scenario.traffic.on_time_target)[index] * (not scenario.traffic.services)
        on_time = cell.get("within_delay_budget")
        budget_mbps = resolved(scenario.backhaul.budget_mbps)[index]
        prices_move = scenario.control.price_step > 0 and not starved
        yield cell | {
            "on_time_target": target,
            "delays_omit_waiting": _hides_packets(cell),
            "no_channel": _snr_db(scenario, index, cell) < DEAD_SNR_DB,
            "starved": starved,
            "overloaded": overloaded,
            "misses_delay_budget": on_time is not None and on_time < target,
            "over_power_budget": (cell["power"] or 0) > _BUDGET_SLACK * cell["power_budget"],
            "over_backhaul_budget": (cell["backhaul_mbps"] or 0) > _BUDGET_SLACK * budget_mbps,
            "prices_unsettled": prices_move and any(unspent_budgets(cell)),
            "whole_frame_delays": "waiting_packets" not in cell and not cell["full_buffer"],
            "outdated": bool(summary["corrected_since"]),
            "too_short": needed is not None,
            "frames_needed": needed,
        }


def _judged_network(summary: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Its cells with packets, taken as one queue: together they tell sooner than each does."""
    cells = [c for c in summary["cells"] if c["offered_mbps"] and not c["full_buffer"]]
    overloaded, growth = Stability()
    if offered_mbps := sum(cell["offered_mbps"] for cell in cells):
        whole = {
            name: sum(cell["offered_mbps"] * (cell.get(name) or 0) for cell in cells) / offered_mbps
            for name in ("drop_fraction", "idle_fraction")
        }
        whole |= {
            "offered_mbps": offered_mbps,
            "goodput_mbps": sum(cell["goodput_mbps"] for cell in cells),
            "packets": {"arrived": sum(cell["packets"]["arrived"] for cell in cells)},
        }
        overloaded, growth = stability(whole, max(map(size_moment, scenario.traffic.models)))
    needed = frames_needed(growth, summary["frames"])
    verdict = {"overloaded": overloaded, "too_short": bool(growth), "frames_needed": needed}
    return {**summary["network"], **verdict}


def judged(summary: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """A summary with its flags. Its figures may be those of an earlier release."""
    found, mobiles = dict(summary), list(_judged_mobiles(summary, scenario))
    found["corrected_since"] = list(corrected_since(summary.get("revision", 0), scenario, mobiles))
    found |= {"mobiles": mobiles} if "mobiles" in summary else {}
    found["cells"] = list(_judged_cells(found, scenario))
    return found | ({"network": _judged_network(found, scenario)} if "network" in found else {})
