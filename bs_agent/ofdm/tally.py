"""A station's accounts of what it sends: power, blocks, layers and HARQ."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from bs_agent.ofdm.state import Part
from bs_agent.ofdm.transmitter import Radiated, Sent
from pco_core.kernel import Record
from pco_core.ofdm.slices import Network
from pco_core.protocol import COMMON, PRIVATE, DataDelivery
from pco_core.units import ratio


class Tally(Part):
    """The counts of layers and of HARQ leave out the warm-up."""

    CELL_STATE = {
        "layer_counts": "layer_counts",
        "rank_counts": "rank_counts",
        "mcs_blocks": "mcs_blocks",
        "harq": "harq",
        "sample": "fullest_slot",
    }

    def __init__(self, network: Network, cell: int, account: Record) -> None:
        self._network = network
        self._full_power = network.powers[cell]
        self._account = account
        self._totals = account["totals"]
        self.layer_counts = np.zeros(network.max_layers + 1, np.int64)
        """Resource blocks of downlink slots, by the layers that they carried."""
        self.rank_counts = [0] * network.ms_antennas
        self.mcs_blocks = [0] * len(network.nr.schemes)
        self.harq = dict.fromkeys(("first_errors", "retransmissions", "decoded", "given_up"), 0)
        self.fullest_slot: list[Any] = []
        """Its layers, its number and its table of grants."""

    def note_links(self, links_up: bool) -> None:
        self._totals["fallback_frames"] += not links_up

    def note_sharing(self, sent: Sequence[Sent], delivery: DataDelivery) -> None:
        if shared_bits := sum(block.data_bits for grant, block in sent if grant.helpers):
            self._totals["backhaul_bits"] += shared_bits
            self._totals["lost_blocks"] += delivery.lost
            self._totals["refused_blocks"] += not (delivery.granted or delivery.lost)

    def note_power(self, radiated: Radiated) -> None:
        power = radiated.share * self._full_power
        self._totals["power"] += power
        self._account["most_radiated"] = max(self._account["most_radiated"], power)
        self._account["digest"] ^= np.uint64(zlib.crc32(radiated.table.tobytes()))

    def note_layers(self, frame: int, grants: int, radiated: Radiated | None) -> None:
        carrier = self._network.carrier
        if frame < self._network.warmup_frames or not carrier.elements(frame):
            return
        if not (grants and radiated):
            self.layer_counts[0] += carrier.resource_blocks
            return
        np.add.at(self.layer_counts, radiated.layers, carrier.prbs)
        layers = int(radiated.layers.sum())
        if not self.fullest_slot or layers > self.fullest_slot[0]:
            self.fullest_slot = [layers, frame, radiated.table[:grants].tobytes()]

    def note_blocks(self, frame: int, sent: Sequence[Sent], decoded: bytes) -> None:
        blocks, errors = [0, 0], [0, 0]
        for (grant, block), success in zip(sent, decoded, strict=True):
            kind = COMMON if grant.helpers else PRIVATE
            blocks[kind] += 1
            errors[kind] += not success
            if frame >= self._network.warmup_frames:
                self.harq["decoded"] += success
                self.harq["retransmissions"] += block.attempt > 0
                self.harq["first_errors"] += not (success or block.attempt)
                self.mcs_blocks[block.mcs] += not block.attempt
                self.rank_counts[grant.beams.shape[1] - 1] += 1
        self._totals["blocks"] += blocks
        self._totals["block_errors"] += errors

    def note_given_up(self, frame: int, blocks: int) -> None:
        if frame >= self._network.warmup_frames:
            self.harq["given_up"] += blocks

    def figures(self) -> dict[str, Any]:
        harq = self.harq | {"mcs_blocks": list(self.mcs_blocks)}
        layers = layer_figures(self.layer_counts.tolist(), self.rank_counts)
        return layers | {"harq": harq, "sample": self.fullest_slot}


def layer_figures(layer_counts: list[int], rank_counts: list[int]) -> dict[str, Any]:
    used = sum(layer_counts[1:])
    layers = sum(k * count for k, count in enumerate(layer_counts))
    ranks = sum(k * count for k, count in enumerate(rank_counts, 1))
    return {
        "resource_use": ratio(used, sum(layer_counts)),
        "mean_layers": ratio(layers, used),
        "mean_rank": ratio(ranks, sum(rank_counts)),
        "layer_counts": list(layer_counts),
        "rank_counts": list(rank_counts),
    }
