"""Checks of what any controller must keep. Each raises an `AssertionError` that says where.

They work from the messages, and do not trust the agents' own meters.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pco_core.messages import agent_name
from pco_core.slices import StationSlice
from pcomimo.emulator import Emulator
from pcomimo.inspection.frames import KINDS, Frame

__all__ = ["check_bits", "check_capacity", "check_invariants", "check_order", "check_peak_power"]


def _require(holds: object, frame: int, breach: str) -> None:
    if not holds:
        raise AssertionError(f"frame {frame}: {breach}")


def check_order(frames: Iterable[Frame]) -> None:
    """Each cell has each message once, in turn; and nothing is relayed or radiated too soon."""
    for frame in frames:
        network, now = frame._network, frame.number
        found = [(message.kind, message.cell, message.frame) for message in frame.messages()]
        expected = [(kind, cell, now) for kind in KINDS for cell in range(network.cells)]
        _require(found == expected, now, "its messages are missing, repeated or out of order")
        near, arrived = network.neighbourhoods.neighbours, set()
        for delivery in frame.messages("StateDelivery") + frame.messages("DataDelivery"):
            for share in delivery.shares if delivery.kind == "StateDelivery" else delivery.blocks:
                link = f"a {share.kind} from cell {share.cell} to {delivery.cell}"
                _require(share.cell in near[delivery.cell], now, f"{link} has no link")
                due = share.frame + network.latency(share.cell, delivery.cell)
                _require(now >= due, now, f"{link} arrived before frame {due}")
                arrived.add((share.kind, share.cell, delivery.cell))
        for sent in frame.messages("Transmission"):
            for cell, weights in zip(near[sent.cell], sent.weights, strict=True):
                had_it = cell == sent.cell or ("DataShare", cell, sent.cell) in arrived
                breach = f"bs-{sent.cell} radiated a block of cell {cell} that it was never given"
                _require(had_it or not weights.any(), now, breach)


def check_capacity(frames: Sequence[Frame]) -> None:
    """No link delivers more of what it was given in a frame than that frame's capacity."""
    carried_bits: Counter[tuple[int, int, int]] = Counter()
    for frame in frames:
        for delivery in frame.messages("StateDelivery") + frame.messages("DataDelivery"):
            for share in delivery.shares if delivery.kind == "StateDelivery" else delivery.blocks:
                bits = 8 * share.size_bytes + getattr(share, "common_bits", 0)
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
        sent, near = frame.messages("Transmission"), frame._network.neighbourhoods.neighbours
        for own in sent:
            settings = frame._outcomes.job.slices[agent_name("bs", own.cell)]
            assert isinstance(settings, StationSlice)
            powers = np.array([sent[cell].powers for cell in near[own.cell]])
            power, peak = np.sum(abs(own.weights) ** 2 * powers[..., None]), settings.peak_power
            breach = f"bs-{own.cell} radiated {power:.6g}, and its peak is {peak:.6g}"
            _require(power <= peak * (1 + 1e-9), frame.number, breach)


def check_bits(
    frames: Sequence[Frame], before: Mapping[str, Any], after: Mapping[str, Any]
) -> None:
    """Every bit is delivered, dropped or queued, and none is delivered that was not decoded.

    `before` and `after` are the summaries on either side of the frames.
    """
    last, decoded_bits = after["frames"] - 1, Counter[int]()
    for frame in frames:
        for got, told in zip(frame.messages("Reception"), frame.messages("Feedback"), strict=True):
            bits = got.common_bits * told.common_ack + got.private_bits * told.private_ack
            decoded_bits[got.mobile] += bits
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
