"""The OFDM radio's messages, as the engines and the backhaul need to know them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pco_core.kernel import Ints, Records
from pco_core.limits import MAX_SENDERS
from pco_core.nr import MAX_LAYERS
from pco_core.ofdm import messages
from pco_core.ofdm.codebook import report_type
from pco_core.ofdm.messages import (
    ACK,
    ADDRESS,
    KINDS,
    MOBILE,
    SOUNDING,
    DataShare,
    StateShare,
    pieces,
    subband_flags,
)
from pco_core.ofdm.slices import Network
from pco_core.protocol import Parcel
from pco_core.wire import MessageCodec

__all__ = ["BLOCKS_WAIT", "KINDS", "field_checks", "largest_message_bytes", "parcels"]

BLOCKS_WAIT = False
"""A block is shared only over links that deliver it within its slot."""
LONGEST_NOTE_BYTES = 2**16 - 1
"""And the longest bid."""


def _bid_parcels(share: StateShare, codec: MessageCodec) -> Iterator[Parcel]:
    addresses = np.frombuffer(share.addresses, ADDRESS)
    width = ADDRESS.itemsize
    cells = addresses["cell"].tolist()
    for row, bid in enumerate(pieces(addresses, share.bids)):
        address = share.addresses[width * row : width * (row + 1)]
        own = StateShare(share.frame, share.cell, address, bid)
        bits = 8 * len(codec.encode(own))
        yield Parcel(own, (cells[row],), bits, price_bits=bits)


def _block_parcels(share: DataShare, network: Network, codec: MessageCodec) -> Iterator[Parcel]:
    blocks = np.frombuffer(share.blocks, network.carrier.shared_block_type)
    notes = pieces(blocks, share.notes)
    helpers = blocks["cell"].tolist()
    data_bits = blocks["bits"].tolist()
    width = blocks.itemsize
    for cell in sorted(set(helpers)):
        rows = [row for row, helper in enumerate(helpers) if helper == cell]
        table = b"".join(share.blocks[width * k : width * (k + 1)] for k in rows)
        own = DataShare(share.frame, share.cell, table, b"".join(notes[k] for k in rows))
        bits = 8 * len(codec.encode(own))
        yield Parcel(own, (cell,), bits, data_bits=sum(data_bits[k] for k in rows))


def parcels(share: StateShare | DataShare, network: Network, codec: MessageCodec) -> list[Parcel]:
    """Each receiver gets only what is addressed to it."""
    if isinstance(share, StateShare):
        return list(_bid_parcels(share, codec)) if share.addresses else []
    return list(_block_parcels(share, network, codec)) if share.blocks else []


def largest_message_bytes(network: Network) -> int:
    sets = network.neighbourhoods
    ports = max(grid.size for grid in network.ports)
    arrays = (
        8 * network.carrier.subbands * MAX_LAYERS * (ports + 2 * MAX_LAYERS) * sets.most_listeners
    )
    pieces_sent = sets.most_neighbours + MAX_SENDERS * sets.most_listeners
    return 2**16 + 2 * arrays + LONGEST_NOTE_BYTES * pieces_sent


class _FieldChecks:
    """Of one cell's messages. A table that ends within a row raises a ValueError."""

    def __init__(self, network: Network, cell: int) -> None:
        sets = network.neighbourhoods
        self._network = network
        self._ports = network.ports[cell]
        self._own = set(sets.mobiles(cell))
        self._heard = set(sets.listeners[cell])
        self._near = set(sets.neighbours[cell]) - {cell}
        self._link_bytes = 8 * network.carrier.subbands * network.ms_antennas * self._ports.size

    def _subband_counts(self, grants: Records) -> Ints:
        return np.asarray(subband_flags(grants, self._network.carrier.subbands).sum(1))

    def csit(self, m: messages.Csit) -> bool:
        mobiles = np.frombuffer(m.soundings, SOUNDING)["mobile"].tolist()
        sized = len(m.estimates) == self._link_bytes * len(mobiles)
        return sized and self._heard.issuperset(mobiles)

    def share(self, m: StateShare | DataShare) -> bool:
        _, _, raw, joined = m
        kind = ADDRESS if isinstance(m, StateShare) else self._network.carrier.shared_block_type
        table = np.frombuffer(raw, kind)
        return self._near.issuperset(table["cell"].tolist()) and len(joined) == table["size"].sum()

    def transmission(self, m: messages.Transmission) -> bool:
        grants = np.frombuffer(m.grants, self._network.carrier.grant_type)
        beams = int(self._subband_counts(grants) @ grants["layers"])
        return (
            self._heard.issuperset(grants["mobile"].tolist())
            and self._own.issuperset(np.frombuffer(m.sounding, MOBILE).tolist())
            and len(m.beams) == 8 * self._ports.size * beams
            and bool((grants["layers"] <= self._network.ms_antennas).all())
        )

    def reception(self, m: messages.Reception) -> bool:
        grants = np.frombuffer(m.grants, self._network.carrier.grant_type)
        rx = self._network.ms_antennas
        known = (grants["layers"] <= rx) & (grants["mcs"] < len(self._network.nr.schemes))
        return (
            len(m.signals) == len(m.interference) == 8 * rx**2 * self._subband_counts(grants).sum()
            and len(m.pilots) == self._link_bytes * len(np.frombuffer(m.measuring, MOBILE))
            and bool((known & (grants["process"] < messages.HARQ_PROCESSES)).all())
            and self._own.issuperset(grants["mobile"].tolist())
        )

    def feedback(self, m: messages.Feedback) -> bool:
        reports = np.frombuffer(m.reports, report_type(self._ports, self._network.carrier.subbands))
        tables = np.frombuffer(m.acks, ACK), reports
        return all(self._own.issuperset(table["mobile"].tolist()) for table in tables)


def _passes(check: Callable[[Any], bool], message: Any) -> bool:
    try:
        return check(message)
    except ValueError:
        return False


def field_checks(network: Network, cell: int) -> dict[type, Callable[[Any], bool]]:
    own = _FieldChecks(network, cell)
    checks: dict[type, Callable[[Any], bool]] = {
        messages.Csit: own.csit,
        StateShare: own.share,
        DataShare: own.share,
        messages.Transmission: own.transmission,
        messages.Reception: own.reception,
        messages.Feedback: own.feedback,
    }
    return {kind: partial(_passes, check) for kind, check in checks.items()}
