"""What crosses each directed link in a frame: control bytes first, then the common block."""

import math
from typing import NamedTuple, TypeAlias

from backhaul.outages import turn_of
from pco_core.cycles import count_up_to, events_before
from pco_core.kernel import Flags, Floats, Ints, Record, Records, inlined, kernel, record_type
from pco_core.limits import MAX_RUN_BITS
from pco_core.randomness import uniform_draw

OPPORTUNITY_BITS = 8 * 1500
"""What one line of a mahimahi trace lets pass."""

METER = record_type(
    data_bits="i8",
    csit_bits="i8",
    multiplier_bits="i8",
    beam_bits="i8",
    peak_frame_bits="i8",
    refused_shares="i8",
    refused_blocks="i8",
    refused_bits="i8",
    outage_frames="i8",
    lost_shares="i8",
    lost_blocks="i8",
    lost_bits="i8",
    traced_capacity_bits="i8",
)
LINK = record_type(
    receiver="i8",  # −1 where there is no link
    capacity_bits="i8",
    room_bits="i8",  # what is left of this frame's capacity
    down="?",
    next_switch="i8",  # where `switch_frames` says when `down` next changes
    has_curve="?",
    trace_start="i8",  # its part of `curves` or `opportunities_ms`; empty for a fixed capacity
    trace_end="i8",
    loss_probability="f8",
    loss_key="u8",
    next_loss="i8",  # in `lost_turns`
    sites=("i8", 2),  # whose links to the core it crosses: the sender's and the receiver's, or −1
    meter=METER,
)
SITE_LINK = record_type(capacity_bits="i8", room_bits="i8", peak_frame_bits="i8")
Link: TypeAlias = Record


class Fabric(NamedTuple):
    """The links, and what sets their capacity."""

    links: Records
    """[sender, the receiver's index among its neighbours]."""
    switch_frames: Ints
    lost_turns: Ints
    opportunities_ms: Ints
    curves: Floats
    frame_ms: float
    site_links: Records
    """[site, outward or inward]. Empty where no site has a limit."""


class Relay(NamedTuple):
    """One frame's requests and answers, each by its sending station."""

    share_bits: Ints
    """[sender, peer]: the size of the `StateShare` on each link, or 0 for none."""
    price_bits: Ints
    """[sender, peer]: the part of that which is multipliers and bids."""
    heard: Flags
    """[sender, peer]: whether it arrives."""
    links_up: Flags
    block_to: Flags
    """[sender, peer]: the stations that radiate a block, its sender among them."""
    header_bits: Ints
    """The size of the `DataShare`, or 0 if it has no block."""
    block_bits: Ints
    granted: Flags
    lost: Flags


@kernel
def _follow_trace(link: Link, opportunities_ms: Ints, frame: int, frame_ms: float) -> None:
    times_ms = opportunities_ms[link.trace_start : link.trace_end]
    # The small step back keeps a product such as 3.0000000000000004 at its whole millisecond.
    start_ms, end_ms = math.ceil(frame * frame_ms - 1e-6), math.ceil((frame + 1) * frame_ms - 1e-6)
    count = events_before(times_ms, times_ms[-1], end_ms)
    link.capacity_bits = OPPORTUNITY_BITS * (
        count - events_before(times_ms, times_ms[-1], start_ms)
    )
    link.meter.traced_capacity_bits += link.capacity_bits


@kernel
def bits_by(curve: Floats, time_ns: float) -> int:
    passes, rest_ns = divmod(time_ns, curve[-1, 0])
    point = min(count_up_to(curve[:, 0], rest_ns), len(curve) - 1)
    bits_per_ns = (curve[point, 1] - curve[point - 1, 1]) / (curve[point, 0] - curve[point - 1, 0])
    bits = curve[point - 1, 1] + bits_per_ns * (rest_ns - curve[point - 1, 0])
    return int(passes * curve[-1, 1] + bits + 0.5)


@kernel
def _follow_curve(link: Link, curves: Floats, frame: int, frame_ms: float) -> None:
    curve, frame_ns = curves[link.trace_start : link.trace_end], frame_ms * 1e6
    bits = bits_by(curve, (frame + 1) * frame_ns) - bits_by(curve, frame * frame_ns)
    link.capacity_bits = max(bits, 0)
    link.meter.traced_capacity_bits += link.capacity_bits


@kernel
def _open_frame(link: Link, switch_frames: Ints, frame: int) -> None:
    while switch_frames[link.next_switch] <= frame:
        link.down = not link.down
        link.next_switch += 1
    link.room_bits = 0 if link.down else link.capacity_bits
    link.meter.outage_frames += link.down


@kernel
def _room_bits(link: Link, site_links: Records) -> int:
    room_bits: int = link.room_bits
    for way in range(2 * (link.sites[0] >= 0)):
        room_bits = min(room_bits, site_links[link.sites[way], way].room_bits)
    return room_bits


@kernel
def _take_room(link: Link, site_links: Records, bits: int) -> None:
    for way in range(2 * (link.sites[0] >= 0)):
        site_links[link.sites[way], way].room_bits -= bits


@kernel
def _note_peaks(site_links: Records) -> None:
    for site in range(len(site_links)):
        for way in range(2):
            own = site_links[site, way]
            own.peak_frame_bits = max(own.peak_frame_bits, own.capacity_bits - own.room_bits)


@kernel
def _carry(link: Link, lost_turns: Ints, bits: int, turn: int) -> bool:
    """Whether a message arrives. One that is lost has still used the link."""
    link.room_bits -= bits
    meter = link.meter
    meter.peak_frame_bits = max(meter.peak_frame_bits, link.capacity_bits - link.room_bits)
    while lost_turns[link.next_loss] < turn:
        link.next_loss += 1
    if lost_turns[link.next_loss] == turn:
        return False
    chance: float = link.loss_probability
    return chance == 0 or uniform_draw(link.loss_key, turn) >= chance


@inlined
def _sender(turn: int, frame: int, fabric: Fabric) -> int:
    """Stations that share a site's link are served in an order that changes from frame to frame."""
    if not len(fabric.site_links):
        return turn
    return ((-turn if frame % 2 else turn) + frame // 2) % len(fabric.links)


@kernel
def relay_states(fabric: Fabric, relay: Relay, frame: int) -> None:
    """Step 3: open the frame, and say which shares arrive."""
    links, switch_frames, lost_turns, opportunities_ms, curves, frame_ms, site_links = fabric
    for site in range(len(site_links)):
        site_links[site, 0].room_bits = site_links[site, 1].room_bits = site_links[
            site, 0
        ].capacity_bits
    for turn in range(len(links)):
        sender = _sender(turn, frame, fabric)
        relay.links_up[sender] = True
        for peer_index in range(links.shape[1]):
            link = links[sender, peer_index]
            relay.heard[sender, peer_index] = False
            if link.receiver < 0:
                continue
            if link.has_curve:
                _follow_curve(link, curves, frame, frame_ms)
            elif link.trace_end:
                _follow_trace(link, opportunities_ms, frame, frame_ms)
            _open_frame(link, switch_frames, frame)
            bits = relay.share_bits[sender, peer_index]
            if bits == 0:
                continue
            if bits > _room_bits(link, site_links):
                relay.links_up[sender] = False
                link.meter.refused_shares += 1
                continue
            _take_room(link, site_links, bits)
            heard = _carry(link, lost_turns, bits, turn_of(frame, False))
            relay.heard[sender, peer_index] = heard
            link.meter.lost_shares += not heard
            price_bits = relay.price_bits[sender, peer_index]
            link.meter.multiplier_bits += min(price_bits, bits)
            link.meter.csit_bits += max(bits - price_bits, 0)
    _note_peaks(site_links)


@kernel
def grant_blocks(fabric: Fabric, relay: Relay, frame: int) -> None:
    """Step 5: send each block that fits, whole, to its senders; grant it if no link loses it."""
    links, site_links = fabric.links, fabric.site_links
    for turn in range(len(links)):
        sender = _sender(turn, frame, fabric)
        bits, beam_bits = relay.block_bits[sender], relay.header_bits[sender]
        lost, least_room_bits = False, MAX_RUN_BITS
        for peer_index in range(links.shape[1]):
            link = links[sender, peer_index]
            if relay.block_to[sender, peer_index] and link.receiver >= 0:
                least_room_bits = min(least_room_bits, _room_bits(link, site_links))
                _take_room(link, site_links, beam_bits + bits)
        fits = beam_bits > 0 and beam_bits + bits <= least_room_bits
        for peer_index in range(links.shape[1]):
            link = links[sender, peer_index]
            if link.receiver < 0 or not relay.block_to[sender, peer_index]:
                continue
            if fits:
                link.meter.beam_bits += beam_bits
                link.meter.data_bits += bits
                if not _carry(link, fabric.lost_turns, beam_bits + bits, turn_of(frame, True)):
                    lost = True
                    link.meter.lost_blocks += bits > 0
                    link.meter.lost_bits += bits
            else:
                _take_room(link, site_links, -beam_bits - bits)
                link.meter.refused_blocks += bits > 0
                link.meter.refused_bits += bits
        relay.granted[sender], relay.lost[sender] = fits and not lost, lost
    _note_peaks(site_links)
