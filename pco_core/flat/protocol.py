"""The flat radio's messages, as the engines and the backhaul need to know them."""

from collections.abc import Sequence

from pco_core.flat.in_flight import InFlight
from pco_core.flat.messages import KINDS, DataShare, StateShare
from pco_core.flat.sizes import FLOAT_BYTES, blob_bytes, largest_message_bytes
from pco_core.flat.slices import Network
from pco_core.flat.validation import field_checks
from pco_core.kernel import uncompiled
from pco_core.limits import MAX_FRAMES, MAX_RUN_BITS
from pco_core.protocol import Parcel
from pco_core.wire import MessageCodec

__all__ = ["KINDS", "InFlight", "control_bits", "field_checks", "largest_message_bytes", "parcels"]

_OWN_MOBILES_BYTES = 4
"""Of the two mobiles that a station announces for itself."""
_blob_bytes = uncompiled(blob_bytes)


def _cells(raw: bytes) -> list[int]:
    return memoryview(raw).cast("h").tolist()


def parcels(share: StateShare | DataShare, network: Network, codec: MessageCodec) -> list[Parcel]:
    sets = network.neighbourhoods
    near = sets.neighbours[share.cell]
    if isinstance(share, DataShare):
        header_bits = 8 * len(codec.encode(share)) if share.powers else 0
        receivers = _cells(share.stations) if sets.overlapping else near
        return [Parcel(share, receivers, header_bits, data_bits=share.common_bits)]
    bid_bytes = _blob_bytes(len(share.bid)) if share.bid or share.mobiles else 0
    forms: list[tuple[StateShare, Sequence[int]]] = [(share, near)]
    if sets.overlapping:
        helped, whole = _cells(share.csit_to), share._replace(csit_to=b"")
        bare = whole._replace(csit=b"", mobiles=share.mobiles[:_OWN_MOBILES_BYTES], row_prices=b"")
        forms = [(whole, helped), (bare, [cell for cell in near if cell not in helped])]
    return [
        Parcel(form, cells, 8 * len(codec.encode(form)), price_bits=8 * (FLOAT_BYTES + bid_bytes))
        for form, cells in forms
    ]


def control_bits(network: Network) -> int:
    """The most control traffic that a link of the paper's network carries in a frame."""
    arrays = bytes(16 * network.cells * network.ms_antennas * network.bs_antennas)
    block = DataShare(MAX_FRAMES, 0, MAX_RUN_BITS, arrays, bytes(8 * network.ms_antennas))
    encode = network.codec().encode
    return 8 * (len(encode(StateShare(MAX_FRAMES, 0, arrays, 0.0))) + len(encode(block)))
