"""Whether a decoded message's fields have the types and the sizes that its network calls for."""

import math
from collections.abc import Callable
from typing import Any, get_origin, get_type_hints

from pco_core.messages import (
    ROUTES,
    Csit,
    DataDelivery,
    DataShare,
    Feedback,
    Reception,
    StateDelivery,
    StateShare,
    Transmission,
)
from pco_core.neighbourhoods import NO_MOBILE
from pco_core.slices import Network

Check = Callable[[Any], bool]

_SHORT_BYTES, _REAL_BYTES, _COMPLEX_BYTES = 2, 8, 16
_FIELD_TYPES = {
    kind: [get_origin(hint) or hint for hint in get_type_hints(kind).values()] for kind in ROUTES
}


def _typed(kind: Any, has_sizes: list[Check]) -> Check:
    types, cells = _FIELD_TYPES[kind], len(has_sizes)
    return lambda m: [*map(type, m)] == types and 0 <= m.cell < cells and has_sizes[m.cell](m)


def _cell_checks(network: Network, cell: int, checks: dict[type, Check]) -> dict[type, Check]:
    sets, slots = network.neighbourhoods, network.ms_antennas
    near, cluster = sets.neighbours[cell], len(sets.clusters[cell])
    beam_bytes = _COMPLEX_BYTES * len(near) * network.bs_antennas
    row_bytes, power_bytes = _COMPLEX_BYTES * slots * network.bs_antennas, _REAL_BYTES * slots
    square_bytes = _COMPLEX_BYTES * slots * slots
    shared_rows = len(near) * (len(near) > 1)
    share_sizes = shared_rows * row_bytes, _REAL_BYTES * network.bid_numbers[cell]
    name_bytes = _SHORT_BYTES * (2 + shared_rows) * sets.named
    block_sizes = {(beam_bytes * streams, _REAL_BYTES * streams) for streams in range(slots + 1)}
    peers, served = set(near) - {cell}, {NO_MOBILE, *sets.mobiles(cell)}

    latencies = {peer: network.latency(peer, cell) for peer in peers}

    def is_due(kind: type, sender: int, age_frames: int) -> bool:
        # A block waits for the slowest of its links.
        most = network.flight_frames if kind is DataShare else latencies[sender]
        return latencies[sender] <= age_frames <= most

    def has_grants(m: Transmission | Reception) -> bool:
        if not network.nr or len(m.grants) != 6 * _SHORT_BYTES:
            return not (network.nr or m.grants)
        ends = network.harq_processes, len(network.nr.schemes), network.nr.transmissions
        pairs = zip(memoryview(m.grants).cast("h"), ends * 2, strict=True)
        return all(0 <= value < end for value, end in pairs)

    def relays(kind: type) -> Check:
        def check(delivery: Any) -> bool:
            last_cell = -1
            for share in delivery[-1]:
                if not (checks[kind](share) and last_cell < share.cell and share.cell in peers):
                    return False
                if not is_due(kind, share.cell, delivery.frame - share.frame):
                    return False
                last_cell = share.cell
            return True

        return check

    sizes: dict[type, Check] = {
        Csit: lambda m: len(m.csit) == row_bytes * len(sets.listeners[cell]),
        StateShare: lambda m: (
            (len(m.csit), len(m.bid)) == share_sizes
            and len(m.mobiles) == name_bytes
            and not (m.row_prices or m.csit_to)
            and 0 <= m.power_price < math.inf
        ),
        StateDelivery: relays(StateShare),
        DataShare: lambda m: (
            (len(m.beams), len(m.powers)) in block_sizes and m.common_bits >= 0 and not m.stations
        ),
        DataDelivery: relays(DataShare),
        Transmission: lambda m: (
            len(m.weights) == row_bytes * len(near)
            and len(m.powers) == power_bytes
            and m.common_bits >= 0 <= m.private_bits
            and 0 <= m.common_streams <= slots
            and m.mobile in served
            and has_grants(m)
        ),
        Reception: lambda m: (
            len(m.arrivals) == cluster * square_bytes
            and len(m.powers) == cluster * power_bytes
            and m.common_bits >= 0 <= m.private_bits
            and 0 <= m.common_streams <= slots
            and len(m.outside) == square_bytes * sets.has_outside
            and has_grants(m)
        ),
        Feedback: lambda m: 0 <= m.interference < math.inf,
    }

    def names_neighbours(cells: bytes) -> bool:
        return len(cells) % _SHORT_BYTES == 0 and set(memoryview(cells).cast("h")) <= set(near)

    def overlapping_share(m: StateShare) -> bool:
        rows = len(m.csit) // row_bytes
        expected = rows * row_bytes, share_sizes[1], _SHORT_BYTES * (2 + rows), _REAL_BYTES * rows
        found = tuple(map(len, (m.csit, m.bid, m.mobiles, m.row_prices)))
        priced = 0 <= m.power_price < math.inf
        return found == expected and rows <= len(near) and priced and names_neighbours(m.csit_to)

    def overlapping_block(m: DataShare) -> bool:
        streams, senders = len(m.powers) // _REAL_BYTES, len(m.stations) // _SHORT_BYTES
        expected = streams * senders * beam_bytes // len(near), streams * _REAL_BYTES
        sized = (len(m.beams), len(m.powers)) == expected and streams <= slots
        return sized and m.common_bits >= 0 and names_neighbours(m.stations)

    overlapping: dict[type, Check] = {StateShare: overlapping_share, DataShare: overlapping_block}
    return sizes | overlapping if sets.overlapping else sizes


def message_checks(network: Network) -> dict[type, Check]:
    checks: dict[type, Check] = {}
    by_cell = [_cell_checks(network, cell, checks) for cell in range(network.cells)]
    for kind in ROUTES:
        checks[kind] = _typed(kind, [own[kind] for own in by_cell])
    return checks
