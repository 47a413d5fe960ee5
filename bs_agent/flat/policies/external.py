"""The compiled part of a plug-in's frame. Each step puts what Python needs in the record, and asks.

So a plug-in runs in the `local` engine's compiled loop too.
"""

from typing import TypeAlias

from bs_agent.flat.policies import interface
from bs_agent.flat.precoder import beams_on_the_split
from bs_agent.flat.state import Beamformer, Coverage, Outcome, Shares, Station
from pco_core.flat.indirect import call_back
from pco_core.kernel import Record, Records, kernel, pasted, record_type

PICK, BID, DECIDE, LEARN = range(4)
_NO_ANSWER = -1

SITUATION = record_type(
    queue_bits="i8",
    backlog_bits="i8",
    common_streams="i8",
    streams="i8",
    common_usable="?",
    interference="f8",
)
OUTCOME = record_type(
    common_bits="i8",
    private_bits="i8",
    common_ack="?",
    private_ack="?",
    common_near="?",
    private_near="?",
    power="f8",
    backhaul_bits="i8",
    arrived_bits="i8",
)
STATE = record_type(
    callback="i8",
    picks="?",
    bids="?",
    answer="i8",
    arrived_before_bits="i8",
    frame="i8",
    served="i8",
    situation=SITUATION,
    outcome=OUTCOME,
)
Question: TypeAlias = Record


@kernel
def _ask(state: Question, question: int) -> int:
    state.answer = _NO_ANSWER
    call_back(state.callback, question)
    if state.answer == _NO_ANSWER:
        raise RuntimeError("the plug-in gave no answer")
    answer: int = state.answer
    return answer


@kernel
def _arrived_bits(station: Station, flows: Records) -> int:
    bits = 0
    for index in range(station.mobiles):
        bits += flows[index].totals.arrived_bits
    return bits


@kernel
def schedule(station: Station, state: Question, coverage: Coverage) -> int:
    state.frame, state.served = station.frame, station.served
    if state.picks and station.backlog_bits > 0:
        return _ask(state, PICK)
    return interface.schedule(station, state, coverage)


@pasted
def bid(
    station: Station, state: Question, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    if state.bids:
        state.served = station.served
        _ask(state, BID)


@pasted
def decide(
    station: Station, state: Question, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    beams_on_the_split(station, shares, beamformer)
    streams, seen, state.served = station.streams, state.situation, station.served
    seen.queue_bits, seen.backlog_bits = station.queue_bits, station.backlog_bits
    seen.common_streams, seen.streams = streams.common_end, streams.end
    seen.common_usable, seen.interference = streams.common_usable, station.interference
    state.arrived_before_bits = _arrived_bits(station, coverage.flows)
    _ask(state, DECIDE)


@kernel
def learn(station: Station, state: Question, flows: Records, outcome: Outcome) -> None:
    result = state.outcome
    result.common_bits, result.private_bits = station.sent_bits[0], station.sent_bits[1]
    result.common_ack, result.private_ack = outcome.acknowledged
    result.common_near, result.private_near = outcome.near
    result.power, result.backhaul_bits = station.consumed_power, station.backhaul_bits
    result.arrived_bits = _arrived_bits(station, flows) - state.arrived_before_bits
    _ask(state, LEARN)
