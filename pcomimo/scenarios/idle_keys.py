"""Keys that were changed but that the chosen models never read."""

import math
from collections.abc import Iterator
from functools import cache

from pcomimo.scenarios.conditions import conditions_of, values_of
from pcomimo.scenarios.keys import KEYS, Scenario
from pcomimo.scenarios.loading import PRESETS, load_scenario
from pcomimo.scenarios.resolve import default_streams, papers_backhaul_mbps

_OWN_CSIT = "has no effect: a channel file brings its own h_hat."
_CSIT_KEYS = ("error", "error_variance", "mismatch_probability", "doppler_hz", "csit_age_frames")
_preset = cache(load_scenario)


def _unchanged_values(scenario: Scenario, key: str) -> set[object]:
    """Its default, and what the scenario's preset gave it."""
    preset = scenario.from_preset if scenario.from_preset in PRESETS else "paper"
    values = values_of(_preset("paper"), key) | values_of(_preset(preset), key)
    match key:
        case "traffic.time_kind":
            values.add("arrival")  # Files from earlier releases have this as their default.
        case "cooperation.clusters" if scenario.layout.given:
            values = {"site"}
        case "backhaul.budget_mbps":
            powers_db = scenario.power.budget_db
            values |= {math.inf, *(papers_backhaul_mbps(scenario.network, db) for db in powers_db)}
    return values


def _unread_keys(scenario: Scenario, csit_in_file: bool) -> Iterator[str]:
    for key, field in KEYS.items():
        unmet = [condition for condition in conditions_of(field) if not condition.holds(scenario)]
        overruled = csit_in_file and key.removeprefix("channel.") in _CSIT_KEYS
        if (unmet or overruled) and values_of(scenario, key) - _unchanged_values(scenario, key):
            cause = _OWN_CSIT if overruled else f"has no effect: it is read only {unmet[0].words}."
            yield f"{key} {cause}"


def _split_warnings(scenario: Scenario) -> list[str]:
    phy = scenario.phy
    streams = phy.common_streams, phy.private_streams
    same_split = phy.scheme == "pco" and not phy.rotate and streams == default_streams(scenario)
    if same_split or "stream-choice" in scenario.control.without:
        return []
    policy = " or ".join(scenario.control.policies)
    return [f"The split (phy.scheme and its streams) has no effect: {policy} chooses its own."]


def idle_key_warnings(scenario: Scenario, csit_in_file: bool) -> list[str]:
    warnings, cooperation = list(_unread_keys(scenario, csit_in_file)), scenario.cooperation
    control = scenario.control
    if all(traits.chooses_streams for traits in control.traits):
        warnings += _split_warnings(scenario)
    if control.overlapping and any(traits.in_clusters for traits in control.traits):
        warnings.append("Beside priced there are no fixed clusters, so the other cells work alone.")
    senders, measured = cooperation.cluster_cells, cooperation.measured_cells
    if control.overlapping and measured < senders != KEYS["cooperation.cluster_cells"].default:
        warnings.append(
            f"cooperation.cluster_cells has no effect above cooperation.measured_cells, {measured}."
        )
    for frame in sorted({loss.frame for loss in scenario.backhaul.losses})[-1:]:
        if frame >= scenario.frames:
            warnings.append(
                f"The loss in frame {frame:,} has no effect: "
                f"the run has {scenario.frames:,} frames."
            )
    for outage in scenario.backhaul.outages:
        if outage.start_frame >= scenario.frames:
            warnings.append(
                f"The outage from frame {outage.start_frame:,} has no effect: "
                f"the run has {scenario.frames:,} frames."
            )
    return warnings
