"""The station that a slice calls for."""

from bs_agent.flat.agent import BaseStation
from bs_agent.plugin.code import Code
from pco_core.flat.slices import StationSlice
from pco_core.recordings import PacketTrace


def new_station(
    settings: StationSlice, trace: PacketTrace | None, code: Code | None
) -> BaseStation:
    if code is None:
        return BaseStation(settings, trace)
    from bs_agent.flat.plugin.agent import PluginStation

    return PluginStation(settings, trace, code)
