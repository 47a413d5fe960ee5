"""Messages put into the rings of `transit`, and made again when they arrive."""

import numpy as np

from backhaul.transit import Transit
from pco_core.kernel import byte_view
from pco_core.messages import DataShare, StateShare
from pco_core.slices import Network


class LateMessages:
    def __init__(self, network: Network, transit: Transit) -> None:
        self._network, self._sets, self._transit = network, network.neighbourhoods, transit

    def _share_parts(self, frame: int, cell: int, rows: int) -> list[memoryview]:
        transit, at = self._transit, (frame % len(self._transit.blocks), cell)
        mobiles = transit.mobiles[at][: (2 + rows) * self._sets.named]
        prices = transit.row_prices[at][: rows * self._sets.overlapping]
        bid = transit.bids[at][: self._network.bid_numbers[cell]]
        return [*map(byte_view, (transit.csit[at][:rows], bid, mobiles, prices))]

    def put_share(self, share: StateShare, rows: int) -> None:
        frame, cell, csit, power_price, bid, mobiles, prices, _ = share
        parts = self._share_parts(frame, cell, rows)
        for part, raw in zip(parts, (csit, bid, mobiles, prices), strict=True):
            part[:] = raw
        self._transit.power_prices[frame % len(self._transit.blocks), cell] = power_price

    def shares_on(self, link: tuple[int, int], frame: int) -> list[StateShare]:
        """The one that arrives in this frame, if any. `link` is its sender and its place."""
        transit, sender = self._transit, link[0]
        sent_frame = frame - int(transit.latency_frames[link])
        row = sent_frame % len(transit.blocks)
        if (rows := transit.link_rows[row][link]) < 0:
            return []
        csit, *rest = (part.tobytes() for part in self._share_parts(sent_frame, sender, rows))
        return [
            StateShare(sent_frame, sender, csit, float(transit.power_prices[row, sender]), *rest)
        ]

    def put_block(self, block: DataShare) -> None:
        if (row := self._transit.due_rows[block.cell]) >= 0:
            powers = np.frombuffer(block.powers)
            beams = np.frombuffer(block.beams, complex).reshape(len(powers), -1)
            self._transit.powers[row, block.cell, : len(powers)] = powers
            self._transit.beams[row, block.cell, : len(powers), : beams.shape[1]] = beams

    def blocks_on(self, link: tuple[int, int], frame: int) -> list[DataShare]:
        transit, sender = self._transit, link[0]
        at = frame % len(transit.blocks), sender
        due_frame, sent_frame, streams, bits, granted, _ = transit.blocks[at].item()
        if not (granted and due_frame == frame and transit.block_to[at][link[1]]):
            return []
        near = np.array(self._sets.neighbours[sender], np.int16)
        cells = near[transit.block_to[at][: len(near)]]
        beams = transit.beams[at][:streams, : len(cells) * self._network.bs_antennas].tobytes()
        powers, stations = transit.powers[at][:streams].tobytes(), cells.tobytes()
        return [
            DataShare(sent_frame, sender, bits, beams, powers, stations * self._sets.overlapping)
        ]
