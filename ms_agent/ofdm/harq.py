"""The mobiles' side of HARQ: each process adds up the information in its block's transmissions."""

from typing import NamedTuple

import numpy as np

from ms_agent.error_curves import error_probability, information_at
from pco_core.kernel import Flags, Floats, Ints, Record, Records, inlined, kernel, record_type
from pco_core.nr import code_blocks
from pco_core.ofdm.messages import MOST_REPORTED_SINR
from pco_core.randomness import uniform_draw

OUTCOME = record_type(decoded="?", sinr="f8")


class Decoder(NamedTuple):
    soft_buffers: Records
    """[mobile, process]."""
    schemes: Records
    curves: Floats
    threshold_key: np.uint64
    rows: Ints
    """By a mobile's id: its row in `soft_buffers`."""


@inlined
def _soft_buffer(decoder: Decoder, frame: int, grant: Record) -> Record:
    """A new block empties it, and draws its own luck."""
    mobile = decoder.rows[grant.mobile]
    soft = decoder.soft_buffers[mobile, grant.process]
    if grant.attempt == 0:
        soft["mean"] = soft.variance = 0.0  # Uncompiled, `.mean` is the method of NumPy.
        soft.code_blocks = code_blocks(int(grant.bits), decoder.schemes[grant.mcs].code_block_bits)
        draw = frame * len(decoder.soft_buffers) + mobile
        soft.error_threshold = uniform_draw(decoder.threshold_key, draw)
    return soft


@kernel
def decode(
    decoder: Decoder,
    frame: int,
    grants: Records,
    granted: Flags,
    elements: Ints,
    sinrs: Floats,
    outcomes: Records,
) -> None:
    """`granted` is [grant, subband], and `sinrs` has a row for each of those that is true.

    An effective SINR is the one that would give the same mean of log(1 + SINR).
    """
    row = 0
    for index in range(len(grants)):
        grant = grants[index]
        soft = _soft_buffer(decoder, frame, grant)
        scheme = decoder.schemes[grant.mcs]
        nats, symbols = 0.0, 0
        for subband in range(len(elements)):
            for layer in range(grant.layers if granted[index, subband] else 0):
                sinr = max(sinrs[row, layer], 1e-12)
                mean, variance = information_at(decoder.curves[scheme.curve], sinr, scheme.gap_db)
                soft["mean"] += elements[subband] * mean
                soft.variance += elements[subband] * variance
                nats += elements[subband] * np.log1p(min(sinr, MOST_REPORTED_SINR))
                symbols += elements[subband]
            row += granted[index, subband]
        chance = error_probability(int(grant.bits), soft.code_blocks, soft["mean"], soft.variance)
        outcomes[index].decoded = soft.error_threshold >= chance
        outcomes[index].sinr = np.expm1(nats / symbols)
