"""A base station's steps in a frame. Each is compiled for the policy in use, and names none."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from bs_agent.action import consumed_power, silence
from bs_agent.digest import absorb_frame
from bs_agent.flows.queue import serve_and_admit
from bs_agent.policies.interface import bid, decide, learn
from bs_agent.policies.table import Policy
from bs_agent.state import Beamformer, Outcome, Radio, Shares
from pco_core.kernel import Complexes, Records, kernel, specialised, thin
from pco_core.linalg import energy
from pco_core.stream_slots import COMMON, PRIVATE


@thin
def open_frame(stations: Records, states: Records, shares: Shares, beamformer: Beamformer) -> None:
    """Step 2: complete the station's own share, whose CSIT has come.

    Here and below, `stations` and `states` are arrays of one: this station's, and its policy's.
    """
    station = stations[0]
    for cell in range(station.cells):
        shares.heard[cell] = cell == station.cell
    shares.power_prices[station.cell] = station.power_price
    bid(station, states[0], shares, beamformer)


@thin
def plan(
    stations: Records,
    states: Records,
    shares: Shares,
    beamformer: Beamformer,
    radio: Radio,
    links_up: bool,
) -> tuple[int, int]:
    """Step 4: choose beams, powers and blocks, and return the common streams and bits to share."""
    station = stations[0]
    streams = station.streams
    streams.common_usable = links_up
    for cell in range(station.cells):
        streams.common_usable &= shares.heard[cell]
        radio.common_streams[cell] = 0
    station.totals.fallback_frames += not streams.common_usable
    decide(station, states[0], shares, beamformer)
    for slot in range(radio.powers.shape[1]):
        radio.powers[station.cell, slot] = station.action.power[slot] if slot < streams.end else 0.0
    return streams.common_end if streams.common_usable else 0, station.action.bits[COMMON]


@kernel
def transmit(
    stations: Records, beams: Complexes, radio: Radio, granted: bool, lost: bool
) -> tuple[int, int]:
    """Step 6: complete `radio`, which has the other cells' granted blocks; return its blocks."""
    station = stations[0]
    cell, streams, action = station.cell, station.streams, station.action
    station.offered_common_bits, station.fitted = action.bits[COMMON], granted or lost
    station.backhaul_bits = action.bits[COMMON] if station.fitted else 0
    if not granted:
        station.totals.refused_blocks += action.bits[COMMON] > 0 and not lost
        station.totals.lost_blocks += action.bits[COMMON] > 0 and lost
        silence(streams, action, COMMON)
        for slot in range(streams.common_end):
            radio.powers[cell, slot] = 0.0

    _, slot_count, tx_antennas = radio.weights.shape
    radiated, first_own = 0.0, 0 if granted else streams.common_end
    for other in range(station.cells):
        own = other == cell
        for slot in range(slot_count):
            sent = first_own <= slot < streams.end if own else slot < radio.common_streams[other]
            for tx in range(tx_antennas):
                if not sent:
                    radio.weights[other, slot, tx] = 0
                elif own:
                    radio.weights[other, slot, tx] = beams[slot, cell * tx_antennas + tx]
            if sent:
                share = energy(radio.weights[other], slot, tx_antennas)
                radiated += radio.powers[other, slot] * share
    station.consumed_power = consumed_power(radiated, station.circuit_power)
    return action.bits[COMMON], action.bits[PRIVATE]


@thin
def finish(stations: Records, states: Records, feedback: tuple[bool, bool, bool, bool]) -> float:
    """After step 8: update the queue and learn; return the power price to share next."""
    station = stations[0]
    common_ack, common_near, private_ack, private_near = feedback
    absorb_frame(station, common_ack + 2 * common_near + 4 * private_ack + 8 * private_near)
    queue_bits = station.queue_bits
    acknowledged, near = (common_ack, private_ack), (common_near, private_near)
    offered_bits = serve_and_admit(station, acknowledged)
    learn(station, states[0], Outcome(queue_bits, acknowledged, near, offered_bits))
    station.frame += 1
    if station.frame == station.warmup_frames:
        station.warmup_totals = station.totals
    return station.power_price  # type: ignore[no-any-return]


class Steps(NamedTuple):
    open_frame: Callable[..., Any]
    plan: Callable[..., Any]
    finish: Callable[..., Any]


@cache
def steps_for(policy: Policy) -> Steps:
    callees = {name: policy.member(name) for name in ("bid", "decide", "learn")}
    templates: list[Any] = [open_frame, plan, finish]
    return Steps(*(specialised(step, policy.code_name, callees) for step in templates))
