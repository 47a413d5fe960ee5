"""A station's state from a checkpoint of format 3 or 4.

Their CSI was another estimator's, so the station learns it anew, and with it the bids. Format 3
did not keep all the rest mobile by mobile.
"""

from typing import Any

from bs_agent.ofdm.interface import Station
from bs_agent.ofdm.policies.independent import Independent
from bs_agent.ofdm.state import Part, State, restored, set_state


def _policy_part(name: str, state: State, count: int, is_format_3: bool) -> State:
    if name in ("inbox", "outbox"):
        return {}
    if name == "link":
        return {field: state[field] for field in ("interference", "sinr", "margin")}
    if name == "sharing" and is_format_3:
        sent = state["sent"].items()
        return state | {
            "sent": [{frame: own for (frame, k), own in sent if k == row} for row in range(count)],
            "last": [state["last"].get(row) for row in range(count)],
        }
    return state


def _from_format_3(snapshot: dict[str, Any]) -> State:
    own = {name: restored(snapshot[name]) for name in ("harq", "sounding", "outcomes")}
    return {
        "contexts": own | {"waits": {"arrivals": restored(snapshot["arrivals"])}},
        "tally": restored(snapshot["tally"]) | {"sample": restored(snapshot["sample"])},
        "policy": restored(snapshot.get("policy")) or {},
    }


def station_state(snapshot: dict[str, Any], count: int) -> State:
    """Of a station with so many mobiles."""
    is_format_3 = "state" not in snapshot
    state = _from_format_3(snapshot) if is_format_3 else restored(snapshot["state"])
    contexts = {name: part for name, part in state["contexts"].items() if name != "csi"}
    del contexts["sounding"]["until_frame"]
    parts = state.get("policy", {}).items()
    policy = {name: _policy_part(name, part, count, is_format_3) for name, part in parts}
    return {"contexts": contexts, "tally": state["tally"], "policy": policy}


def renew_parts(plug_in: Any, station: Station, is_format_3: bool) -> None:
    """A plug-in that derives from a built-in policy holds that policy's parts."""
    if isinstance(plug_in, Independent):
        vars(plug_in)["_station"] = station
    for name, old in list(getattr(plug_in, "__dict__", {}).items()):
        if isinstance(old, Part):
            new = type(old)(station)  # type: ignore[call-arg]
            declared = old.CELL_STATE | old.MOBILE_STATE
            state = {own: value for own, value in old.__getstate__().items() if own in declared}
            set_state(new, _policy_part(name, state, len(station.mobiles), is_format_3))
            setattr(plug_in, name, new)
