"""What a mobile makes of one frame."""

from typing import NamedTuple, TypeAlias

from pco_core.kernel import (
    Complexes,
    Floats,
    Ints,
    Record,
    Records,
    inlined,
    kernel,
    record_type,
    thin,
)
from pco_core.limits import MAX_MS_ANTENNAS
from pco_core.linalg import abs2, decorrelate, spectral_efficiency
from pco_core.stream_slots import COMMON, PRIVATE, slots

TOTALS = record_type(
    blocks=("i8", 2),
    acknowledged=("i8", 2),
    near=("i8", 2),
    capacity=("f8", 2),
)
MOBILE = record_type(
    told_split="?",
    cell="i8",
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
    splits: Ints
    rows: Complexes
    """[N, N] scratch."""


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


@thin
def _measure(
    mobile: MobileState,
    split: Ints,
    slot: int,
    arrivals: Complexes,
    powers: Floats,
    rows: Complexes,
) -> None:
    """One stream's capacity, log2(1 + σ·P / (1 + I)), with residual interference taken as noise."""
    gain = decorrelate(split, mobile.cell, slot, arrivals, rows)
    cells, streams, _ = arrivals.shape
    interference = 0.0
    for other in range(cells):
        for other_slot in range(streams):
            if other != mobile.cell and powers[other, other_slot] > 0:
                leak = leak_gain(rows, arrivals, other, other_slot)
                interference += powers[other, other_slot] * leak
    mobile.gain[slot] = gain
    mobile.interference[slot] = interference
    mobile.capacity[slot] = spectral_efficiency(sinr(gain, powers[mobile.cell, slot], interference))


@kernel
def _judge(mobile: MobileState, stream_class: int, bits: int, capacity: float) -> tuple[bool, bool]:
    """Whether a block is acknowledged, and whether its rate is near the capacity."""
    if bits == 0:
        return False, False
    acknowledged = bits <= mobile.bits_per_rate * capacity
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
) -> tuple[bool, bool, bool, bool]:
    """Step 8: the four feedback bits for a `Reception`."""
    mobile, (arrivals, powers, splits, rows) = state[0], receiver
    split = splits[mobile.frame % len(splits)]
    if mobile.told_split:
        # A slot without a beam has no gain, and takes none from the others.
        split[mobile.cell, 0] = common_streams
    common_end, _, end = slots(split, mobile.cell)
    common_capacity = private_capacity = 0.0
    for slot in range(end):
        _measure(mobile, split, slot, arrivals, powers, rows)
        if slot < common_end:
            common_capacity += mobile.capacity[slot]
        else:
            private_capacity += mobile.capacity[slot]
    mobile.frame += 1
    common_ack, common_near = _judge(mobile, COMMON, common_bits, common_capacity)
    private_ack, private_near = _judge(mobile, PRIVATE, private_bits, private_capacity)
    return common_ack, common_near, private_ack, private_near
