"""The station that a slice calls for."""

from bs_agent.ofdm.agent import Station
from bs_agent.ofdm.handover.station import MovingStation
from bs_agent.plugin.code import Code
from pco_core.ofdm.slices import StationSlice
from pco_core.recordings import PacketTrace


def new_station(settings: StationSlice, trace: PacketTrace | None, code: Code | None) -> Station:
    return (MovingStation if settings.network.handover else Station)(settings, trace, code)
