"""What is wrong with a cell, if anything: the flags of its verdict, and a sentence for each."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import median
from typing import Any

from pco_core.limits import DEAD_SNR_DB
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.slicing import resolved

Cell = Mapping[str, Any]

FLAGS = (
    *("no_channel", "starved", "overloaded", "misses_delay_budget"),
    *("over_power_budget", "over_backhaul_budget", "prices_unsettled", "whole_frame_delays"),
)

FEW_CELLS = 5
"""Past this, outputs speak of the network and of its worst cells."""

_BUDGET_SLACK = 1.02
_OVERLOAD_SHARE = 0.05
_STARVED_SHARE = 0.02
_STALLED_SHARE, _LEAST_STALL_FRAMES = 0.1, 1000
_UNSPENT_SHARE = 0.85
_LEAST_PRICED_SHARE = 0.5
_WAITING_SHARE = 0.05
_WHOLE_FRAME_DELAYS = (
    "These figures were stored by an earlier release. Their packet delays leave out the wait "
    "from a packet's arrival to the end of that frame, so they are up to a frame too short, and "
    "the share within the budget is too high. Run the scenario again before you quote them."
)


def _snr_db(scenario: Scenario, index: int, cell: Cell) -> float:
    if scenario.layout.given:
        return 0.0  # Each mobile has its own, and one that is out of reach is starved.
    if scenario.channel.model != "file":
        return scenario.power.budget_db[index] + scenario.channel.gain_db[index][index]
    snr_db: float | None = cell.get("mean_snr_db", 0.0)
    return -math.inf if snr_db is None else snr_db


def _overloaded(cell: Cell) -> bool:
    """Whether over 5% of the offered traffic was dropped, or is piling up in the queue."""
    if cell["full_buffer"] or not cell["offered_mbps"]:
        return False
    if cell["drop_fraction"] > _OVERLOAD_SHARE:
        return True
    unserved = 1 - cell["goodput_mbps"] / cell["offered_mbps"]
    # A few packets can be waiting by chance. Allow three deviations of the offered bits.
    return bool(unserved > max(_OVERLOAD_SHARE, 3 * math.sqrt(2 / cell["packets"]["arrived"])))


def _starved(cell: Cell, best_mbps: float, frames: int, frame_ms: float) -> bool:
    if cell["goodput_mbps"] is None:
        return False
    stall_frames = round(cell.get("longest_stall_ms", 0) / frame_ms)
    if stall_frames >= min(max(_STALLED_SHARE * frames, _LEAST_STALL_FRAMES), frames):
        return True
    if cell["full_buffer"]:
        return bool(cell["goodput_mbps"] <= _STARVED_SHARE * best_mbps)
    return _overloaded(cell) and cell["goodput_mbps"] <= _STARVED_SHARE * cell["offered_mbps"]


def _unspent_budgets(cell: Cell) -> Iterator[tuple[str, float]]:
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


def judged_mobiles(
    scenario: Scenario, mobiles: Sequence[Cell], frames: int
) -> list[dict[str, Any]]:
    counted_frames, verdicts = frames - resolved(scenario.warmup_frames), []
    typical_mbps = median(mobile["goodput_mbps"] or 0 for mobile in mobiles)
    for figures in mobiles:
        mobile = {
            **figures,
            "full_buffer": scenario.traffic.model[figures["cell"]] == "full-buffer",
        }
        starved = _starved(mobile, typical_mbps, counted_frames, scenario.network.frame_ms)
        verdicts.append({**figures, "starved": starved})
    return verdicts


def judged(
    scenario: Scenario, cells: Sequence[Cell], mobiles: Sequence[Cell], frames: int
) -> list[dict[str, Any]]:
    """The cells' figures with their flags. The figures may be those of an earlier release."""
    best_mbps = max(cell["goodput_mbps"] or 0 for cell in cells)
    counted_frames, verdicts = frames - resolved(scenario.warmup_frames), []
    starved_mobiles = Counter(mobile["cell"] for mobile in mobiles if mobile["starved"])
    for index, figures in enumerate(cells):
        full = scenario.traffic.model[index] == "full-buffer" and figures.get("mobile_count") != 0
        cell = {**figures, "full_buffer": full, "starved_mobiles": starved_mobiles[index]}
        target = resolved(scenario.traffic.on_time_target)[index]
        on_time = cell.get("within_delay_budget")
        budget_mbps = resolved(scenario.backhaul.budget_mbps)[index]
        starved = _starved(cell, best_mbps, counted_frames, scenario.network.frame_ms)
        starved = starved or bool(cell["starved_mobiles"])
        prices_move = scenario.control.price_step > 0 and not starved
        flags = {
            "on_time_target": target,
            "delays_omit_waiting": _hides_packets(cell),
            "no_channel": _snr_db(scenario, index, cell) < DEAD_SNR_DB,
            "starved": starved,
            "overloaded": _overloaded(cell),
            "misses_delay_budget": on_time is not None and on_time < target,
            "over_power_budget": (cell["power"] or 0) > _BUDGET_SLACK * cell["power_budget"],
            "over_backhaul_budget": (cell["backhaul_mbps"] or 0) > _BUDGET_SLACK * budget_mbps,
            "prices_unsettled": prices_move and any(_unspent_budgets(cell)),
            "whole_frame_delays": "waiting_packets" not in cell and not cell["full_buffer"],
        }
        verdicts.append(cell | flags)
    return verdicts


def _service_warnings(index: int, cell: Cell) -> Iterator[tuple[str, str]]:
    if cell["no_channel"]:
        yield (
            "no_channel",
            (
                f"Cell {index} has no channel: the mean SNR from its own station is below "
                f"{DEAD_SNR_DB} dB."
            ),
        )
    if cell["starved_mobiles"] and cell["mobile_count"] > 1:
        yield (
            "starved",
            f"Cell {index} starves {cell['starved_mobiles']} of its "
            f"{cell['mobile_count']} mobiles.",
        )
    elif cell["starved"]:
        stall_s = cell.get("longest_stall_ms", 0) / 1e3
        stall = f", and nothing for {stall_s:,.4g} s in a row" * (stall_s >= 1)
        yield (
            "starved",
            (
                f"Cell {index} is starved: with data waiting it carried {cell['goodput_mbps']:.3g} "
                f"Mbit/s{stall}. A mean over the cells hides that."
            ),
        )
    if cell["overloaded"]:
        yield (
            "overloaded",
            (
                f"Cell {index} is overloaded: it carried {cell['goodput_mbps']:.3g} of the "
                f"{cell['offered_mbps']:.3g} Mbit/s offered and dropped "
                f"{cell['drop_fraction']:.1%}. "
                "Its delay depends on the buffer's size or the run's length."
            ),
        )
    if cell["misses_delay_budget"]:
        yield (
            "budget",
            (
                f"Cell {index} misses its delay budget: {cell['within_delay_budget']:.1%} of its "
                f"packets took at most {cell['delay_budget_ms']:,.6g} ms, and "
                "traffic.on_time_target "
                f"is {cell['on_time_target']:.6g}."
            ),
        )
    if cell["delays_omit_waiting"]:
        yield (
            "waiting",
            (
                f"Cell {index}'s packet delays cover only the "
                f"{cell['packets']['delivered']:,} packets "
                f"that were delivered. Still waiting: {cell['waiting_packets']:,}, the oldest for "
                f"{cell['oldest_waiting_ms']:,.0f} ms."
            ),
        )
    if estimated := cell.get("estimated_packet_delays"):
        yield (
            "estimated",
            (
                f"{estimated:,} of cell {index}'s packet delays come from an earlier release's "
                "checkpoint, which kept whole frames. Each is within a frame of the truth."
            ),
        )


def _budget_warnings(index: int, cell: Cell) -> Iterator[tuple[str, str]]:
    if cell["over_power_budget"]:
        yield (
            "power",
            (
                f"Cell {index} missed its power budget: it used {cell['power']:.4g} "
                f"against {cell['power_budget']:.4g}."
            ),
        )
    if cell["over_backhaul_budget"]:
        yield (
            "backhaul",
            (
                f"Cell {index} missed its backhaul budget: it used "
                f"{cell['backhaul_mbps']:.4g} Mbit/s "
                f"against {cell['backhaul_budget_mbps']:.4g}."
            ),
        )
    if cell["refused_blocks"]:
        yield (
            "refused",
            (
                f"The backhaul refused {cell['refused_blocks']:,} common blocks of cell {index}, "
                "which did not fit a link's capacity. Their bits stayed queued."
            ),
        )


def cell_warnings(cells: Sequence[Cell]) -> Iterator[str]:
    by_flag: dict[str, dict[int, str]] = defaultdict(dict)
    for index, cell in enumerate(cells):
        for flag, line in (*_service_warnings(index, cell), *_budget_warnings(index, cell)):
            by_flag[flag][index] = line
    for (_, line), *others in (lines.items() for lines in by_flag.values()):
        if len(cells) <= FEW_CELLS or not others:
            yield from (line, *(other for _, other in others))
        else:
            yield f"{line} Likewise {named_cells(index for index, _ in others)}."
    unsettled = {index: cell for index, cell in enumerate(cells) if cell["prices_unsettled"]}
    if unspent := [budget for cell in unsettled.values() for budget in _unspent_budgets(cell)]:
        name, share = min(unspent, key=lambda budget: budget[1])
        yield (
            f"The prices had not settled in {named_cells(unsettled)}: they held a station to "
            f"{share:.0%} of its {name} budget, and the figures are worse for it. Run more frames."
        )
    if any(cell["whole_frame_delays"] for cell in cells):
        yield _WHOLE_FRAME_DELAYS


def named_cells(indices: Iterable[int]) -> str:
    names = list(map(str, indices))
    more = f" and {len(names) - FEW_CELLS} more" * (len(names) > FEW_CELLS)
    return f"cell{'s' * (len(names) > 1)} {', '.join(names[:FEW_CELLS])}{more}"


def rejudged(summary: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """A stored summary, with this release's flags and warnings."""
    cells = judged(scenario, summary["cells"], summary.get("mobiles", ()), summary["frames"])
    warnings = list(dict.fromkeys([*summary["warnings"], *cell_warnings(cells)]))
    return {**summary, "cells": cells, "warnings": warnings}
