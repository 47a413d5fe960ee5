"""A frame's action, from the common block that is due and the fresh private one."""

from bs_agent.flat.action import silence
from bs_agent.flat.blocks.records import NO_BLOCK, Outstanding
from bs_agent.flat.state import BLOCK_NOTES, Beamformer, Station, Transmitter, beam_column
from pco_core.kernel import Complexes, Records, kernel
from pco_core.nr import ATTEMPT, MCS, PROCESS
from pco_core.protocol import COMMON


@kernel
def _move_private_streams(station: Station, beams: Complexes, first_slot: int) -> None:
    streams, action = station.streams, station.action
    count, shift = streams.end - streams.common_end, first_slot - streams.common_end
    for step in range(count if shift else 0):
        slot = streams.end - 1 - step if shift > 0 else streams.common_end + step
        action.power[slot + shift] = action.power[slot]
        for antenna in range(beams.shape[1]):
            beams[slot + shift, antenna] = beams[slot, antenna]
    streams.common_end, streams.end = first_slot, first_slot + count


@kernel
def assemble(
    stations: Records, outstanding: Outstanding, beamformer: Beamformer, transmitter: Transmitter
) -> int:
    """The start of step 6. Return the common streams that are due."""
    station, (blocks, plans, weights, _, _, _, processes, grants) = stations[0], outstanding
    streams, action, row = station.streams, station.action, station.frame % len(plans)
    plan, (_, slots, tx_antennas) = plans[row], weights.shape
    due = plan.due_frame == station.frame
    due_streams: int = plan.streams.common_end if due else 0
    station.late_block = due and plan.frame < station.frame
    station.planned_blocks -= due
    if station.chooses_streams:
        _move_private_streams(station, beamformer.beams, due_streams)
    silence(streams, action, COMMON)
    first_antenna = beam_column(beamformer.senders, station.peer_index) * tx_antennas
    for slot in range(due_streams):
        streams.gain[slot], streams.price[slot] = plan.streams.gain[slot], plan.streams.price[slot]
        action.power[slot] = plan.action.power[slot]
        for tx in range(tx_antennas):
            beamformer.beams[slot, first_antenna + tx] = weights[row, slot, tx]
    for index in range(BLOCK_NOTES if station.late_block else 0):
        station.block_notes[index] = plan.block_notes[index]
    action.bits[COMMON] = plan.action.bits[COMMON] if due else 0
    processes[COMMON] = plan.process if due else NO_BLOCK
    for slot in range(slots):
        transmitter.powers[station.peer_index, slot] = (
            action.power[slot] if slot < streams.end else 0.0
        )
    for stream_class in range(2):
        sent, grant = processes[stream_class] != NO_BLOCK, grants[stream_class]
        block = blocks[processes[stream_class]]
        grant[PROCESS] = processes[stream_class] * sent
        grant[MCS], grant[ATTEMPT] = block.mcs * sent, block.attempt * sent
    return due_streams
