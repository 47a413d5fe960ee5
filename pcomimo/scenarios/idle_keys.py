"""Keys that were changed but that the chosen models never read."""

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from pco_core.errors import InputError
from pcomimo.scenarios.conditions import values_of
from pcomimo.scenarios.keys import KEYS, Scenario, conditions_of
from pcomimo.scenarios.loading import nested_keys
from pcomimo.scenarios.presets import PRESETS
from pcomimo.scenarios.resolve import resolve
from pcomimo.scenarios.services import by_service
from pcomimo.scenarios.writing import stored_keys


@cache
def _preset(name: str) -> Scenario:
    return resolve(nested_keys(PRESETS[name]))


def _was_changed(scenario: Scenario, key: str) -> bool:
    """From its default, and from what the scenario's preset gave it."""
    usual: set[Any] = values_of(_preset("paper"), key) if KEYS[key].default is not None else {None}
    if key in PRESETS.get(scenario.from_preset, ()):
        usual |= values_of(_preset(scenario.from_preset), key)
    if KEYS[key].default in ([], {}):
        usual.add(None)
    if key == "traffic.on_time_target":
        usual.add(0)  # Its default, unless a delay budget was set.
    if key == "traffic.time_kind":
        usual.add("arrival")  # Files from earlier releases have this as their default.
    if key == "csi.pilots":
        usual.add(math.inf)  # Likewise.
    if values_of(scenario, key) <= usual:
        return False
    # Its default may follow from the other keys.
    keys, (section, _, name) = stored_keys(scenario), key.partition(".")
    keys[section].pop(name, None)
    try:
        return values_of(resolve(keys), key) != values_of(scenario, key)
    except InputError:
        return True


def _unread_keys(scenario: Scenario, overruled: Mapping[str, str]) -> Iterator[str]:
    for key in KEYS:
        unmet = (c.words for c in conditions_of(key) if not c.holds(scenario))
        cause = overruled.get(key) or next((f"it is read only {words}" for words in unmet), "")
        if cause and _was_changed(scenario, key):
            yield f"{key} has no effect: {cause}."


def idle_key_warnings(scenario: Scenario, overruled: Mapping[str, str]) -> list[str]:
    """`overruled` has the keys for which a file stands in, each with the cause."""
    warnings, cooperation = list(_unread_keys(scenario, overruled)), scenario.cooperation
    for service, own in zip(scenario.traffic.services, by_service(scenario), strict=False):
        for name in service.keys() - {"name", "share"}:
            for unmet in [c for c in conditions_of(f"traffic.{name}") if not c.holds(own)][:1]:
                warnings.append(
                    f"{name} has no effect in the service {service['name']}: it is read "
                    f"only {unmet.words}."
                )
    if scenario.overlapping and any(traits.in_clusters for traits in scenario.traits):
        warnings.append("Beside priced there are no fixed clusters, so the other cells work alone.")
    senders, measured = cooperation.cluster_cells, cooperation.measured_cells
    if scenario.overlapping and measured < senders != KEYS["cooperation.cluster_cells"].default:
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
