"""The OFDM radio's messages, as the engines and the backhaul need to know them."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pco_core.kernel import Ints, Records
from pco_core.nr import MAX_LAYERS
from pco_core.ofdm import messages
from pco_core.ofdm.codebook import report_type
from pco_core.ofdm.handover import (
    PIECE,
    SIGNAL,
    Step,
    levels_type,
    roster_type,
    signal_bytes,
    signals_in,
)
from pco_core.ofdm.messages import (
    ACK,
    ADDRESS,
    CSI_ADDRESS,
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
"""Each link delivers a block as soon as it can, and the helper holds it until its slot."""
LONGEST_NOTE_BYTES = 2**16 - 1
"""And the longest bid."""
_MOST_CONTEXT_BYTES = 2**29
"""A context lists each packet in its queue."""


def _addressed(raw: bytes, kind: np.dtype[Any], joined: bytes) -> dict[int, tuple[bytes, bytes]]:
    """By cell: its row of the addresses, and its piece."""
    addresses = np.frombuffer(raw, kind)
    rows = (raw[start : start + kind.itemsize] for start in range(0, len(raw), kind.itemsize))
    own = zip(rows, pieces(addresses, joined), strict=True)
    return dict(zip(addresses["cell"].tolist(), own, strict=True))


def _state_parcels(share: StateShare, codec: MessageCodec) -> Iterator[Parcel]:
    bids = _addressed(share.addresses, ADDRESS, share.bids)
    csi = _addressed(share.csi_addresses, CSI_ADDRESS, share.csi) if share.csi_addresses else {}
    nothing = b"", b""
    signals = defaultdict(list)
    for signal in signals_in(share.handovers):
        signals[signal.cell].append(signal)
    for cell in dict.fromkeys([*bids, *csi, *signals]):
        parts = *bids.get(cell, nothing), *csi.get(cell, nothing), signal_bytes(signals[cell])
        own = StateShare(share.frame, share.cell, *parts)
        bits = 8 * len(codec.encode(own))
        csi_bits = 8 * (len(own.csi_addresses) + len(own.csi))
        yield Parcel(own, (cell,), bits, price_bits=bits - csi_bits)


def _block_parcels(share: DataShare, network: Network, codec: MessageCodec) -> Iterator[Parcel]:
    blocks = np.frombuffer(share.blocks, network.carrier.shared_block_type)
    notes = pieces(blocks, share.notes)
    rows_of = defaultdict(list)
    for row, helper in enumerate(blocks["cell"].tolist()):
        rows_of[helper].append(row)
    data_bits = blocks["bits"].tolist()
    width = blocks.itemsize
    for cell, rows in sorted(rows_of.items()):
        table = b"".join(share.blocks[width * k : width * (k + 1)] for k in rows)
        own_notes = b"".join(notes[k] for k in rows)
        own = DataShare(share.frame, share.cell, table, own_notes, share.lead_frames)
        bits = 8 * len(codec.encode(own))
        yield Parcel(own, (cell,), bits, data_bits=sum(data_bits[k] for k in rows))


def _forward_parcels(share: DataShare, codec: MessageCodec) -> Iterator[Parcel]:
    """One for each piece. A context counts with the size that its transfer gives it."""
    table = np.frombuffer(share.forwards, PIECE)
    for row, context in zip(table, pieces(table, share.contexts), strict=True):
        bare = DataShare(share.frame, share.cell, forwards=row.tobytes())
        own = bare._replace(contexts=context)
        bits, all_bits = (8 * len(codec.encode(one)) for one in (bare, own))
        parcel = Parcel(own, (int(row["cell"]),), bits, data_bits=int(row["bits"]))
        yield parcel._replace(is_block=False, unmetered_bits=all_bits - bits)


def parcels(share: StateShare | DataShare, network: Network, codec: MessageCodec) -> list[Parcel]:
    """Each receiver gets only what is addressed to it."""
    if isinstance(share, StateShare):
        is_empty = not (share.addresses or share.csi_addresses or share.handovers)
        return [] if is_empty else list(_state_parcels(share, codec))
    blocks = list(_block_parcels(share, network, codec)) if share.blocks else []
    return blocks + list(_forward_parcels(share, codec)) if share.forwards else blocks


def longest_csi_bytes(network: Network) -> int:
    """For one neighbour: all that a station has measured, unrounded, and a note's room."""
    link = network.carrier.subbands * network.ms_antennas * max(grid.size for grid in network.ports)
    return LONGEST_NOTE_BYTES + 8 * link * network.neighbourhoods.most_listeners


def largest_message_bytes(network: Network) -> int:
    sets = network.neighbourhoods
    ports = max(grid.size for grid in network.ports)
    arrays = (
        8 * network.carrier.subbands * MAX_LAYERS * (ports + 2 * MAX_LAYERS) * sets.most_listeners
    )
    pieces_sent = sets.most_neighbours + network.carrier.listed_senders * sets.most_listeners
    shared_csi = sets.most_neighbours * longest_csi_bytes(network)
    usual = 2**16 + 2 * arrays + LONGEST_NOTE_BYTES * pieces_sent + shared_csi
    return usual + _MOST_CONTEXT_BYTES * sets.mobiles_move


class _FieldChecks:
    """Of one cell's messages. A table that ends within a row raises a ValueError."""

    def __init__(self, network: Network, cell: int) -> None:
        sets = network.neighbourhoods
        self._network = network
        self._cell = cell
        self._ports = network.ports[cell]
        self._own = set(sets.mobiles(cell))
        self._heard = set(sets.listeners[cell])
        if sets.mobiles_move:
            self._own = self._heard = set(range(len(sets.cell_of)))
        self._near = set(sets.neighbours[cell]) - {cell}
        self._link_bytes = 8 * network.carrier.subbands * network.ms_antennas * self._ports.size

    def _subband_counts(self, grants: Records) -> Ints:
        return np.asarray(subband_flags(grants, self._network.carrier.subbands).sum(1))

    def csit(self, m: messages.Csit) -> bool:
        mobiles = np.frombuffer(m.soundings, SOUNDING)["mobile"].tolist()
        sized = len(m.estimates) == self._link_bytes * len(mobiles)
        known = self._has_known_mobiles(m.roster, roster_type(self._network.faded_links))
        return sized and known and self._heard.issuperset(mobiles)

    def _has_known_mobiles(self, raw: bytes, kind: np.dtype[Any]) -> bool:
        """Of a table that only moving mobiles have."""
        return not raw or (
            self._network.neighbourhoods.mobiles_move
            and self._own.issuperset(np.frombuffer(raw, kind)["mobile"].tolist())
        )

    def _are_signals(self, raw: bytes) -> bool:
        cells = self._network.neighbourhoods.neighbours[self._cell]
        return self._has_known_mobiles(raw, SIGNAL) and all(
            0 < own.step <= len(Step) and own.cell in cells for own in signals_in(raw)
        )

    def _is_addressed(self, raw: bytes, kind: np.dtype[Any], joined: bytes) -> bool:
        if not raw:
            return not joined
        table = np.frombuffer(raw, kind)
        return self._near.issuperset(table["cell"].tolist()) and len(joined) == table["size"].sum()

    def state_share(self, m: StateShare) -> bool:
        has_bids = self._is_addressed(m.addresses, ADDRESS, m.bids)
        has_csi = self._is_addressed(m.csi_addresses, CSI_ADDRESS, m.csi)
        return has_bids and has_csi and self._are_signals(m.handovers)

    def data_share(self, m: DataShare) -> bool:
        kind = self._network.carrier.shared_block_type
        return (
            self._is_addressed(m.blocks, kind, m.notes)
            and m.lead_frames >= 0
            and self._is_addressed(m.forwards, PIECE, m.contexts)
            and self._has_known_mobiles(m.forwards, PIECE)
        )

    def transmission(self, m: messages.Transmission) -> bool:
        grants = np.frombuffer(m.grants, self._network.carrier.grant_type)
        beams = int(self._subband_counts(grants) @ grants["layers"])
        return (
            self._heard.issuperset(grants["mobile"].tolist())
            and self._own.issuperset(np.frombuffer(m.sounding, MOBILE).tolist())
            and len(m.beams) == 8 * self._ports.size * beams
            and bool((grants["layers"] <= self._network.ms_antennas).all())
            and self._are_signals(m.handovers)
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
            and self._has_known_mobiles(m.levels, levels_type(self._network.cells))
            and self._are_signals(m.handovers)
        )

    def feedback(self, m: messages.Feedback) -> bool:
        reports = np.frombuffer(m.reports, report_type(self._ports, self._network.carrier.subbands))
        tables = np.frombuffer(m.acks, ACK), reports
        known = all(self._own.issuperset(table["mobile"].tolist()) for table in tables)
        return known and self._are_signals(m.handovers)


def _passes(check: Callable[[Any], bool], message: Any) -> bool:
    try:
        return check(message)
    except ValueError:
        return False


def field_checks(network: Network, cell: int) -> dict[type, Callable[[Any], bool]]:
    own = _FieldChecks(network, cell)
    checks: dict[type, Callable[[Any], bool]] = {
        messages.Csit: own.csit,
        StateShare: own.state_share,
        DataShare: own.data_share,
        messages.Transmission: own.transmission,
        messages.Reception: own.reception,
        messages.Feedback: own.feedback,
    }
    return {kind: partial(_passes, check) for kind, check in checks.items()}
