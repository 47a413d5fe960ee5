"""About how much memory a run takes, once every mobile has had data."""

import math

import numpy as np

from bs_agent.ofdm.settings import CsiSettings
from channel_server.ofdm.clusters import RAYS
from pcomimo.layout.geometry import Geometry
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.link_keys import nr_link

_ENTRY_BYTES = np.dtype(np.complex64).itemsize
_FADING_INSTANTS = 8
"""The responses that a link holds at once. One that is sounded also holds two soundings."""
_STATE_COPIES = 5
"""The stations' own, the last checkpoint and the next, and that one packed and then joined."""


def needed_bytes(scenario: Scenario, geometry: Geometry) -> int:
    ports, rx = scenario.network.bs_antennas, scenario.network.ms_antennas
    subbands = math.ceil(nr_link(scenario).resource_blocks / resolved(scenario.radio.subband_prbs))
    cells, measured = scenario.network.cells, scenario.cooperation.measured_cells
    faded = min(max(scenario.layout.faded_links, measured), cells)
    listens = scenario.csi.source != "report" and any(t.listens for t in scenario.traits)
    hearing = min(measured, cells) if listens else 1
    # In complex numbers, for each mobile.
    response = subbands * rx * ports
    clusters = max(own.clusters for own in scenario.layout.place.conditions)
    anchors = 2 if scenario.mobility.moves else 1
    rays = anchors * clusters * RAYS * (ports / 2 + 2 * rx)
    channel = faded * (_FADING_INSTANTS * response + rays) + 2 * hearing * response
    past = CsiSettings().past_soundings if scenario.csi.source == "sounding" else 1
    kept = hearing * ((past + 1) * response + 3 * ports**2)
    stations = _STATE_COPIES * kept + (hearing - 1) * response
    # For each cell: the cost of leakage and its inverse, of which one is kept in checkpoints.
    leakage = listens * (_STATE_COPIES + 1) * subbands * ports**2
    return int(_ENTRY_BYTES * (len(geometry.cells) * (channel + stations) + cells * leakage))
