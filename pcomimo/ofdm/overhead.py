"""How often CSI is taken, and what the downlink's reference signals leave for data."""

import math

from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.link_keys import nr_link

_AFTER_CONTROL_AND_DMRS = 12 * 12 - 24
"""Of a resource block's fourteen symbols, two carry control, and two the layers' own pilots."""
_CSI_IM_ELEMENTS = 4
_BURST_PERIOD_MS = 20
_TRS_ELEMENTS, _TRS_BLOCKS = 12, 52
_SSB_ELEMENTS = 4 * 240


def whole_frames(scenario: Scenario, ms: float) -> int:
    return max(math.ceil(ms / scenario.network.frame_ms - 1e-9), 1)


def csi_period_frames(scenario: Scenario) -> int:
    """A pilot has a fixed place in the pattern of TDD."""
    pattern = len(scenario.radio.tdd) or 1
    return math.ceil(whole_frames(scenario, scenario.csi.period_ms) / pattern) * pattern


def data_elements(scenario: Scenario) -> int:
    """In a resource block, with the reference signals spread evenly over the downlink's slots.

    A report needs a CSI-RS for each port. With soundings a mobile measures only its SINR, on one
    for each of its antennas. Perfect CSI pays as soundings do, so that it differs in nothing else.
    """
    network, tdd = scenario.network, scenario.radio.tdd
    blocks = nr_link(scenario).resource_blocks
    ports = network.bs_antennas if scenario.csi.source == "report" else network.ms_antennas
    measuring = (ports + _CSI_IM_ELEMENTS) / csi_period_frames(scenario)
    bursts = (_SSB_ELEMENTS + _TRS_ELEMENTS * min(blocks, _TRS_BLOCKS)) / blocks
    tracking = bursts / whole_frames(scenario, _BURST_PERIOD_MS)
    downlink_share = 1 - tdd.count("U") / (len(tdd) or 1)
    return max(round(_AFTER_CONTROL_AND_DMRS - (measuring + tracking) / downlink_share), 12)
