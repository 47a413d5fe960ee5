"""What crosses each directed link in a frame: control bytes first, then the common block."""

from pco_core.codec import FLOAT_BYTES, extra_integer_bytes
from pco_core.kernel import Flags, Ints, Records, kernel, record_type
from pco_core.limits import MAX_MS_ANTENNAS

METER = record_type(
    data_bits="i8",
    csit_bits="i8",
    multiplier_bits="i8",
    beam_bits="i8",
    peak_frame_bits="i8",
    refused_shares="i8",
    refused_blocks="i8",
    refused_bits="i8",
)
LINK = record_type(capacity_bits="i8", frame_bits="i8", meter=METER)
SIZES = record_type(
    # Encoded sizes when the frame number and the block size are zero.
    state_share_bytes="i8",
    data_share_bytes=("i8", MAX_MS_ANTENNAS + 1),  # by the number of common streams
)


@kernel
def _carry(links: Records, sender: int, receiver: int, bits: int) -> None:
    link = links[sender, receiver]
    link.frame_bits += bits
    link.meter.peak_frame_bits = max(link.meter.peak_frame_bits, link.frame_bits)


@kernel
def relay_states(links: Records, sizes: Records, heard: Flags, frame: int) -> None:
    """Step 3: open the frame, and set `heard[receiver, sender]` for each share that fits."""
    bits = 8 * (sizes[0].state_share_bytes + extra_integer_bytes(frame))
    for sender in range(len(links)):
        for receiver in range(len(links)):
            link = links[sender, receiver]
            link.frame_bits = 0
            heard[receiver, sender] = sender != receiver and bits <= link.capacity_bits
            if heard[receiver, sender]:
                _carry(links, sender, receiver, bits)
                link.meter.multiplier_bits += 8 * FLOAT_BYTES
                link.meter.csit_bits += bits - 8 * FLOAT_BYTES
            elif sender != receiver:
                link.meter.refused_shares += 1


@kernel
def grant_blocks(
    links: Records, sizes: Records, streams: Ints, block_bits: Ints, granted: Flags, frame: int
) -> None:
    """Step 5: grant each block that fits, whole, on every link from its sender."""
    for sender in range(len(links)):
        bits = block_bits[sender]
        beam_bits = 8 * (
            sizes[0].data_share_bytes[streams[sender]]
            + extra_integer_bytes(frame)
            + extra_integer_bytes(bits)
        )
        fits = streams[sender] > 0
        for receiver in range(len(links)):
            link = links[sender, receiver]
            if receiver != sender and link.frame_bits + beam_bits + bits > link.capacity_bits:
                fits = False
        granted[sender] = fits
        for receiver in range(len(links)):
            meter = links[sender, receiver].meter
            if receiver != sender and fits:
                _carry(links, sender, receiver, beam_bits + bits)
                meter.beam_bits += beam_bits
                meter.data_bits += bits
            elif receiver != sender and bits > 0:
                meter.refused_blocks += 1
                meter.refused_bits += bits
