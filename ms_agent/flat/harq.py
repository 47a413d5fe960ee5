"""The mobiles' side of HARQ: each process adds up what its block's transmissions carried."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ms_agent.error_curves import SOFT_BUFFER, decoding_tables, error_probability, information_at
from pco_core.flat.slices import MobileSlice
from pco_core.kernel import Floats, Records, kernel
from pco_core.nr import ATTEMPT, MCS, PROCESS, code_blocks
from pco_core.protocol import COMMON
from pco_core.randomness import generator, uniform_draw


class Decoder(NamedTuple):
    """Without NR links, all but `grants` are empty."""

    soft_buffers: Records
    """By HARQ process."""
    grants: NDArray[np.int16]
    schemes: Records
    curves: Floats
    """[constellation, SNR, mean or variance], for a slot's symbols on one layer."""
    threshold_key: NDArray[np.uint64]


def new_decoder(settings: MobileSlice) -> Decoder:
    link = settings.network.nr
    schemes, curves = decoding_tables(link.schemes if link else ())
    return Decoder(
        np.zeros(settings.network.harq_processes if link else 0, SOFT_BUFFER),
        np.zeros((2, 3), np.int16),
        schemes,
        (link.elements if link else 0) * curves,
        generator(settings.random_key).integers(2**64, size=1, dtype=np.uint64),
    )


@kernel
def decode(state: Records, decoder: Decoder, stream_class: int, bits: int) -> bool:
    """After `receive`, which found the SINRs: whether a class's block is acknowledged."""
    mobile, grant = state[0], decoder.grants[stream_class]
    if bits == 0:
        return False
    soft, scheme = decoder.soft_buffers[grant[PROCESS]], decoder.schemes[grant[MCS]]
    if grant[ATTEMPT] == 0:
        soft.mean = soft.variance = 0.0
        soft.code_blocks = code_blocks(bits, scheme.code_block_bits)
        soft.error_threshold = uniform_draw(
            decoder.threshold_key[0], 2 * mobile.frame + stream_class
        )
    for slot in range(mobile.end):
        if (slot < mobile.common_end) == (stream_class == COMMON) and mobile.sinr[slot] > 0:
            curve = decoder.curves[scheme.curve]
            mean, variance = information_at(curve, mobile.sinr[slot], scheme.gap_db)
            soft.mean += mean
            soft.variance += variance
    decoded: bool = soft.error_threshold >= error_probability(
        bits, soft.code_blocks, soft.mean, soft.variance
    )
    mobile.totals.acknowledged[stream_class] += decoded
    return decoded
