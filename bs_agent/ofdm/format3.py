"""A station's state from a checkpoint of format 3, which did not keep it mobile by mobile."""

from typing import Any

from bs_agent.ofdm.state import Part, State, restored, set_state, state_of


def _by_mobile(sent: dict[tuple[int, int], Any], count: int) -> list[dict[int, Any]]:
    return [{frame: own for (frame, k), own in sent.items() if k == row} for row in range(count)]


def _policy_part(name: str, state: State, count: int) -> State:
    if name in ("link", "sharing"):
        state = state | {"sent": _by_mobile(state["sent"], count)}
    if name == "sharing":
        state["last"] = [state["last"].get(mobile) for mobile in range(count)]
    return state


def station_state(snapshot: dict[str, Any], count: int) -> State:
    """Of a station with so many mobiles."""
    own = {name: restored(snapshot[name]) for name in ("csi", "harq", "sounding", "outcomes")}
    own["csi"]["rows"] = own["csi"]["rows"].swapaxes(0, 1)
    own["waits"] = {"arrivals": restored(snapshot["arrivals"])}
    policy = restored(snapshot.get("policy")) or {}
    return {
        "contexts": own,
        "heard": restored(snapshot["heard"]),
        "tally": restored(snapshot["tally"]) | {"sample": restored(snapshot["sample"])},
        "policy": {name: _policy_part(name, part, count) for name, part in policy.items()},
    }


def renew_parts(plug_in: Any, station: Any) -> None:
    """A plug-in that derives from a built-in policy holds that policy's parts."""
    for name, old in list(getattr(plug_in, "__dict__", {}).items()):
        if isinstance(old, Part):
            new = type(old)(station)  # type: ignore[call-arg]
            set_state(new, _policy_part(name, state_of(old), len(station.mobiles)))
            setattr(plug_in, name, new)
