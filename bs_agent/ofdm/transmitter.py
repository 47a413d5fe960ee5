"""From a slot's grants to what is shared on the backhaul, and to what is radiated."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.grants import check_subbands, resource_blocks
from bs_agent.ofdm.harq import Block, Harq
from bs_agent.ofdm.interface import Grant, SharedBlock, Station, View
from bs_agent.ofdm.policies.link_adaptation import block_bits
from bs_agent.ofdm.policies.precoding import scaled
from bs_agent.plugin.answers import BadAnswer
from pco_core.kernel import Complex64s, Flags, Float32s, Floats, Ints, Records, vectorised
from pco_core.ofdm import messages
from pco_core.ofdm.messages import DataShare

_MOST_POWER = 1 - 1e-5
"""Of the peak. The rest is room for single precision."""
Sent = tuple[Grant, Block]
Help = tuple[SharedBlock, Complex64s]
"""A neighbour's block, and this station's beams for it."""


class Radiated(NamedTuple):
    table: Records
    beams: Complex64s
    share: float
    """Of the station's power."""
    layers: Ints
    """Of its own mobiles, by subband."""


def filled(grants: Sequence[Grant], station: Station, view: View, harq: Harq) -> list[Sent]:
    """Each grant with its transport block."""
    unsent_bits = view.queue_bits.tolist()
    sent = []
    for grant in grants:
        mobile = grant.mobile
        mcs = int(grant.mcs)
        prbs = resource_blocks(grant, station)
        size_bits = block_bits(station.schemes[mcs], prbs, grant.beams.shape[1], view.elements)
        block = harq.send(view.frame, mobile, mcs, size_bits, unsent_bits[mobile])
        sent.append((grant, block))
    return sent


def _mask(block: Grant | SharedBlock, station: Station) -> int | list[int]:
    return messages.subband_mask(block.subbands, station.carrier.subbands)


def _senders(station: Station, *cells: int) -> tuple[int, ...]:
    return cells + (-1,) * (station.carrier.listed_senders - len(cells))


def data_share(frame: int, station: Station, sent: Sequence[Sent], lead_frames: int) -> DataShare:
    rows, notes = [], []
    for grant, block in sent:
        if len(grant.helpers):
            where = station.mobiles[grant.mobile], _mask(grant, station), grant.beams.shape[1]
            for cell in grant.helpers:
                notes.append(grant.note_for(cell))
                rows.append((cell, len(notes[-1]), *where, block.data_bits))
    if not rows:
        return DataShare(frame, station.cell)
    table = np.array(rows, station.carrier.shared_block_type).tobytes()
    return DataShare(frame, station.cell, table, b"".join(notes), lead_frames)


def shared_blocks(
    shares: Sequence[DataShare], subbands: int, heard_rows: Mapping[int, int]
) -> list[SharedBlock]:
    found = []
    for share in shares:
        table = np.frombuffer(share.blocks, messages.shared_block_type(subbands))
        notes = messages.pieces(table, share.notes)
        flags = messages.subband_flags(table, subbands)
        mobiles, ranks = table["mobile"].tolist(), table["layers"].tolist()
        for mobile, layers, own, note in zip(mobiles, ranks, flags, notes, strict=True):
            (granted,) = own.nonzero()
            if mobile in heard_rows:  # One that moves may have gone out of hearing since.
                found.append(SharedBlock(share.cell, heard_rows[mobile], granted, layers, note))
    return found


def _grant_table(station: Station, sent: Sequence[Sent], helped: Sequence[Help]) -> Records:
    rows = []
    for grant, block in sent:
        where = station.mobiles[grant.mobile], _mask(grant, station), grant.beams.shape[1]
        what = block.mcs, block.process, block.attempt, block.size_bits
        rows.append((*where, *what, _senders(station, station.cell, *grant.helpers)))
    for shared, _ in helped:
        where = station.heard_mobiles[shared.heard], _mask(shared, station), shared.layers
        rows.append((*where, 0, 0, 0, 0, _senders(station, shared.cell, station.cell)))
    return np.array(rows, station.carrier.grant_type)


@vectorised
def _add_up(table: Records, granted: Flags, own_grants: int, beams: Float32s, sums: Floats) -> None:
    """By subband: the station's own layers, its mobiles and their power, and all power."""
    row = 0
    for index, subband in np.ndindex(granted.shape):
        layers = int(table[index]["layers"]) if granted[index, subband] else 0
        power = 0.0
        for part in beams[row : row + layers].flat:
            power += np.float64(part) ** 2
        row += layers
        sums[3, subband] += power
        if index < own_grants:
            sums[0, subband] += layers
            sums[1, subband] += layers > 0
            sums[2, subband] += power


def radiated(station: Station, sent: Sequence[Sent], helped: Sequence[Help]) -> Radiated:
    """Help gets no subband more than its share of the power, and nothing passes the peak."""
    grants = [grant for grant, _ in sent]
    subbands = station.carrier.subbands
    table = _grant_table(station, sent, helped)
    parts = [grant.beams for grant in grants] + [beams for _, beams in helped]
    beams = np.concatenate(parts, None).reshape(-1, station.ports)
    layers, mobiles, own_power, asked = sums = np.zeros((4, subbands))
    _add_up(table, messages.subband_flags(table, subbands), len(sent), beams.view(np.float32), sums)
    check_subbands(grants, station, layers.astype(int), mobiles.astype(int))
    allowed = np.minimum(asked, np.maximum(own_power, 1)) if helped else asked
    share = float(allowed @ station.carrier.shares)
    if not math.isfinite(share):
        wrong = np.argmin([np.isfinite(part).all() for part in parts])
        raise BadAnswer(f"grant {wrong} has beams that are not finite")
    cut = _MOST_POWER / max(share, _MOST_POWER)
    if helped:
        _, subband, _ = messages.beam_places(table, subbands)
        beams = scaled(beams, (cut * allowed / np.maximum(asked, 1e-30))[subband])
    elif cut < 1:
        beams *= cut**0.5
    return Radiated(table, beams, min(share, _MOST_POWER), layers.astype(int))
