"""The action that minimises the per-stage cost, given corrections for the CSIT error.

With no corrections it is the perfect-CSIT optimum, on which the potential function is learned.
"""

import math
from typing import Any, TypeAlias

from bs_agent.flat.action import Action, Streams, class_slots, silence
from pco_core.flat.linalg import spectral_efficiency
from pco_core.kernel import Record, inlined, kernel, record_type
from pco_core.limits import MAX_MS_ANTENNAS
from pco_core.protocol import COMMON, PRIVATE

LN2 = math.log(2)

TERMS = record_type(
    bits_per_rate="f8",
    power_cap="f8",
    max_rate="f8",
    circuit_cost="f8",
    backhaul_price="f8",
    common_limit_bits="f8",
)
Terms: TypeAlias = Record
CORRECTIONS = record_type(
    power_scale=("f8", MAX_MS_ANTENNAS),
    snr_scale=("f8", 2),  # on the predicted SNR from which a class's rate is set
    success=("f8", 2),  # the chance that a class's block is acknowledged
    headroom="f8",  # bit/s/Hz of capacity kept above a block that is cut short
    stream_rate=("f8", MAX_MS_ANTENNAS),  # scratch
)
Corrections: TypeAlias = Record


def correct_nothing(corrections: Any) -> None:
    for factor in ("power_scale", "snr_scale", "success"):
        corrections[factor] = 1


@inlined
def water_filling(worth: float, price: float, gain: float) -> float:
    """P = [worth / (price·ln 2) − 1/σ]⁺, where `worth` is the net value of 1 bit/s/Hz."""
    slope = price * LN2
    return worth / slope - 1.0 / gain if worth > 0 and worth * gain > slope else 0.0


@inlined
def sinr_for(rate: float) -> float:
    return math.expm1(rate * LN2)


@inlined
def _fill(
    terms: Terms,
    streams: Streams,
    fix: Corrections,
    stream_class: int,
    worth: float,
    action: Action,
) -> None:
    first, end = class_slots(streams, stream_class)
    rate = 0.0
    for slot in range(first, end):
        gain, stream_rate = streams.gain[slot], 0.0
        power = water_filling(worth, streams.price[slot], gain)
        if power != 0:
            power = min(power * fix.power_scale[slot], terms.power_cap)
            stream_rate = spectral_efficiency(gain * power * fix.snr_scale[stream_class])
        stream_rate = min(stream_rate, terms.max_rate)
        action.power[slot] = power
        fix.stream_rate[slot] = stream_rate
        rate += stream_rate
    action.bits[stream_class] = int(rate * terms.bits_per_rate)


@kernel
def _cut(
    terms: Terms, streams: Streams, fix: Corrections, stream_class: int, bits: int, action: Action
) -> None:
    """Shorten a block to `bits`, and lower its power to match."""
    if bits == 0:
        silence(streams, action, stream_class)
        return
    keep = (bits + fix.headroom * terms.bits_per_rate) / action.bits[stream_class]
    action.bits[stream_class] = bits
    first, end = class_slots(streams, stream_class)
    for slot in range(first, end):
        if keep < 1 and action.power[slot] > 0:
            fix.stream_rate[slot] *= keep
            snr = sinr_for(fix.stream_rate[slot])
            action.power[slot] = snr / (streams.gain[slot] * fix.snr_scale[stream_class])


@inlined
def class_cost(terms: Terms, streams: Streams, stream_class: int, action: Action) -> float:
    """The price of a class's power and backhaul."""
    first, end = class_slots(streams, stream_class)
    cost = 0.0
    for slot in range(first, end):
        cost += streams.price[slot] * action.power[slot]
    if stream_class == COMMON:
        cost += terms.backhaul_price * action.bits[COMMON] / terms.bits_per_rate
    return cost


@kernel
def choose(
    terms: Terms,
    streams: Streams,
    fix: Corrections,
    queue_bits: int,
    rate_value: float,
    action: Action,
) -> None:
    """`rate_value` is what 1 bit/s/Hz is worth: to `learned`, the fall in V that it brings."""
    surplus = 0.0
    for stream_class in range(2):
        price = terms.backhaul_price if stream_class == COMMON else 0.0
        _fill(terms, streams, fix, stream_class, rate_value - price, action)
        if stream_class == COMMON and action.bits[COMMON] > terms.common_limit_bits:
            _cut(terms, streams, fix, stream_class, int(terms.common_limit_bits), action)
        rate = action.bits[stream_class] / terms.bits_per_rate
        benefit = rate_value * rate * fix.success[stream_class]
        net = benefit - class_cost(terms, streams, stream_class, action)
        if net > 0:
            surplus += net
        else:
            silence(streams, action, stream_class)

    # On or off is settled before the cut to the queue. Otherwise a packet's last few bits would
    # not pay for the circuit power, and would wait for the next packet.
    left_bits = queue_bits if surplus > terms.circuit_cost else 0
    larger = COMMON if action.bits[COMMON] > action.bits[PRIVATE] else PRIVATE
    for stream_class in (larger, 1 - larger):
        if action.bits[stream_class] > left_bits:
            _cut(terms, streams, fix, stream_class, left_bits, action)
        left_bits -= action.bits[stream_class]
