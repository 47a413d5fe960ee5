"""A station's record and its flows, as they are before the first frame."""

from bisect import bisect_left

from bs_agent.flat.policies.table import POLICIES
from bs_agent.flat.schedulers import SCHEDULERS
from bs_agent.flat.state import Station
from bs_agent.flows.accounts import set_up_flows
from bs_agent.flows.link_failure import LEAST_USEFUL_RATE, patience_frames
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Records

_FIRST_SIR = 10
"""A guess that stands until a mobile's first report."""


def set_up_station(station: Station, flows: Records, settings: StationSlice) -> None:
    network, sets, cell = settings.network, settings.network.neighbourhoods, settings.cell
    near, listeners, mobiles = sets.neighbours[cell], sets.listeners[cell], sets.mobiles(cell)
    station.peer_index, station.cells = near.index(cell), len(near)
    # On this radio a cell's mobiles have ids in a row.
    station.mobiles, station.first_mobile = len(mobiles), bisect_left(sets.serving_cells, cell)
    station.listeners = len(listeners)
    station.first_listener = first = bisect_left(listeners, station.first_mobile)
    station.overlapping = POLICIES[settings.policy].overlapping
    station.schedules_ahead = sets.announces_mobiles and len(sets.clusters[cell]) > 1
    station.scheduler = SCHEDULERS.index(settings.control["scheduler"])
    station.aligned, station.max_rate = network.aligned, network.max_rate
    station.peak_power, station.circuit_power = settings.peak_power, settings.circuit_power
    station.full_power, station.bs_antennas = settings.full_power, network.bs_antennas
    station.warmup_frames = network.warmup_frames
    flows["interference"] = 1
    own = flows[: len(mobiles)]
    set_up_flows(own, settings)
    own["mean_gain"] = settings.listener_gains[first : first + len(own)]
    if sets.has_outside:
        own["interference"] += own["mean_gain"] * station.full_power / _FIRST_SIR
    station.backlog_bits = own["queue_bits"].sum()
    station.least_useful_bits = LEAST_USEFUL_RATE * network.bits_per_rate
    # Without HARQ, only a scheduler that favours the least served can be captured.
    fair = station.overlapping or settings.control["scheduler"] == "proportional-fair"
    if (len(own) > 1 and fair) or (network.nr and (len(own) > 1 or sets.has_outside)):
        station.link_failure_frames = patience_frames(network.nr.transmissions if network.nr else 1)
