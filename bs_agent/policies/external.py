"""The compiled part of a plug-in's frame. Each step puts what Python needs in the record, and asks.

So a plug-in runs in the `local` engine's compiled loop too.
"""

from typing import TypeAlias

from bs_agent.policies import interface
from bs_agent.precoder import beams_on_the_split
from bs_agent.state import Beamformer, Coverage, Outcome, Shares, Station
from pco_core.indirect import call_back
from pco_core.kernel import Record, Records, kernel, record_type, thin

PICK, BID, DECIDE, LEARN = range(4)
_NO_ANSWER = -1

STATE = record_type(
    callback="i8",
    picks="?",
    bids="?",
    answer="i8",
    arrived_before_bits="i8",
    told=("i8", 9),
    told_real="f8",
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
    state.told[0], state.told[1] = station.frame, station.served
    if state.picks and station.backlog_bits > 0:
        return _ask(state, PICK)
    return interface.schedule(station, state, coverage)


@thin
def bid(
    station: Station, state: Question, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    if state.bids:
        state.told[1] = station.served
        _ask(state, BID)


@thin
def decide(
    station: Station, state: Question, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    beams_on_the_split(station, shares, beamformer)
    streams, told = station.streams, state.told
    told[2], told[3], told[1] = station.queue_bits, station.backlog_bits, station.served
    told[4], told[5], told[6] = streams.common_end, streams.end, streams.common_usable
    state.told_real = station.interference
    state.arrived_before_bits = _arrived_bits(station, coverage.flows)
    _ask(state, DECIDE)


@kernel
def learn(station: Station, state: Question, flows: Records, outcome: Outcome) -> None:
    told, state.told_real = state.told, station.consumed_power
    told[1], told[2] = station.sent_bits[0], station.sent_bits[1]
    told[3], told[4] = outcome.acknowledged
    told[5], told[6] = outcome.near
    told[7] = station.backhaul_bits
    told[8] = _arrived_bits(station, flows) - state.arrived_before_bits
    _ask(state, LEARN)
