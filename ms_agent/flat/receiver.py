"""What a mobile makes of one frame."""

import math
from typing import NamedTuple, TypeAlias

from pco_core.flat.linalg import (
    abs2,
    add_outer,
    cholesky,
    decorrelate,
    energy,
    spectral_efficiency,
    whiten,
)
from pco_core.flat.stream_slots import slots, split_at
from pco_core.kernel import (
    Complexes,
    Floats,
    Ints,
    Record,
    Records,
    inlined,
    kernel,
    pasted,
    record_type,
)
from pco_core.limits import MAX_MS_ANTENNAS
from pco_core.protocol import COMMON, PRIVATE

TOTALS = record_type(blocks=("i8", 2), acknowledged=("i8", 2), near=("i8", 2), capacity=("f8", 2))
MOBILE = record_type(
    split_is_signalled="?",
    mmse="?",
    has_outside="?",
    nr="?",  # whether `harq.decode` judges its blocks
    peer_index="i8",  # in its cluster
    cells="i8",
    max_rate="f8",
    snr_gap="f8",
    common_end="i8",
    end="i8",
    sinr=("f8", MAX_MS_ANTENNAS),
    frame="i8",
    bits_per_rate="f8",
    near_window="f8",  # 2/η, in bit/s/Hz
    gain=("f8", MAX_MS_ANTENNAS),
    interference=("f8", MAX_MS_ANTENNAS),
    capacity=("f8", MAX_MS_ANTENNAS),
    totals=TOTALS,
)
MobileState: TypeAlias = Record


class Receiver(NamedTuple):
    """A `Reception`'s arrays, and what the mobile needs to work on them."""

    arrivals: Complexes
    """[cell, slot, rx]."""
    powers: Floats
    """[cell, slot]."""
    outside: Complexes
    """The covariance of the other clusters' interference, as a lower triangle."""
    splits: Ints
    rows: Complexes
    """[N + 1, N] scratch."""


@inlined
def leak_gain(rows: Complexes, arrivals: Complexes, cell: int, slot: int) -> float:
    """|uᴴ·h|²: how much of a stream passes the decorrelator u in `rows[0]`."""
    leak = 0j
    for rx in range(arrivals.shape[2]):
        leak += rows[0, rx].conjugate() * arrivals[cell, slot, rx]
    return abs2(leak)


@kernel
def sinr(gain: float, power: float, interference: float) -> float:
    return gain * power / (1.0 + interference)


@inlined
def _outside_leak(rows: Complexes, outside: Complexes) -> float:
    """uᴴ·R·u, for the decorrelator u in `rows[0]`."""
    leak = 0.0
    for row in range(len(outside)):
        for column in range(row + 1):
            term = (rows[0, row].conjugate() * outside[row, column] * rows[0, column]).real
            leak += term if row == column else 2 * term
    return max(leak, 0.0)


@pasted
def _zero_forcing_sinr(mobile: MobileState, split: Ints, slot: int, receiver: Receiver) -> float:
    """σ·P / (1 + I), with residual interference taken as noise."""
    arrivals, powers, outside, _, rows = receiver
    gain = decorrelate(split, mobile.peer_index, slot, arrivals, rows)
    interference = _outside_leak(rows, outside) if mobile.has_outside else 0.0
    for other in range(mobile.cells):
        for other_slot in range(arrivals.shape[1]):
            if other != mobile.peer_index and powers[other, other_slot] > 0:
                leak = leak_gain(rows, arrivals, other, other_slot)
                interference += powers[other, other_slot] * leak
    mobile.gain[slot] = gain
    mobile.interference[slot] = interference
    return sinr(gain, powers[mobile.peer_index, slot], interference)


@inlined
def _noise_and_outside(outside: Complexes, rows: Complexes) -> None:
    for row in range(len(outside)):
        for column in range(row + 1):
            rows[row, column] = outside[row, column] + (row == column)


@kernel
def _mmse_sinr(mobile: MobileState, slot: int, receiver: Receiver) -> float:
    """P·hᴴ·R⁻¹·h, where R is the covariance of the noise and of every other stream."""
    arrivals, powers, outside, _, rows = receiver
    antennas, power = len(outside), powers[mobile.peer_index, slot]
    if power == 0:
        return 0.0
    _noise_and_outside(outside, rows)
    for other in range(mobile.cells):
        for other_slot in range(antennas):
            if powers[other, other_slot] > 0 and (other != mobile.peer_index or other_slot != slot):
                add_outer(rows, powers[other, other_slot], arrivals[other, other_slot], antennas)
    cholesky(rows, antennas)
    for rx in range(antennas):
        rows[antennas, rx] = arrivals[mobile.peer_index, slot, rx]
    whiten(rows, rows, antennas, antennas)
    return power * energy(rows, antennas, antennas)  # type: ignore[no-any-return]


@kernel
def _judge(mobile: MobileState, stream_class: int, bits: int, capacity: float) -> tuple[bool, bool]:
    """Whether a block is acknowledged, and whether its rate is near the capacity."""
    if bits == 0:
        return False, False
    acknowledged = bits <= mobile.bits_per_rate * capacity and not mobile.nr
    near = abs(bits / mobile.bits_per_rate - capacity) <= mobile.near_window
    totals = mobile.totals
    totals.blocks[stream_class] += 1
    totals.acknowledged[stream_class] += acknowledged
    totals.near[stream_class] += near
    totals.capacity[stream_class] += capacity
    return acknowledged, near


@kernel
def receive(
    state: Records,
    receiver: Receiver,
    common_bits: int,
    private_bits: int,
    common_streams: int,
    served: bool,
) -> tuple[bool, bool, bool, bool, float]:
    """Step 8: the four feedback bits for a `Reception`, and the interference that it met."""
    mobile, (_, _, outside, splits, rows) = state[0], receiver
    split = split_at(splits, mobile.frame, mobile.cells)
    if mobile.split_is_signalled:
        # A slot without a beam has no gain, and takes none from the others.
        split[mobile.peer_index, 0] = common_streams
    common_end, _, end = slots(split, mobile.peer_index)
    mobile.common_end, mobile.end = common_end, end
    common_capacity = private_capacity = interference = 0.0
    for slot in range(end):
        if mobile.mmse:
            stream_sinr = _mmse_sinr(mobile, slot, receiver)
        else:
            stream_sinr = _zero_forcing_sinr(mobile, split, slot, receiver)
        mobile.sinr[slot] = stream_sinr
        rate = spectral_efficiency(stream_sinr / mobile.snr_gap if mobile.nr else stream_sinr)
        mobile.capacity[slot] = min(rate, mobile.max_rate)
        if slot < common_end:
            common_capacity += mobile.capacity[slot]
        else:
            private_capacity += mobile.capacity[slot]
    if mobile.has_outside and served:
        _noise_and_outside(outside, rows)
        interference = math.exp(cholesky(rows, len(outside)) / len(outside))
    mobile.frame += 1
    common_ack, common_near = _judge(mobile, COMMON, common_bits, common_capacity)
    private_ack, private_near = _judge(mobile, PRIVATE, private_bits, private_capacity)
    return common_ack, common_near, private_ack, private_near, interference
