"""The `independent` policy: each cell by itself, on full power, as networks run today."""

from typing import TypeAlias

from bs_agent.flat import outer_loop
from bs_agent.flat.precoder import NOBODY, arrival, keep_beam, steer
from bs_agent.flat.state import Beamformer, Coverage, Outcome, Shares, Station
from pco_core.flat.linalg import abs2, spectral_efficiency
from pco_core.flat.slices import StationSlice
from pco_core.kernel import Record, Records, kernel, record_type
from pco_core.protocol import COMMON, PRIVATE

STATE = record_type(bits_per_rate="f8", error_target="f8", full_block="?")
Independent: TypeAlias = Record


def set_up(station: Station, state: Independent, settings: StationSlice) -> None:
    state.bits_per_rate = settings.network.bits_per_rate
    state.error_target = settings.control["block_error_target"]


@kernel
def decide(
    station: Station, state: Independent, coverage: Coverage, shares: Shares, beamformer: Beamformer
) -> None:
    """The strongest eigenbeams at equal power, as many as give the best predicted rate."""
    streams, action, rows = station.streams, station.action, beamformer.rows
    streams.common_end = streams.end = action.bits[COMMON] = action.bits[PRIVATE] = 0
    if station.queue_bits == 0:
        return
    _, _, rx_antennas, tx_antennas = shares.csit.shape
    steer(shares.csit, 0, 0, 1, NOBODY, 0, rx_antennas, rows)
    scale = coverage.flows[station.served].gain_factor / station.interference
    best_rate, bits = 0.0, 0
    for slot in range(rx_antennas):
        keep_beam(rows, slot, 0, tx_antennas, beamformer.beams, slot)
        streams.gain[slot] = rate = 0.0
        for rx in range(rx_antennas):
            streams.gain[slot] += scale * abs2(arrival(shares.csit, 0, rx, 0, 1, rows, slot))
        for sent in range(slot + 1):
            sinr = streams.gain[sent] * station.full_power / (slot + 1)
            rate += min(spectral_efficiency(sinr), station.max_rate)
        # More streams than the queue needs would only make the block less safe.
        if rate > best_rate and bits < station.queue_bits:
            best_rate, bits, streams.end = rate, int(rate * state.bits_per_rate), slot + 1
    for slot in range(streams.end):
        action.power[slot] = station.full_power / streams.end
    action.bits[PRIVATE] = min(bits, station.queue_bits)
    state.full_block = bits <= station.queue_bits and best_rate < streams.end * station.max_rate


@kernel
def learn(station: Station, state: Independent, flows: Records, outcome: Outcome) -> None:
    if station.action.bits[PRIVATE] > 0:
        acknowledged = outcome.acknowledged[PRIVATE]
        outer_loop.adapt(flows[station.served], state.error_target, acknowledged, state.full_block)
