"""The mobiles' side of HARQ: each process adds up the information in its block's transmissions."""

from typing import Any, NamedTuple

import numpy as np

from ms_agent.error_curves import error_probability, information_at
from pco_core.kernel import Flags, Floats, Ints, Records, kernel
from pco_core.nr import code_blocks
from pco_core.randomness import uniform_draw

_MOST_REPORTED_SINR = 10**3.5


class Decoder(NamedTuple):
    soft_buffers: Records
    """[mobile, process]."""
    schemes: Records
    curves: Floats
    threshold_key: np.uint64
    first_mobile: int


@kernel
def decode(
    decoder: Decoder,
    frame: int,
    grants: Records,
    owners: Ints,
    elements: Ints,
    sinrs: Floats,
    decoded: Flags,
    effective_sinrs: Floats,
) -> None:
    """`owners`, `elements` and `sinrs` have a row for each subband of each grant.

    An effective SINR is the one that would give the same mean of log(1 + SINR).
    """
    row = 0
    for index in range(len(grants)):
        grant = grants[index]
        mobile, scheme = grant.mobile - decoder.first_mobile, decoder.schemes[grant.mcs]
        soft = decoder.soft_buffers[mobile, grant.process]
        bits: Any = np.int64(grant.bits)
        if grant.attempt == 0:
            soft.mean = soft.variance = 0.0
            soft.code_blocks = code_blocks(bits, scheme.code_block_bits)
            soft.error_threshold = uniform_draw(
                decoder.threshold_key, frame * len(decoder.soft_buffers) + mobile
            )
        nats, symbols = 0.0, 0
        while row < len(owners) and owners[row] == index:
            for layer in range(grant.layers):
                sinr = max(sinrs[row, layer], 1e-12)
                mean, variance = information_at(decoder.curves[scheme.curve], sinr, scheme.gap_db)
                soft.mean += elements[row] * mean
                soft.variance += elements[row] * variance
                nats += elements[row] * np.log1p(min(sinr, _MOST_REPORTED_SINR))
                symbols += elements[row]
            row += 1
        effective_sinrs[index] = np.expm1(nats / symbols)
        decoded[index] = soft.error_threshold >= error_probability(
            bits, soft.code_blocks, soft.mean, soft.variance
        )
