"""Keys that were changed but that the chosen models never read."""

from operator import attrgetter

from pcomimo.scenarios.keys import KEYS, POLICIES, Scenario
from pcomimo.scenarios.mistakes import show
from pcomimo.scenarios.resolve import default_streams, resolve

_CHOSEN_BY = (
    {
        "finite": "channel.model",
        "gaussian": "channel.error",
        "mismatch": "channel.error",
        "aged": "channel.error",
        "file": "channel.model",
        "nr": "phy.link",
    }
    | dict.fromkeys(("poisson", "ftp3", "xr", "trace"), "traffic.model")
    | dict.fromkeys(("hexagonal", "sites", "gains"), "layout.model")
    | dict.fromkeys(POLICIES, "control.policy")
)
"""A key that only some models read has a description that begins with their names."""
_OWN_CSIT = "has no effect: a channel file brings its own h_hat."


def _values(scenario: Scenario, key: str) -> set[object]:
    value = attrgetter(key)(scenario)
    if isinstance(value, dict):
        return set(value.items())
    return set(value) if isinstance(value, tuple) else {value}


def _split_warnings(scenario: Scenario) -> list[str]:
    phy = scenario.phy
    streams = phy.common_streams, phy.private_streams
    same_split = phy.scheme == "pco" and not phy.rotate and streams == default_streams(scenario)
    if same_split or "stream-choice" in scenario.control.without:
        return []
    policy = " or ".join(scenario.control.policies)
    return [f"The split (phy.scheme and its streams) has no effect: {policy} chooses its own."]


def idle_key_warnings(scenario: Scenario, csit_in_file: bool) -> list[str]:
    defaults, warnings = resolve({}), []
    for key, field in KEYS.items():
        models = str(field.description).partition(":")[0].split(", ")
        if models[0] not in _CHOSEN_BY or _values(scenario, key) == _values(defaults, key):
            continue
        if key == "traffic.time_kind" and _values(scenario, key) == {"arrival"}:
            continue  # Files from earlier releases have this as their default.
        chooser = _CHOSEN_BY[models[0]]
        if chooser == "channel.error" and csit_in_file:
            warnings.append(f"{key} {_OWN_CSIT}")
        elif _values(scenario, chooser).isdisjoint(models):
            readers = " or ".join(map(show, models))
            warnings.append(f"{key} has no effect: it is read only with {chooser} = {readers}.")
    if csit_in_file and scenario.channel.error != defaults.channel.error:
        warnings.append(f"channel.error {_OWN_CSIT}")
    control = scenario.control
    if all(traits.chooses_streams for traits in control.traits):
        warnings += _split_warnings(scenario)
    if control.overlapping and any(traits.in_clusters for traits in control.traits):
        warnings.append("Beside priced there are no fixed clusters, so the other cells work alone.")
    if control.parameters and not control.plugged_in:
        warnings.append("control.parameters has no effect: it is read only by plug-ins.")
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
