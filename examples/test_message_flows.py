"""Tests of message flows, to copy. Each runs on both engines.

pytest examples/test_message_flows.py
"""

import numpy as np

import pcomimo

BUSY = {"traffic.model": "full-buffer", "control.policy": "fixed"}


def test_nobody_radiates_a_block_that_a_link_lost(emulator):
    loss = {"from": 0, "to": 1, "frame": 5, "message": "DataShare"}
    network = emulator(BUSY | {"backhaul.losses": [loss]})
    network.run(5)
    frame = network.step()

    (block,) = frame.blocks("common", cell=0)
    assert block.fate == "lost"
    assert frame.messages("DataDelivery", cell=1)[0].blocks == ()
    for sent in frame.messages("Transmission"):
        assert not sent.weights[0, 0].any()  # Cell 0's first stream, which is the common one.
    assert network.step().messages("Transmission", cell=0)[0].common_bits > 0


def test_a_station_that_misses_a_share_sends_private_streams_only(emulator):
    loss = {"from": 0, "to": 1, "frame": 0, "message": "StateShare"}
    frame = emulator(BUSY | {"backhaul.losses": [loss]}).step()

    (sent,) = frame.messages("Transmission", cell=1)
    assert (sent.sender, sent.receiver) == ("bs-1", "channel")
    assert sent.common_bits == 0 < sent.private_bits


def test_csit_arrives_after_the_latency(emulator):
    network = emulator(BUSY | {"backhaul.latency_ms": 10})  # Two frames.
    frames = pcomimo.testing.check_invariants(network, frames=8)

    (csit,) = frames[3].messages("Csit", cell=0)
    (share,) = frames[5].messages("StateDelivery", cell=1)[0].shares
    assert share.frame == 3
    assert np.array_equal(share.csit, csit.csit)
