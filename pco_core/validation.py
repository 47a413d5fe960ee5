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
from pco_core.slices import Network

Check = Callable[[Any], bool]

_REAL_BYTES, _COMPLEX_BYTES = 8, 16
_FIELD_TYPES = {
    kind: [get_origin(hint) or hint for hint in get_type_hints(kind).values()] for kind in ROUTES
}


def _typed(kind: Any, has_sizes: Check) -> Check:
    types = _FIELD_TYPES[kind]
    return lambda message: [*map(type, message)] == types and has_sizes(message)


def message_checks(network: Network) -> dict[type, Check]:
    cells, slots = network.cells, network.ms_antennas
    beam_bytes = _COMPLEX_BYTES * cells * network.bs_antennas
    link_bytes, power_bytes = beam_bytes * slots, _REAL_BYTES * slots
    arrival_bytes = _COMPLEX_BYTES * cells * slots * slots
    bid_bytes = _REAL_BYTES * network.bid_numbers
    block_sizes = {(beam_bytes * streams, _REAL_BYTES * streams) for streams in range(slots + 1)}

    def relays(kind: type) -> Check:
        def check(delivery: Any) -> bool:
            last_cell = -1
            for share in delivery[-1]:
                if not (checks[kind](share) and last_cell < share.cell < cells):
                    return False
                if share.cell == delivery.cell or share.frame != delivery.frame:
                    return False
                last_cell = share.cell
            return True

        return check

    sizes: dict[type, Check] = {
        Csit: lambda m: len(m.csit) == link_bytes,
        StateShare: lambda m: (
            len(m.csit) == link_bytes and len(m.bid) == bid_bytes and 0 <= m.power_price < math.inf
        ),
        StateDelivery: relays(StateShare),
        DataShare: lambda m: (len(m.beams), len(m.powers)) in block_sizes and m.common_bits >= 0,
        DataDelivery: relays(DataShare),
        Transmission: lambda m: (
            len(m.weights) == link_bytes
            and len(m.powers) == power_bytes
            and m.common_bits >= 0 <= m.private_bits
            and 0 <= m.common_streams <= slots
        ),
        Reception: lambda m: (
            len(m.arrivals) == arrival_bytes
            and len(m.powers) == cells * power_bytes
            and m.common_bits >= 0 <= m.private_bits
            and 0 <= m.common_streams <= slots
        ),
        Feedback: bool,
    }
    checks = {kind: _typed(kind, has_sizes) for kind, has_sizes in sizes.items()}
    return checks
