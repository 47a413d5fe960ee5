"""What a policy's module holds. One that leaves out a step gets the one here.

`state` is the policy's own record, of the type `STATE`. It is checkpointed as it is.
"""

from typing import Any

from bs_agent.flat.schedulers import next_to_serve
from bs_agent.flat.state import Beamformer, Coverage, Outcome, Shares, Station
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Complexes, Record, Records, pasted, record_type

STATE = record_type(unused="?")


def set_up(station: Station, state: Record, settings: StationSlice) -> None:
    """Before the first frame. The policy's keys are in `settings.control`."""


@pasted
def schedule(station: Station, state: Record, coverage: Coverage) -> int:
    """Step 2: the index in the cell of the mobile to serve. By default the scenario's scheduler."""
    return next_to_serve(station, coverage, station.schedules_ahead) if station.mobiles > 1 else 0


@pasted
def bid(
    station: Station, state: Record, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    """Step 2: write the station's own row of `shares.bids`. Only its own CSIT has come."""


@pasted
def decide(
    station: Station, state: Record, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    """Step 4: fill `beamformer.beams`, `station.streams` and `station.action`."""


@pasted
def learn(station: Station, state: Record, flows: Records, outcome: Outcome) -> None:
    """After step 8, when the queue has been updated. It may move `station.power_price`.

    `station.action` is what was radiated. With latency its common block is an earlier frame's, and
    `station.block_notes` is as that frame left it. A retransmission has no bits here.
    """


def report(state: Record) -> dict[str, Any]:
    """Fields for the station's log."""
    return {}


@pasted
def coordinate(
    orders: Any, frame: int, csit: Complexes, stations: Records, states: Records
) -> None:
    """For a centralised policy, before each frame. It sees all stations, and Ĥ as [ms, bs]."""
