"""The OFDM radio's messages, as the engines and the backhaul need to know them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pco_core.limits import MAX_SENDERS
from pco_core.nr import MAX_LAYERS
from pco_core.ofdm import messages
from pco_core.ofdm.codebook import report_type
from pco_core.ofdm.messages import (
    ACK,
    ADDRESS,
    GRANT,
    KINDS,
    MOBILE,
    SHARED_BLOCK,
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


def parcels(share: StateShare | DataShare, network: Network, codec: MessageCodec) -> list[Parcel]:
    """Each receiver gets only what is addressed to it."""
    frame, sender, table, joined = share
    if not table:
        return []
    found = []
    if isinstance(share, StateShare):
        addresses, width = np.frombuffer(table, ADDRESS), ADDRESS.itemsize
        cells = addresses["cell"].tolist()
        for row, (cell, bid) in enumerate(zip(cells, pieces(addresses, joined), strict=True)):
            own = StateShare(frame, sender, table[width * row : width * (row + 1)], bid)
            bits = 8 * len(codec.encode(own))
            found.append(Parcel(own, (cell,), bits, price_bits=bits))
        return found
    blocks = np.frombuffer(table, SHARED_BLOCK)
    notes, helpers = pieces(blocks, joined), blocks["cell"].tolist()
    for cell in sorted(set(helpers)):
        rows = [row for row, helper in enumerate(helpers) if helper == cell]
        part = DataShare(
            frame, sender, blocks[rows].tobytes(), b"".join(notes[row] for row in rows)
        )
        found.append(
            Parcel(
                part,
                (cell,),
                8 * len(codec.encode(part)),
                data_bits=int(blocks["bits"][rows].sum()),
            )
        )
    return found


def largest_message_bytes(network: Network) -> int:
    sets, ports = network.neighbourhoods, max(grid.size for grid in network.ports)
    arrays = (
        8 * network.carrier.subbands * MAX_LAYERS * (ports + 2 * MAX_LAYERS) * sets.most_listeners
    )
    pieces_sent = sets.most_neighbours + MAX_SENDERS * sets.most_listeners
    return 2**16 + 2 * arrays + LONGEST_NOTE_BYTES * pieces_sent


def _rows(raw: bytes, row_type: np.dtype[Any]) -> NDArray[Any]:
    return np.frombuffer(raw, row_type)


def _or_malformed(check: Callable[[Any], object]) -> Callable[[Any], bool]:
    def guarded(message: Any) -> bool:
        try:
            return bool(check(message))
        except ValueError:  # A table ends within a row.
            return False

    return guarded


def field_checks(network: Network, cell: int) -> dict[type, Callable[[Any], bool]]:
    sets, subbands, rx = network.neighbourhoods, network.carrier.subbands, network.ms_antennas
    ports, own, heard = network.ports[cell], set(sets.mobiles(cell)), set(sets.listeners[cell])
    link_bytes, near = 8 * subbands * rx * ports.size, set(sets.neighbours[cell]) - {cell}

    def csit(m: messages.Csit) -> bool:
        mobiles = _rows(m.soundings, SOUNDING)["mobile"].tolist()
        return heard.issuperset(mobiles) and len(m.estimates) == link_bytes * len(mobiles)

    def share(m: StateShare | DataShare) -> bool:
        table = _rows(m[2], ADDRESS if isinstance(m, StateShare) else SHARED_BLOCK)
        return near.issuperset(table["cell"].tolist()) and len(m[3]) == table["size"].sum()

    def transmission(m: messages.Transmission) -> bool:
        grants = _rows(m.grants, GRANT)
        beams = subband_flags(grants, subbands).sum(1) @ grants["layers"]
        known = heard.issuperset(grants["mobile"].tolist()) and own.issuperset(
            _rows(m.sounding, MOBILE).tolist()
        )
        return bool(
            known and len(m.beams) == 8 * ports.size * beams and (grants["layers"] <= rx).all()
        )

    def reception(m: messages.Reception) -> bool:
        grants, measuring = _rows(m.grants, GRANT), _rows(m.measuring, MOBILE)
        size = 8 * rx * rx * subband_flags(grants, subbands).sum()
        sized = len(m.signals) == len(m.interference) == size and len(m.pilots) == link_bytes * len(
            measuring
        )
        known = (
            (grants["layers"] <= rx)
            & (grants["mcs"] < len(network.nr.schemes))
            & (grants["process"] < messages.HARQ_PROCESSES)
        )
        return bool(sized and known.all() and own.issuperset(grants["mobile"].tolist()))

    def feedback(m: messages.Feedback) -> bool:
        tables = _rows(m.acks, ACK), _rows(m.reports, report_type(ports, subbands))
        return all(own.issuperset(table["mobile"].tolist()) for table in tables)

    checks: dict[type, Any] = {messages.Csit: csit, StateShare: share, DataShare: share}
    checks |= {
        messages.Transmission: transmission,
        messages.Reception: reception,
        messages.Feedback: feedback,
    }
    return {kind: _or_malformed(check) for kind, check in checks.items()}
