"""What the OFDM radio adds to a summary's figures of the network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bs_agent.ofdm.tally import layer_figures
from pco_core.ofdm.messages import beam_places, grant_type, listed_senders
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.link_keys import nr_link
from pcomimo.summaries.planner_figures import edge_and_geometric_mean


def _fullest_slot(
    scenario: Scenario, stations: Sequence[Mapping[str, Any]]
) -> dict[str, Any] | None:
    cell = max(range(len(stations)), key=lambda k: stations[k]["sample"][:1])
    if not (sample := stations[cell]["sample"]):
        return None
    subbands = -(-nr_link(scenario).resource_blocks // resolved(scenario.radio.subband_prbs))
    senders = listed_senders(
        scenario.cooperation.cluster_cells, scenario.cooperation.measured_cells
    )
    grants = np.frombuffer(sample[2], grant_type(subbands, senders))
    grant, subband, _ = beam_places(grants, subbands)
    return {
        "cell": cell,
        "frame": sample[1],
        "mobiles": [grants["mobile"][grant[subband == k]].tolist() for k in range(subbands)],
    }


def _unsettled(scenario: Scenario, stations: Sequence[Mapping[str, Any]]) -> bool:
    """Whether 1.5 times as many blocks failed as the target allows, beyond what chance does."""
    targets = scenario.control.block_error_target
    blocks = [sum(own["harq"]["mcs_blocks"]) for own in stations]
    allowed = 1.5 * np.dot(blocks, targets[: len(blocks)])
    return bool(
        sum(own["harq"]["first_errors"] for own in stations) > allowed + 3 * allowed**0.5 + 1
    )


def network_figures(
    scenario: Scenario, stations: Sequence[Mapping[str, Any]], mobiles: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    rates_mbps = np.array([mobile["goodput_mbps"] for mobile in mobiles], float)
    efficiencies = rates_mbps / scenario.network.bandwidth_mhz
    figures = dict[str, Any]()
    if np.isfinite(efficiencies).all():
        figures["cell"] = float(efficiencies.sum() / len(stations))
        figures["p5"], figures["geometric_mean"] = edge_and_geometric_mean(efficiencies.tolist())
    counts = (
        np.sum([own[name] for own in stations], 0).tolist()
        for name in ("layer_counts", "rank_counts")
    )
    return {
        "spectral_efficiency": dict.fromkeys(("cell", "p5", "geometric_mean")) | figures,
        **layer_figures(*counts),
        "misses_block_error_target": _unsettled(scenario, stations),
        "fullest_slot": _fullest_slot(scenario, stations),
    }
