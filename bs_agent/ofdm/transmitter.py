"""From a slot's grants to what is shared on the backhaul, and to what is radiated."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bs_agent.ofdm.grants import check_subbands
from bs_agent.ofdm.harq import Block, Harq
from bs_agent.ofdm.interface import Grant, SharedBlock, Station, View
from bs_agent.ofdm.policies.precoding import beam_powers, scaled
from bs_agent.plugin.answers import BadAnswer
from pco_core.kernel import Complex64s, Floats, Ints, Records
from pco_core.limits import MAX_SENDERS
from pco_core.nr import Scheme
from pco_core.ofdm import messages
from pco_core.ofdm.messages import GRANT, SHARED_BLOCK, DataShare

_MOST_POWER = 1 - 1e-5
"""Of the peak. The rest is room for single precision."""
_block_bits = cache(Scheme.block_bits)
Help = tuple[SharedBlock, Complex64s]
"""A neighbour's block, and this station's beams for it."""


class Sent(NamedTuple):
    grant: Grant
    block: Block


class Radiated(NamedTuple):
    table: Records
    beams: Complex64s
    share: float
    """Of the station's power."""
    layers: Ints
    """Of its own mobiles, by subband."""


def filled(grants: Sequence[Grant], station: Station, view: View, harq: Harq) -> list[Sent]:
    """Each grant with its transport block."""
    prbs, unsent_bits = station.carrier.prbs.tolist(), view.queue_bits.tolist()
    sent = []
    for grant in grants:
        mobile, mcs, layers = grant.mobile, int(grant.mcs), grant.beams.shape[1]
        blocks = sum([prbs[subband] for subband in grant.subbands.tolist()])
        size_bits = _block_bits(station.schemes[mcs], blocks, layers, view.elements)
        sent.append(Sent(grant, harq.send(view.frame, mobile, mcs, size_bits, unsent_bits[mobile])))
    return sent


def _mask(subbands: Ints) -> int:
    return sum([1 << subband for subband in subbands.tolist()])


def _senders(*cells: int) -> tuple[int, ...]:
    return cells + (-1,) * (MAX_SENDERS - len(cells))


def data_share(frame: int, station: Station, sent: Sequence[Sent]) -> DataShare:
    rows, notes = [], []
    for grant, block in sent:
        for cell in grant.helpers:
            where = station.mobiles[grant.mobile], _mask(grant.subbands), grant.beams.shape[1]
            rows.append((cell, len(grant.note), *where, block.data_bits))
            notes.append(grant.note)
    table = np.array(rows, SHARED_BLOCK).tobytes() if rows else b""
    return DataShare(frame, station.cell, table, b"".join(notes))


def shared_blocks(
    shares: Sequence[DataShare], subbands: int, heard_rows: Mapping[int, int]
) -> list[SharedBlock]:
    found = []
    for share in shares:
        table = np.frombuffer(share.blocks, SHARED_BLOCK)
        notes = messages.pieces(table, share.notes)
        for (_, _, mobile, mask, layers, _), note in zip(table.tolist(), notes, strict=True):
            granted = np.array([k for k in range(subbands) if mask >> k & 1], np.int64)
            found.append(SharedBlock(share.cell, heard_rows[mobile], granted, layers, note))
    return found


def _grant_table(station: Station, sent: Sequence[Sent], helped: Sequence[Help]) -> Records:
    rows = []
    for grant, block in sent:
        where = station.mobiles[grant.mobile], _mask(grant.subbands), grant.beams.shape[1]
        what = block.mcs, block.process, block.attempt, block.size_bits
        rows.append((*where, *what, _senders(station.cell, *grant.helpers)))
    for shared, _ in helped:
        where = station.heard_mobiles[shared.heard], _mask(shared.subbands), shared.layers
        rows.append((*where, 0, 0, 0, 0, _senders(shared.cell, station.cell)))
    return np.array(rows, GRANT)


def radiated(station: Station, sent: Sequence[Sent], helped: Sequence[Help]) -> Radiated:
    """Help gets no subband more than its share of the power, and nothing passes the peak."""
    subbands = station.carrier.subbands
    table = _grant_table(station, sent, helped)
    parts = [own.grant.beams for own in sent] + [beams for _, beams in helped]
    beams = np.concatenate(parts, None).reshape(-1, station.ports)
    grant, subband, layer = messages.beam_places(table, subbands)
    is_own = grant < len(sent)
    layers = np.bincount(subband[is_own], minlength=subbands)
    mobiles = np.bincount(subband[is_own & (layer == 0)], minlength=subbands)
    check_subbands([own.grant for own in sent], station, layers, mobiles)

    powers = beam_powers(beams)
    asked: Floats = np.bincount(subband, powers, subbands).astype(float)
    if not math.isfinite(asked.sum()):
        wrong = grant[np.isfinite(powers).argmin()]
        raise BadAnswer(f"grant {wrong} has beams that are not finite")
    allowed = asked
    if helped:
        allowed = np.minimum(asked, np.maximum(np.bincount(subband, powers * is_own, subbands), 1))
    share = float(allowed @ station.carrier.shares)
    if helped or share > _MOST_POWER:
        factors = allowed / np.maximum(asked, 1e-30) * _MOST_POWER / max(share, _MOST_POWER)
        beams = scaled(beams, factors[subband])
    return Radiated(table, beams, min(share, _MOST_POWER), layers)
