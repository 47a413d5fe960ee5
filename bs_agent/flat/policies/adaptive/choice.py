"""The streams, powers and blocks on a menu that minimise the per-stage cost."""

import math
from typing import TypeAlias

from bs_agent.flat.action import ACTION, STREAMS, class_slots, silence
from bs_agent.flat.policies.adaptive.backoff import (
    BACKOFF,
    FORECAST,
    LEAKED,
    Forecast,
    availability,
    best_rate,
    interference,
    predict,
    shortfall,
)
from bs_agent.flat.policies.adaptive.menu import Menu
from bs_agent.flat.waterfilling import Terms, class_cost, sinr_for, water_filling
from pco_core.flat.linalg import spectral_efficiency
from pco_core.kernel import Record, kernel, record_type
from pco_core.protocol import COMMON, PRIVATE

ANY = -1

CHOOSER = record_type(
    backoff=BACKOFF,
    # What a choice is made for.
    queue_bits="i8",
    rate_value="f8",  # the fall in V per bit/s/Hz
    power_price="f8",
    foreign_power="f8",  # of the other cells' streams
    foreign_price="f8",  # what the other cells lose to a unit of this one's power
    only_common="i8",  # a number of streams, or ANY
    only_private="i8",
    # The choice.
    streams=STREAMS,
    action=ACTION,
    common=FORECAST,
    private=FORECAST,
    goodput="f8",  # expected, in bit/s/Hz
    power="f8",
    harm="f8",  # what this cell would lose to a unit more of foreign power
)
Chooser: TypeAlias = Record


@kernel
def forecast_of(chooser: Chooser, stream_class: int) -> Forecast:
    return chooser.common if stream_class == COMMON else chooser.private


@kernel
def _fill(chooser: Chooser, terms: Terms, stream_class: int) -> None:
    """Water-fill a class against noise and interference, and back its rate off."""
    backoff, streams, action = chooser.backoff, chooser.streams, chooser.action
    value = chooser.rate_value * availability(backoff, chooser.foreign_power)
    worth = value - (terms.backhaul_price if stream_class == COMMON else 0.0)
    noise = 1.0 + interference(backoff, chooser.foreign_power)
    first, end = class_slots(streams, stream_class)
    total = 0.0
    for slot in range(first, end):
        power = water_filling(worth, streams.price[slot], streams.gain[slot] / noise)
        action.power[slot] = min(max(power, 0.0), terms.power_cap)
        total += action.power[slot]
    action.bits[stream_class] = 0
    if total > 0:
        forecast = forecast_of(chooser, stream_class)
        predict(backoff, streams, stream_class, action, chooser.foreign_power, forecast)
        action.bits[stream_class] = int(best_rate(forecast, worth / value) * terms.bits_per_rate)
    if action.bits[stream_class] == 0:
        silence(streams, action, stream_class)


@kernel
def _cut(chooser: Chooser, terms: Terms, stream_class: int, bits: int) -> None:
    """Shorten a block to `bits`, and lower its power until the margin is as it was."""
    backoff, streams, action = chooser.backoff, chooser.streams, chooser.action
    if bits == 0:
        silence(streams, action, stream_class)
        return
    forecast, rate = forecast_of(chooser, stream_class), bits / terms.bits_per_rate
    margin = abs(forecast.capacity - action.bits[stream_class] / terms.bits_per_rate)
    # A short block's capacity varies in proportion to it, so twice its rate is margin enough.
    keep = (rate + min(margin, rate)) / forecast.capacity
    action.bits[stream_class] = bits
    noise = 1.0 + interference(backoff, chooser.foreign_power)
    first, end = class_slots(streams, stream_class)
    for slot in range(first, end):
        if keep < 1 and action.power[slot] > 0:
            gain = streams.gain[slot] / noise
            stream_rate = keep * min(
                spectral_efficiency(gain * action.power[slot]), backoff.max_rate
            )
            action.power[slot] = sinr_for(stream_rate) / gain
    predict(backoff, streams, stream_class, action, chooser.foreign_power, forecast)


@kernel
def _try(chooser: Chooser, terms: Terms, menu: Menu, common: int, private: int) -> float:
    """Make the choice with these numbers of streams; return how far it lowers the cost."""
    streams, action = chooser.streams, chooser.action
    streams.common_end, streams.end = common, common + private
    for slot in range(common):
        streams.gain[slot] = menu.common_gain[private, slot]
        streams.price[slot] = menu.common_price[private, slot] + chooser.foreign_price
    for index in range(private):
        streams.gain[common + index] = menu.private_gain[index]
        streams.price[common + index] = chooser.power_price + chooser.foreign_price
    for stream_class in range(2):
        _fill(chooser, terms, stream_class)
    if action.bits[COMMON] > terms.common_limit_bits:
        _cut(chooser, terms, COMMON, int(terms.common_limit_bits))

    wanted_bits, sent_share = action.bits[COMMON] + action.bits[PRIVATE], 1.0
    if wanted_bits > chooser.queue_bits:
        sent_share = chooser.queue_bits / wanted_bits
        common_bits = min(math.ceil(sent_share * action.bits[COMMON]), chooser.queue_bits)
        if action.bits[PRIVATE] == 0:
            common_bits = chooser.queue_bits
        for stream_class in range(2):
            bits = common_bits if stream_class == COMMON else chooser.queue_bits - common_bits
            _cut(chooser, terms, stream_class, bits)

    # A packet's last bits pay only their share of the circuit, or they would wait for the next.
    cost = sent_share * terms.circuit_cost
    chooser.goodput = 0.0
    for stream_class in range(2):
        if action.bits[stream_class] > 0:
            rate = action.bits[stream_class] / terms.bits_per_rate
            chooser.goodput += rate * (1.0 - shortfall(forecast_of(chooser, stream_class), rate))
            cost += class_cost(terms, streams, stream_class, action)
    chooser.goodput *= availability(chooser.backoff, chooser.foreign_power)
    return chooser.rate_value * chooser.goodput - cost  # type: ignore[no-any-return]


@kernel
def _weigh_harm(chooser: Chooser, terms: Terms) -> None:
    """Interference lowers the capacity, and widens the margin that must be kept below it."""
    backoff, action = chooser.backoff, chooser.action
    level = interference(backoff, chooser.foreign_power)
    chooser.power = chooser.harm = 0.0
    for slot in range(chooser.streams.end):
        chooser.power += action.power[slot]
    for stream_class in range(2):
        if action.bits[stream_class] > 0:
            forecast = forecast_of(chooser, stream_class)
            loss = forecast.loss_per_interference
            if level > 0:
                margin = forecast.capacity - action.bits[stream_class] / terms.bits_per_rate
                loss += (margin + forecast.scale) * forecast.leaked_share / (level * (1.0 + level))
            worth = chooser.rate_value * availability(backoff, chooser.foreign_power)
            worth -= terms.backhaul_price if stream_class == COMMON else 0.0
            chooser.harm += worth * max(loss, 0.0) * backoff.error[LEAKED] * backoff.link_gain


@kernel
def choose(chooser: Chooser, terms: Terms, menu: Menu) -> float:
    """Leave the best choice in `chooser`, and return how far it lowers the cost."""
    best, best_common, best_private = 0.0, 0, 0
    free = chooser.only_common == ANY
    most_private = min(menu.private_streams, menu.slots if free else chooser.only_private)
    for private in range(0 if free else most_private, most_private + 1):
        most_common = menu.slots - private if free else chooser.only_common
        if not menu.common_usable or chooser.rate_value <= terms.backhaul_price:
            most_common = 0
        for common in range(0 if free else most_common, most_common + 1):
            surplus = _try(chooser, terms, menu, common, private) if common + private else 0.0
            # On a tie the fewer streams win, as the mobile would separate one that has no power.
            if surplus > best:
                best, best_common, best_private = surplus, common, private
    last_common, last_end = chooser.streams.common_end, chooser.streams.end
    if best == 0 or last_common != best_common or last_end != best_common + best_private:
        _try(chooser, terms, menu, best_common, best_private)
    _weigh_harm(chooser, terms)
    return best
