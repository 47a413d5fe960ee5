"""Nothing crosses the backhaul early, and no bit is lost on the way."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import j0

import pcomimo
from pco_core.codec import Codec
from pco_core.validation import message_checks
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.scenarios.loading import given_keys
from tests.support import ROOT, assert_as_undisturbed, job_for, of, printed, run_local, traced

LATE = {"network.frame_ms": 1, "backhaul.latency_ms": 3, "channel.error": "aged"}
LATE |= {"traffic.packets_per_s": 40, "traffic.mean_packet_mbit": 0.5}
FAULTY = LATE | {"phy.link": "nr", "phy.harq_transmissions": 2, "backhaul.loss_probability": 0.05}
THREE = {"network": {"cells": 3, "bs_antennas": 4, "mobiles_per_cell": 2}}
THREE |= {"backhaul.latency_ms": [[0, 1, 4], [2, 0, 0], [3, 0, 0]]}
PLUG_IN = f"{ROOT}/examples/backoff_policy.py:BackoffPolicy"


def messages_after_a_burst(policy, burst_bits):
    job = job_for(LATE | {"control.policy": policy, "frames": 60, "traffic.packets_per_s": 1e-3})
    engine = LocalEngine(replace(job, traced_frames=range(60)))
    engine.agents["bs-0"].log.arrival_bits[39] = burst_bits  # They join the queue for frame 40.
    engine.agents["bs-1"].log.arrival_bits[0] = 10**7
    return [Codec().decode(item.raw) for part in engine.stretches() for item in part.deliveries]


@pytest.mark.parametrize("policy", ["learned", "adaptive", "priced"])
def test_a_neighbour_hears_of_new_traffic_no_sooner_than_the_latency_allows(policy):
    runs = [messages_after_a_burst(policy, bits) for bits in (0, 10**7)]
    told = [
        [m for m in of(run, "StateDelivery") + of(run, "DataDelivery") if m.cell == 1]
        for run in runs
    ]
    assert min(a.frame for a, b in zip(*told, strict=True) if a != b) in (43, 44)


@pytest.mark.parametrize(
    ("policy", "changes"),
    [
        *((policy, {}) for policy in ("learned", "adaptive", "priced", "olla")),
        *((policy, THREE) for policy in ("learned", "priced")),
        ("learned", {"phy.link": "shannon"}),
    ],
)
def test_joint_bits_wait_for_their_helpers_and_every_bit_is_accounted_for(policy, changes):
    keys = FAULTY | {"control.policy": policy} | changes
    job, engine, messages = traced(keys, 600)
    network, checks = job.network, message_checks(job.network)
    assert all(checks[type(message)](message) for message in messages)
    arrived = {}
    for delivery in of(messages, "DataDelivery"):
        for block in delivery.blocks:
            assert delivery.frame >= block.frame + network.latency(block.cell, delivery.cell)
            arrived[delivery.frame, block.cell] = block.common_bits
    joint = {
        (m.frame, m.cell): m.common_bits for m in of(messages, "Transmission") if m.common_bits
    }
    assert joint.items() <= arrived.items()
    assert len(joint) > 20

    summary = run_local(keys, frames=600)
    for cell, figures in enumerate(summary["cells"]):
        assert figures["digest"] == engine.results()[f"bs-{cell}"]["digest"]
        ends = (figures[f"{name}_bits"] for name in ("delivered", "dropped", "queued"))
        assert figures["arrived_bits"] == sum(ends)
        sent, heard = (
            [m for m in of(messages, k) if m.cell == cell] for k in ("Reception", "Feedback")
        )
        decoded_bits = sum(
            a.common_bits * b.common_ack + a.private_bits * b.private_ack
            for a, b in zip(sent, heard, strict=True)
        )
        # The rest is the padding of each queue's last block.
        assert 0.8 * decoded_bits < figures["delivered_bits"] <= decoded_bits


def test_a_queue_drains_to_its_last_bit_through_losses():
    engine = LocalEngine(job_for(FAULTY | {"frames": 3000, "traffic.packets_per_s": 1e-3}))
    engine.agents["bs-0"].log.arrival_bits[0] = 10**7
    engine.run_to(3000)
    flow = engine.agents["bs-0"].coverage.flows[0]
    assert flow.totals.delivered_bits == flow.in_order_bits == 10**7
    assert flow.queue_bits == flow.held_bits == flow.resend_bits == flow.returned_bits == 0


@pytest.mark.parametrize("policy", ["priced", PLUG_IN])
def test_messages_in_flight_are_checkpointed_traced_and_reported(policy):
    run_local(
        FAULTY | {"control.policy": policy, "warmup_frames": 0, "log_every_frames": 43},
        frames=301,
        out="run",
    )
    pcomimo.resume("run", frames=500)
    assert_as_undisturbed("run")
    text = printed("trace", "run", "--frame", "300:400")
    for words in ("sent_in_frames=[297]", "due_in_frames=[303]", "on its way", "transmission 2"):
        assert words in text
    printed("report", "run")
    assert all(name in Path("run/report.html").read_text() for name in ("<h2>MCS", "residual"))


def test_moving_links_have_the_correlation_of_their_speed():
    keys = given_keys("urban-nr") | {"layout.rings": 0, "channel.speed_kmh": 30}
    channel, drawn = job_for(keys | {"channel.error_variance": 0}).build("channel"), []
    for frame in range(2000):
        channel.restore({"frame": frame})
        drawn.append(np.frombuffer(channel.open_frame()[0].csit, complex))
    h = np.array(drawn) / np.sqrt(np.mean(np.abs(drawn) ** 2, 0))
    for lag in (1, 2, 4, 8):  # 30 km/h at 3.5 GHz is 97.3 Hz.
        assert np.mean(h[lag:] * h[:-lag].conj()) == pytest.approx(
            j0(2 * np.pi * 0.0973 * lag), abs=0.03
        )
