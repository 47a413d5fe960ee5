"""A sentence for each flag of a verdict."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import median_low
from typing import Any

from pco_core.limits import DEAD_SNR_DB
from pcomimo.scenarios.keys import Scenario
from pcomimo.summaries.on_time import share_of, unshown_target
from pcomimo.summaries.verdicts import FEW_CELLS, Cell, judged, unspent_budgets

_WHOLE_FRAME_DELAYS = (
    "These figures were stored by an earlier release. Their packet delays leave out the wait "
    "from a packet's arrival to the end of that frame, so they are up to a frame too short, and "
    "the share within the budget is too high. Run the scenario again before you quote them."
)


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
    if cell["overloaded"] and not cell["overloaded_in_all"]:
        yield (
            "mobiles",
            f"Cell {index} is overloaded: it cannot keep up with {cell['overloaded_mobiles']} of "
            f"its {cell['mobile_count']} mobiles. The worst is mobile {cell['worst_mobile']}.",
        )
    elif cell["overloaded"]:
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
                f"Cell {index} misses its delay budget: {share_of(cell)} packets took at most "
                f"{cell['delay_budget_ms']:,.6g} ms, and traffic.on_time_target is "
                f"{cell['on_time_target']:.10g}."
            ),
        )
    if cell["delays_omit_waiting"]:
        yield (
            "waiting",
            (
                f"Cell {index}'s packet delays cover only the "
                f"{(done := cell['packets']['delivered']):,} "
                f"{'packet that was' if done == 1 else 'packets that were'} "
                f"delivered. Still waiting: {cell['waiting_packets']:,}, the oldest for "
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


def _power_words(cell: Cell, name: str) -> str:
    if cell.get(f"{name}_dbm") is not None:
        return f"{cell[f'{name}_dbm']:.1f} dBm"
    # A stored summary may be older than the peak.
    return f"{cell[name]:.4g}" if name in cell else "unknown size"


def _budget_warnings(index: int, cell: Cell) -> Iterator[tuple[str, str]]:
    if cell["over_power_budget"]:
        used, budget, peak = (
            _power_words(cell, name) for name in ("power", "power_budget", "peak_power")
        )
        yield (
            "power",
            f"Cell {index} missed its power budget: it used {used} against {budget}, with a peak "
            f"of {peak}.",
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
                "which did not fit a link's capacity. Their bits went another way."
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
    if unspent := [budget for cell in unsettled.values() for budget in unspent_budgets(cell)]:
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


def _network_warnings(summary: Mapping[str, Any]) -> Iterator[str]:
    network, cells = summary.get("network", {}), summary["cells"]
    if network.get("overloaded") and len(cells) > 1:
        yield (
            f"The network as a whole is overloaded: a cell carried {network['goodput_mbps']:.3g} "
            f"of the {network['offered_mbps']:.3g} Mbit/s offered, on average."
        )
    if needed := {k: cell["frames_needed"] for k, cell in enumerate(cells) if cell["too_short"]}:
        typical, most = median_low(needed.values()), max(needed.values())
        yield (
            f"The run is too short to tell whether the traffic of {named_cells(needed)} is "
            f"carried. About {most:,} frames would do"
            + f", and {typical:,} for half of them" * (typical < most)
            + "."
        )
    if network.get("misses_block_error_target"):
        yield (
            f"{network['harq']['first_attempt_error_rate']:.2%} of the first transmissions failed, "
            "which is well above control.block_error_target. Link adaptation has not settled, "
            "and needs more warmup_frames; or some mobiles fail even at the lowest MCS."
        )
    if corrected := summary.get("corrected_since"):
        yield (
            "Some or all of these frames were run by an earlier release. Since then we have "
            f"corrected {'; '.join(corrected)}. Run the scenario again before you quote them."
        )


def _with_names(line: str, cells: Sequence[Cell]) -> str:
    """From "cells 1, 4" to "cells 1 (Alder-2), 4 (Birch-2)"."""
    if "name" not in cells[0]:
        return line

    def named(found: re.Match[str]) -> str:
        return re.sub(r"\d+", lambda k: f"{k[0]} ({cells[int(k[0])]['name']})", found[0])

    return re.sub(r"\b[Cc]ells? \d+(, \d+)*", named, line)


def _missed_budgets(summary: Mapping[str, Any]) -> Iterator[str]:
    def unshown(whose: str, own: Cell, target: float) -> Iterator[str]:
        return unshown_target(
            whose, own.get("within_delay_budget"), own.get("judged_packets"), target
        )

    targets = [cell["on_time_target"] for cell in summary["cells"]]
    yield from unshown("The network", summary.get("network", {}), max(targets))
    for name, own in summary.get("services", {}).items():
        yield from unshown(f"The service {name}", own, own["on_time_target"])
        if own["misses_delay_budget"]:
            yield (
                f"The service {name} misses its delay budget: {share_of(own)} packets took at most "
                f"{own['delay_budget_ms']:g} ms, and its target is {own['on_time_target']:.10g}."
            )
        if not own["mobile_count"]:
            yield f"The service {name} has too small a share to get a mobile."


def verdict_warnings(summary: Mapping[str, Any]) -> list[str]:
    lines = [*_network_warnings(summary), *cell_warnings(summary["cells"])]
    return [*(_with_names(line, summary["cells"]) for line in lines), *_missed_budgets(summary)]


def rejudged(summary: Mapping[str, Any], scenario: Scenario) -> dict[str, Any]:
    """A stored summary, with this release's flags and warnings."""
    found = judged(summary, scenario)
    return found | {
        "warnings": list(dict.fromkeys([*summary["warnings"], *verdict_warnings(found)]))
    }
