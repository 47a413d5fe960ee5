"""The sizes and ranges of the flat radio's fields."""

import math

from pco_core.flat.messages import Csit, DataShare, Feedback, Reception, StateShare, Transmission
from pco_core.flat.slices import Network
from pco_core.neighbourhoods import NO_MOBILE
from pco_core.validation import Check

_SHORT_BYTES, _REAL_BYTES, _COMPLEX_BYTES = 2, 8, 16


def _cluster_shares(network: Network, cell: int) -> dict[type, Check]:
    sets, slots = network.neighbourhoods, network.ms_antennas
    near = len(sets.neighbours[cell])
    beam_bytes, rows = _COMPLEX_BYTES * near * network.bs_antennas, near * (near > 1)
    share_sizes = beam_bytes * slots * (near > 1), _REAL_BYTES * network.bid_numbers[cell]
    mobile_bytes = _SHORT_BYTES * (2 + rows) * sets.announces_mobiles
    block_sizes = {(beam_bytes * streams, _REAL_BYTES * streams) for streams in range(slots + 1)}
    return {
        StateShare: lambda m: (
            (len(m.csit), len(m.bid)) == share_sizes
            and len(m.mobiles) == mobile_bytes
            and not (m.row_prices or m.csit_to)
            and 0 <= m.power_price < math.inf
        ),
        DataShare: lambda m: (
            (len(m.beams), len(m.powers)) in block_sizes and m.common_bits >= 0 and not m.stations
        ),
    }


def _overlapping_shares(network: Network, cell: int) -> dict[type, Check]:
    near, slots = network.neighbourhoods.neighbours[cell], network.ms_antennas
    beam_bytes = _COMPLEX_BYTES * network.bs_antennas
    row_bytes, bid_bytes = beam_bytes * slots, _REAL_BYTES * network.bid_numbers[cell]

    def are_neighbours(cells: bytes) -> bool:
        return len(cells) % _SHORT_BYTES == 0 and set(memoryview(cells).cast("h")) <= set(near)

    def share(m: StateShare) -> bool:
        rows = len(m.csit) // row_bytes
        expected = rows * row_bytes, bid_bytes, _SHORT_BYTES * (2 + rows), _REAL_BYTES * rows
        found = tuple(map(len, (m.csit, m.bid, m.mobiles, m.row_prices)))
        priced = 0 <= m.power_price < math.inf
        return found == expected and rows <= len(near) and priced and are_neighbours(m.csit_to)

    def block(m: DataShare) -> bool:
        streams, senders = len(m.powers) // _REAL_BYTES, len(m.stations) // _SHORT_BYTES
        expected = streams * senders * beam_bytes, streams * _REAL_BYTES
        sized = (len(m.beams), len(m.powers)) == expected and streams <= slots
        return sized and m.common_bits >= 0 and are_neighbours(m.stations)

    return {StateShare: share, DataShare: block}


def _has_blocks(network: Network, m: Transmission | Reception) -> bool:
    if not (m.common_bits >= 0 <= m.private_bits and 0 <= m.common_streams <= network.ms_antennas):
        return False
    if not network.nr or len(m.grants) != 6 * _SHORT_BYTES:
        return not (network.nr or m.grants)
    ends = network.harq_processes, len(network.nr.schemes), network.nr.transmissions
    pairs = zip(memoryview(m.grants).cast("h"), ends * 2, strict=True)
    return all(0 <= value < end for value, end in pairs)


def _on_the_air(network: Network, cell: int) -> dict[type, Check]:
    sets, slots = network.neighbourhoods, network.ms_antennas
    near, cluster = len(sets.neighbours[cell]), len(sets.clusters[cell])
    row_bytes, power_bytes = _COMPLEX_BYTES * slots * network.bs_antennas, _REAL_BYTES * slots
    square_bytes, served = _COMPLEX_BYTES * slots * slots, {NO_MOBILE, *sets.mobiles(cell)}
    return {
        Csit: lambda m: len(m.csit) == row_bytes * len(sets.listeners[cell]),
        Transmission: lambda m: (
            len(m.weights) == row_bytes * near
            and len(m.powers) == power_bytes
            and m.mobile in served
            and _has_blocks(network, m)
        ),
        Reception: lambda m: (
            len(m.arrivals) == cluster * square_bytes
            and len(m.powers) == cluster * power_bytes
            and len(m.outside) == square_bytes * sets.has_outside
            and _has_blocks(network, m)
        ),
        Feedback: lambda m: 0 <= m.interference < math.inf,
    }


def field_checks(network: Network, cell: int) -> dict[type, Check]:
    shares = _overlapping_shares if network.neighbourhoods.overlapping else _cluster_shares
    return shares(network, cell) | _on_the_air(network, cell)
