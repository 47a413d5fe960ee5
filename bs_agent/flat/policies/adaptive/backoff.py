"""How far below the predicted capacity to send, learned from the feedback bits.

A block's true capacity is taken as logistic around a forecast. The forecast has two unknowns: the
error of the station's own link, and the interference that a unit of the others' power leaks through
their nulls. Each moves until blocks just miss as often as was forecast. Blocks that miss by far say
little about the margin, as a CSIT may be plainly wrong, so they are counted apart, as outages.
"""

import math
from typing import TypeAlias

from bs_agent.flat.action import Action, Streams, class_slots
from bs_agent.flat.waterfilling import LN2
from pco_core.flat.linalg import spectral_efficiency
from pco_core.kernel import Record, inlined, kernel, record_type

OWN, LEAKED = 0, 1
"""The two errors. They also index what is kept apart for frames alone and frames with others."""

_FIRST_ERROR, _LEAST_ERROR, _MOST_ERROR = 0.02, 1e-9, 10.0
_LEAST_STEP = 0.02
_OUTAGE_MEMORY_BLOCKS = 500
_MOST_OUTAGE = 0.6
_SCALE_PER_DEVIATION = math.sqrt(3) / math.pi
_RAYLEIGH_LOG_VARIANCE = math.pi**2 / 6
"""Of the logarithm of a gain about which the CSIT says nothing."""

BACKOFF = record_type(
    near_window="f8",  # 2/η, in bit/s/Hz
    max_rate="f8",
    link_gain="f8",  # the mean |ĥ|² of the station's own link, which is the errors' unit
    error=("f8", 2),
    forecast_misses=("f8", 2),
    blocks=("i8", 2),
    outage=("f8", 2),
)
Backoff: TypeAlias = Record
FORECAST = record_type(
    capacity="f8",  # bit/s/Hz, as is the next
    scale="f8",
    leaked_share="f8",  # of the variance
    loss_per_interference="f8",  # −∂capacity/∂I
)
Forecast: TypeAlias = Record


def set_up(backoff: Backoff, sharpness: float, learns: bool) -> None:
    backoff.near_window = 2 / sharpness
    backoff.error = _FIRST_ERROR if learns else 0


@inlined
def interference(backoff: Backoff, foreign_power: float) -> float:
    return backoff.error[LEAKED] * backoff.link_gain * foreign_power  # type: ignore[no-any-return]


@inlined
def availability(backoff: Backoff, foreign_power: float) -> float:
    """The chance that a block meets no outage."""
    outage: float = backoff.outage[LEAKED if foreign_power > 0 else OWN]
    return 1.0 - min(max(outage, 0.0), _MOST_OUTAGE)


@kernel
def predict(
    backoff: Backoff,
    streams: Streams,
    stream_class: int,
    action: Action,
    foreign_power: float,
    forecast: Forecast,
) -> None:
    """The law of a class's capacity at the action's powers, to first order in the errors."""
    noise = 1.0 + interference(backoff, foreign_power)
    own_error = backoff.error[OWN] * backoff.link_gain
    capacity = slopes = own_variance = leaked_variance = 0.0
    first, end = class_slots(streams, stream_class)
    for slot in range(first, end):
        if action.power[slot] > 0:
            sinr = streams.gain[slot] * action.power[slot] / noise
            slope = sinr / (1.0 + sinr) / LN2  # ∂C/∂ln SINR
            capacity += min(spectral_efficiency(sinr), backoff.max_rate)
            slopes += slope
            gain_variance = min(2.0 * own_error / streams.gain[slot], _RAYLEIGH_LOG_VARIANCE)
            own_variance += slope * slope * gain_variance
            # As if the interference came from two streams of equal power.
            leaked_variance += slope * slope * 0.5 * (1.0 - 1.0 / noise) ** 2
    variance = own_variance + leaked_variance + 1e-18
    forecast.capacity = capacity
    forecast.scale = _SCALE_PER_DEVIATION * math.sqrt(variance)
    forecast.leaked_share = leaked_variance / variance
    forecast.loss_per_interference = slopes / noise


@kernel
def shortfall(forecast: Forecast, rate: float) -> float:
    """The chance that the capacity is below a rate, outages apart."""
    return 1.0 / (1.0 + math.exp(min((forecast.capacity - rate) / forecast.scale, 700.0)))


@kernel
def best_rate(forecast: Forecast, margin: float) -> float:
    """The R that maximises R·(chance of success − (1 − margin)), to within a few per cent.

    `margin` is the share of a bit's worth that is left when its backhaul is paid. At the maximum
    y = R/scale − shift nearly solves y + ln y = t, which is Wright's ω(t).
    """
    shift = 2.0 * margin - 1.0
    t = forecast.capacity / forecast.scale - shift + math.log(margin)
    soft = t if t > 8 else math.log1p(math.exp(t))
    log_soft = math.log1p(soft)
    omega = soft * (1.0 - log_soft / (2.0 + soft))
    if t > 8:
        # A Newton step: the guess is off by a share of the rate, and the margin is a smaller one.
        omega -= (omega + math.log(omega) - t) * omega / (omega + 1.0)
    return forecast.scale * max(shift + omega, 0.0)  # type: ignore[no-any-return]


@kernel
def learn(
    backoff: Backoff,
    forecast: Forecast,
    foreign_power: float,
    rate: float,
    acknowledged: bool,
    near: bool,
) -> None:
    case = LEAKED if foreign_power > 0 else OWN
    far_chance = shortfall(forecast, rate - backoff.near_window)
    near_chance = availability(backoff, foreign_power) * (shortfall(forecast, rate) - far_chance)
    far_miss, near_miss = not acknowledged and not near, not acknowledged and near

    backoff.blocks[case] += 1
    step = 1.0 / min(backoff.blocks[case] + 20, _OUTAGE_MEMORY_BLOCKS)
    backoff.outage[case] += step * (far_miss - far_chance - backoff.outage[case])

    backoff.forecast_misses[case] += near_chance
    step = max(0.5 / (1.0 + backoff.forecast_misses[case]), _LEAST_STEP)
    move = step * (near_miss - near_chance)
    if far_miss and backoff.outage[case] > _MOST_OUTAGE:
        # So far above the capacity that no block is near, there is nothing else to learn from.
        move += step
    for which in range(case + 1):
        share = 1.0 if which == case else 1.0 - forecast.leaked_share
        moved = backoff.error[which] * math.exp(share * move)
        backoff.error[which] = min(max(moved, _LEAST_ERROR), _MOST_ERROR)
