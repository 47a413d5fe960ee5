"""A station's counts of what only this radio has."""

from typing import Any

import numpy as np

from pco_core.kernel import Ints
from pco_core.ofdm.slices import Network
from pco_core.units import ratio


class Tally:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.layer_counts = np.zeros(network.max_layers + 1, np.int64)
        """Resource blocks of downlink slots, by the layers that they carried."""
        self.rank_counts = [0] * network.ms_antennas
        self.mcs_blocks = [0] * len(network.nr.schemes)
        self.harq = dict.fromkeys(("first_errors", "retransmissions", "decoded", "given_up"), 0)

    def note_slot(self, layers: Ints | None) -> None:
        """By subband, or None for an idle slot."""
        carrier = self._network.carrier
        if layers is None:
            self.layer_counts[0] += carrier.resource_blocks
        else:
            np.add.at(self.layer_counts, layers, carrier.prbs)

    def figures(self) -> dict[str, Any]:
        return layer_figures(self.layer_counts.tolist(), self.rank_counts)


def layer_figures(layer_counts: list[int], rank_counts: list[int]) -> dict[str, Any]:
    used = sum(layer_counts[1:])
    return {
        "resource_use": ratio(used, sum(layer_counts)),
        "mean_layers": ratio(sum(k * count for k, count in enumerate(layer_counts)), used),
        "mean_rank": ratio(
            sum(k * count for k, count in enumerate(rank_counts, 1)), sum(rank_counts)
        ),
        "layer_counts": list(layer_counts),
        "rank_counts": list(rank_counts),
    }
