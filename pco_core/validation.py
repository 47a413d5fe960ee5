"""Whether a decoded message's fields have the types and the sizes that its network calls for."""

from collections.abc import Callable
from typing import Any, get_origin, get_type_hints

from pco_core.protocol import DataDelivery, StateDelivery
from pco_core.slices import Network

Check = Callable[[Any], bool]


def _typed(kind: Any, has_sizes: list[Check]) -> Check:
    types = [get_origin(hint) or hint for hint in get_type_hints(kind).values()]
    cells = len(has_sizes)
    return lambda m: [*map(type, m)] == types and 0 <= m.cell < cells and has_sizes[m.cell](m)


def _relays(network: Network, cell: int, is_sound: Check, of_blocks: bool) -> Check:
    """A delivery has sound shares, from neighbours in rising order, each when it is due."""
    peers = set(network.neighbourhoods.neighbours[cell]) - {cell}
    latencies = {peer: network.latency(peer, cell) for peer in peers}
    # What is forwarded for a handover comes apart from a neighbour's blocks.
    rise = 0 if of_blocks and network.neighbourhoods.mobiles_move else 1

    def check(delivery: Any) -> bool:
        last_cell = -1
        for share in delivery[-1]:
            if not (is_sound(share) and share.cell in peers and share.cell >= last_cell + rise):
                return False
            # A block waits for the slowest of its links.
            most = network.flight_frames if of_blocks else latencies[share.cell]
            if not latencies[share.cell] <= delivery.frame - share.frame <= most:
                return False
            last_cell = share.cell
        return True

    return check


def message_checks(network: Network) -> dict[type, Check]:
    protocol, cells, checks = network.protocol, range(network.cells), dict[type, Check]()
    by_cell = [protocol.field_checks(network, cell) for cell in cells]
    for step, kind in enumerate(protocol.KINDS):
        if kind in (StateDelivery, DataDelivery):
            of_shares = checks[protocol.KINDS[step - 1]]
            own = [_relays(network, cell, of_shares, kind is DataDelivery) for cell in cells]
        else:
            own = [cell_checks[kind] for cell_checks in by_cell]
        checks[kind] = _typed(kind, own)
    return checks
