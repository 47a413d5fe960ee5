"""A video sender that adapts its rate to the delay, in an office with and without cooperation.

Run it with `python examples/adaptive_sender.py`, which takes a few minutes.
"""

import numpy as np

import pcomimo

PICTURE_MS, TARGET_MS, FEEDBACK_MS = 10, 15, 10
FIRST_MBPS, STEP_MBPS = 2, 0.5
SLOT_MS = 1
OFFICE = {
    "network.frame_ms": SLOT_MS,
    "network.mobiles_per_cell": 2,
    "traffic.files_per_s": 0,  # The senders are the only traffic.
    "warmup_frames": 0,
}


class Sender:
    """It raises its rate while pictures come soon, and cuts it once for each that queues up."""

    def __init__(self, mobile):
        self.mobile, self.rate_mbps = mobile, FIRST_MBPS
        self.last_id = self.cut_at_id = -1

    def send(self, network):
        self.last_id = network.send(self.mobile, round(self.rate_mbps * 1e3 * PICTURE_MS / 8))

    def hear(self, packet):
        if packet.delay_ms <= TARGET_MS:
            self.rate_mbps += STEP_MBPS
        elif packet.id > self.cut_at_id:  # Earlier pictures do not show the last cut yet.
            self.rate_mbps, self.cut_at_id = max(0.7 * self.rate_mbps, 0.5), self.last_id


def stream(policy, slots=3000):
    """Return each mobile's Mbit/s, and all pictures' delays in ms, over the run's second half."""
    with pcomimo.Emulator(
        "office", overrides=OFFICE, policy=policy, frames=slots, engine="local"
    ) as network:
        senders = [Sender(mobile) for mobile in range(len(network.summary()["mobiles"]))]
        delivered = []  # By slot.
        for slot in range(slots):
            for sender in senders:
                if (slot - sender.mobile) % (PICTURE_MS / SLOT_MS) == 0:
                    sender.send(network)
            delivered.append(network.step().deliveries)
            reported = slot - round(FEEDBACK_MS / SLOT_MS)
            for packet in delivered[reported] if reported >= 0 else ():
                senders[packet.mobile].hear(packet)
    packets = [packet for own in delivered[slots // 2 :] for packet in own]
    bits = np.zeros(len(senders))
    for packet in packets:
        bits[packet.mobile] += 8 * packet.size_bytes
    return bits / (slots / 2 * SLOT_MS * 1e3), [packet.delay_ms for packet in packets]


if __name__ == "__main__":
    for policy in ("independent", "listening", "pooled"):
        rates_mbps, delays_ms = stream(policy)
        print(
            f"{policy}: {rates_mbps.mean():.1f} Mbit/s a mobile, and {rates_mbps.min():.1f} for "
            f"the worst. 95% of the pictures took at most {np.percentile(delays_ms, 95):.1f} ms."
        )
