"""From a slot's grants to what is shared on the backhaul, and to what is radiated."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.ofdm.grants import check_subbands
from bs_agent.ofdm.harq import Block
from bs_agent.ofdm.interface import Grant, SharedBlock, Station
from bs_agent.ofdm.policies.precoding import beam_powers, scaled
from bs_agent.plugin.answers import BadAnswer
from pco_core.kernel import Complex64s, Ints
from pco_core.limits import MAX_SENDERS
from pco_core.ofdm.messages import (
    GRANT,
    SHARED_BLOCK,
    DataShare,
    beam_places,
    pieces,
    subband_flags,
)

_MOST_POWER = 1 - 1e-5
"""Of the peak. The rest is room for single precision."""


class Radiated(NamedTuple):
    table: NDArray[Any]
    beams: Complex64s
    share: float
    """Of the station's power."""
    layers: Ints
    """Of its own mobiles, by subband."""


def _mask(subbands: Ints) -> int:
    return sum(1 << subband for subband in subbands.tolist())


def _senders(*cells: int) -> tuple[int, ...]:
    return (*cells, *[-1] * (MAX_SENDERS - len(cells)))


def data_share(
    frame: int, station: Station, grants: Sequence[Grant], blocks: Sequence[Block]
) -> DataShare:
    shared = [
        (cell, grant, block)
        for grant, block in zip(grants, blocks, strict=True)
        for cell in grant.helpers
    ]
    if not shared:
        return DataShare(frame, station.cell)
    rows = [
        (
            cell,
            len(grant.note),
            station.mobiles[grant.mobile],
            _mask(grant.subbands),
            grant.beams.shape[1],
            block.data_bits,
        )
        for cell, grant, block in shared
    ]
    return DataShare(
        frame,
        station.cell,
        np.array(rows, SHARED_BLOCK).tobytes(),
        b"".join(grant.note for _, grant, _ in shared),
    )


def shared_blocks(shares: Sequence[DataShare], station: Station) -> list[SharedBlock]:
    found = []
    for share in shares:
        table = np.frombuffer(share.blocks, SHARED_BLOCK)
        columns = (
            table["mobile"].tolist(),
            subband_flags(table, station.carrier.subbands),
            table["layers"].tolist(),
            pieces(table, share.notes),
        )
        for mobile, flags, layers, note in zip(*columns, strict=True):
            found.append(
                SharedBlock(
                    share.cell,
                    station.heard_mobiles.index(mobile),
                    np.flatnonzero(flags),
                    layers,
                    note,
                )
            )
    return found


def radiated(
    station: Station,
    grants: Sequence[Grant],
    blocks: Sequence[Block],
    helped: Sequence[tuple[SharedBlock, Complex64s]],
) -> Radiated:
    """Help gets no subband more than its share of the power, and nothing passes the peak."""
    carrier = station.carrier
    rows = [
        (
            station.mobiles[grant.mobile],
            _mask(grant.subbands),
            grant.beams.shape[1],
            block.mcs,
            block.process,
            block.attempt,
            block.size_bits,
            _senders(station.cell, *grant.helpers),
        )
        for grant, block in zip(grants, blocks, strict=True)
    ]
    rows += [
        (
            station.heard_mobiles[block.heard],
            _mask(block.subbands),
            block.layers,
            0,
            0,
            0,
            0,
            _senders(block.cell, station.cell),
        )
        for block, _ in helped
    ]
    table, parts = (
        np.array(rows, GRANT),
        [grant.beams for grant in grants] + [beams for _, beams in helped],
    )
    beams = np.concatenate(parts, None).reshape(-1, station.ports)
    grant, subband, layer = beam_places(table, carrier.subbands)
    own, powers = grant < len(grants), beam_powers(beams)
    layers = np.bincount(subband[own], minlength=carrier.subbands)
    check_subbands(grants, station, layers, np.bincount(subband[own & (layer == 0)], minlength=1))
    totals = np.bincount(subband, powers, carrier.subbands)
    if not math.isfinite(totals.sum()):
        raise BadAnswer(
            f"grant {grant[np.isfinite(powers).argmin()]} has beams that are not finite"
        )
    allowed = (
        np.minimum(totals, np.maximum(np.bincount(subband, powers * own, carrier.subbands), 1))
        if helped
        else totals
    )
    share = float(allowed @ carrier.shares)
    if helped or share > _MOST_POWER:
        factors = allowed / np.maximum(totals, 1e-30) * _MOST_POWER / max(share, _MOST_POWER)
        beams = scaled(beams, factors[subband])
    return Radiated(table, beams, min(share, _MOST_POWER), layers)
