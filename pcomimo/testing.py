"""Checks of what any controller must keep. Each raises an `AssertionError` that says where.

They work from the messages, and do not trust the agents' own meters.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pco_core.protocol import Message, agent_name
from pco_core.slices import StationSlice
from pcomimo.emulator import Emulator
from pcomimo.inspection.frames import KINDS, Frame
from pcomimo.inspection.message_values import parcels_of
from pcomimo.inspection.outcomes import FrameMessages

__all__ = ["check_bits", "check_capacity", "check_invariants", "check_order", "check_peak_power"]


def _require(holds: object, frame: int, breach: str) -> None:
    if not holds:
        raise AssertionError(f"frame {frame}: {breach}")


def _radiated(frame: Frame) -> list[tuple[float, set[int]]]:
    """By station: its power, and the cells whose blocks it sends."""
    network, messages = frame._network, FrameMessages(frame._wire)
    radiated = network.radio.load("inspection").radiated
    return [radiated(messages, network, cell) for cell in range(network.cells)]


def _lead_frames(share: Message) -> int:
    return int(getattr(share, "lead_frames", 0))


def check_order(frames: Iterable[Frame]) -> None:
    """Each cell has each message once, in turn; and nothing is relayed or radiated too soon."""
    frames = list(frames)
    shares = (share._wire for frame in frames for share in frame.messages("DataShare"))
    most_lead_frames = max(map(_lead_frames, shares), default=0)
    given = set()
    for frame in frames:
        network, now = frame._network, frame.number
        found = [(message.kind, message.cell, message.frame) for message in frame.messages()]
        expected = [(kind, cell, now) for kind in KINDS for cell in range(network.cells)]
        _require(found == expected, now, "its messages are missing, repeated or out of order")
        radiated = _radiated(frame)
        near = network.neighbourhoods.neighbours
        for delivery in frame.messages("StateDelivery") + frame.messages("DataDelivery"):
            for share in delivery.shares if delivery.kind == "StateDelivery" else delivery.blocks:
                link = f"a {share.kind} from cell {share.cell} to {delivery.cell}"
                _require(share.cell in near[delivery.cell], now, f"{link} has no link")
                due = share.frame + network.latency(share.cell, delivery.cell)
                _require(now >= due, now, f"{link} arrived before frame {due}")
                air_frame = max(share.frame + _lead_frames(share._wire), now)
                given.add((share.kind, share.cell, delivery.cell, air_frame))
        # Blocks that were decided ahead may have come before the first of these frames.
        if frames[0].number and now < frames[0].number + most_lead_frames:
            continue
        for station, (_, cells) in enumerate(radiated):
            for cell in cells - {station}:
                breach = f"bs-{station} radiated a block of cell {cell} that it was never given"
                _require(("DataShare", cell, station, now) in given, now, breach)


def check_capacity(frames: Sequence[Frame]) -> None:
    """No link delivers more of what it was given in a frame than that frame's capacity."""
    carried_bits: Counter[tuple[int, int, int]] = Counter()
    for frame in frames:
        for delivery in frame.messages("StateDelivery") + frame.messages("DataDelivery"):
            for share in delivery.shares if delivery.kind == "StateDelivery" else delivery.blocks:
                parcel, *_ = parcels_of(share._wire, frame._network)
                bits = 8 * share.size_bytes - parcel.unmetered_bits + parcel.data_bits
                carried_bits[share.frame, share.cell, delivery.cell] += bits
    for frame in frames:
        for link, most_bits in frame._outcomes.capacities_bits(frame._wire).items():
            bits = carried_bits[frame.number, *link]
            breach = (
                f"link {link[0]} to {link[1]} carried {bits:,} bits, with room for {most_bits:,}"
            )
            _require(bits <= most_bits, frame.number, breach)


def check_peak_power(frames: Iterable[Frame]) -> None:
    """No station radiates more than its peak, with its part of the others' streams."""
    for frame in frames:
        for cell, (power, _) in enumerate(_radiated(frame)):
            settings = frame._outcomes.job.slices[agent_name("bs", cell)]
            assert isinstance(settings, StationSlice)
            breach = f"bs-{cell} radiated {power:.6g}, and its peak is {settings.peak_power:.6g}"
            _require(power <= settings.peak_power * (1 + 1e-9), frame.number, breach)


def check_bits(
    frames: Sequence[Frame], before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    """Every bit is delivered, dropped or queued, and none is delivered that was not decoded.

    `before` and `after` are the summaries on either side of the frames.
    """
    last, decoded_bits = after["frames"] - 1, Counter[int]()
    for frame in frames:
        network, messages = frame._network, FrameMessages(frame._wire)
        for mobile, bits in network.radio.load("inspection").decoded_bits(messages, network):
            decoded_bits[mobile] += bits
    for index, (then, now) in enumerate(zip(before["mobiles"], after["mobiles"], strict=True)):
        ends = now["delivered_bits"] + now["dropped_bits"] + now["queued_bits"]
        breach = (
            f"mobile {index} had {now['arrived_bits']:,} bits arrive, and accounts for {ends:,}"
        )
        _require(now["arrived_bits"] == ends, last, breach)
        bits = now["delivered_bits"] - then["delivered_bits"]
        breach = f"mobile {index} was delivered {bits:,} bits, and decoded {decoded_bits[index]:,}"
        _require(0 <= bits <= decoded_bits[index], last, breach)


def check_invariants(network: Emulator, frames: int = 100) -> list[Frame]:
    """Step through so many frames, make all four checks, and return the frames."""
    before = network.summary()
    stepped = [network.step() for _ in range(frames)]
    check_order(stepped)
    check_capacity(stepped)
    check_peak_power(stepped)
    check_bits(stepped, before, network.summary())
    return stepped
