"""A frame's messages as real Ray actors received them, against docs/architecture.md."""

import itertools
import zlib
from collections import Counter
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
import pytest

from benchmarks.numpy_phy import physical_layer
from pco_core.codec import Codec
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.launch import launch
from tests.support import job_for, rayleigh

FRAMES, RX, BITS_PER_RATE = 40, 2, 50_000
PROTOCOL = [
    ("Csit", "channel", "bs-{}"),
    ("StateShare", "bs-{}", "backhaul"),
    ("StateDelivery", "backhaul", "bs-{}"),
    ("DataShare", "bs-{}", "backhaul"),
    ("DataDelivery", "backhaul", "bs-{}"),
    ("Transmission", "bs-{}", "channel"),
    ("Reception", "channel", "ms-{}"),
    ("Feedback", "ms-{}", "bs-{}"),
]


class Trace(NamedTuple):
    cells: int
    job: Any
    deliveries: list
    messages: dict
    """By kind, frame and cell."""
    reports: dict
    """By actor and frames done."""
    snapshots: dict
    results: dict

    def each(self, kind):
        return [message for key, message in self.messages.items() if key[0] == kind]


def trace_on_ray(cells, keys):
    """Every cell has one common and one private stream, and a queue unlike the others'."""
    tx = (cells - 1) * RX + 1
    random = np.random.default_rng(cells)
    h_hat = rayleigh(random, FRAMES, cells, cells, RX, tx)
    recording = h_hat + 0.15 * rayleigh(random, *h_hat.shape), h_hat
    common_keys = {
        "frames": FRAMES,
        "log_every_frames": 1,
        "network": {"cells": cells, "bs_antennas": tx},
        "traffic": {"packets_per_s": 400, "mean_packet_mbit": 0.3},
    }
    job = job_for(common_keys | keys, range(FRAMES), recording)
    with launch(job, Deployment("ray")) as engine:
        stretches = list(engine.stretches())
    _, _, snapshots, results = stretches[-1].checkpoint
    assert len({placement.pid for placement in stretches[0].placements}) == 2 * cells + 2
    deliveries = sorted(delivery for stretch in stretches for delivery in stretch.deliveries)
    decoded = [Codec().decode(delivery.raw) for delivery in deliveries]
    messages = {(type(m).__name__, m.frame, m.cell): m for m in decoded}
    reports = {(r.actor, r.frame): r.state for stretch in stretches for r in stretch.reports}
    return Trace(cells, job, deliveries, messages, reports, snapshots, results)


@pytest.fixture(scope="module", params=[2, 3], ids="K={}".format)
def cells(request, private_ray):
    return request.param


@pytest.fixture(scope="module")
def trace(cells):
    return trace_on_ray(cells, {})


@pytest.fixture(scope="module")
def narrow(cells):
    """Cell 0's common block never fits the links, and the other cells' always do."""
    control = {"policy": "fixed", "common_mbps": [15] + [2] * (cells - 1), "private_mbps": 1}
    return trace_on_ray(cells, {"control": control, "backhaul.capacity_mbps": 10})


def test_order_sender_and_receiver(trace):
    seen = {}
    for delivery in trace.deliveries:
        message = Codec().decode(delivery.raw)
        step = type(message).__name__, delivery.sender, delivery.receiver, message.frame
        seen.setdefault(message.cell, []).append(step)
    for cell in range(trace.cells):
        expected = [
            (kind, sender.format(cell), receiver.format(cell), frame)
            for frame in range(FRAMES)
            for kind, sender, receiver in PROTOCOL
        ]
        assert seen.pop(cell) == expected
    assert not seen


def test_no_answer_comes_before_every_cell_has_spoken(trace):
    place = {key: index for index, key in enumerate(trace.messages)}
    barriers = [(PROTOCOL[step][0], PROTOCOL[step + 1][0]) for step in (1, 3, 5)]
    for frame, (shares, answers) in itertools.product(range(FRAMES), barriers):
        last_share = max(place[shares, frame, cell] for cell in range(trace.cells))
        assert last_share < min(place[answers, frame, cell] for cell in range(trace.cells))


def test_csit_and_multipliers_reach_the_other_stations(trace):
    for frame, cell, csit in trace.each("Csit"):
        assert csit == trace.job.attachments.recording.h_hat[frame, :, cell].tobytes()
        share = trace.messages["StateShare", frame, cell]
        assert share.csit == csit
        if frame:
            assert share.power_price == trace.reports[f"bs-{cell}", frame]["power_price"]
        others = [trace.messages["StateShare", frame, k] for k in range(trace.cells) if k != cell]
        assert list(trace.messages["StateDelivery", frame, cell].shares) == others


def test_every_station_radiates_its_part_of_each_common_beam(trace):
    for frame, cell, common_bits, beams, powers, _ in trace.each("DataShare"):
        others = [trace.messages["DataShare", frame, k] for k in range(trace.cells) if k != cell]
        assert trace.messages["DataDelivery", frame, cell][2:] == (True, False, tuple(others))
        sent = [trace.messages["Transmission", frame, bs] for bs in range(trace.cells)]
        weights = [np.frombuffer(t.weights, complex).reshape(trace.cells, RX, -1) for t in sent]
        assert np.concatenate([w[cell, 0] for w in weights]).tobytes() == beams
        assert [w[cell, 1].any() for w in weights] == [bs == cell for bs in range(trace.cells)]
        assert (sent[cell].common_bits, sent[cell].powers[:8]) == (common_bits, powers)


def test_reception_feedback_and_power_follow_from_the_true_channel(trace):
    ones, outcomes = [1] * trace.cells, Counter()
    for frame in range(FRAMES):
        sent = [trace.messages["Transmission", frame, bs] for bs in range(trace.cells)]
        h, h_hat = (part[frame : frame + 1] for part in trace.job.attachments.recording)
        powers = np.concatenate([np.frombuffer(t.powers) for t in sent])
        weights = np.array([np.frombuffer(t.weights, complex) for t in sent])
        arrivals = np.einsum("kbrt,bst->ksr", h[0], weights.reshape(trace.cells, len(powers), -1))
        truth = physical_layer(h, h_hat, ones, ones, powers)
        for cell, own in enumerate(sent):
            got = trace.messages["Reception", frame, cell]
            assert (got[2:4], got.powers) == (own[2:4], powers.tobytes())
            np.testing.assert_allclose(
                np.frombuffer(got.arrivals, complex), arrivals[cell].ravel(), atol=1e-12
            )
            expected = []
            for bits, capacity in zip(
                own[2:4], truth.capacity[0].reshape(-1, 2)[cell], strict=True
            ):
                margin = capacity - bits / BITS_PER_RATE
                expected += [bits > 0 and margin >= 0, bits > 0 and abs(margin) <= 0.5]
            assert list(trace.messages["Feedback", frame, cell][2:6]) == expected
            outcomes.update([tuple(expected[:2]), tuple(expected[2:])])
            radiated = truth.bs_transmit_power[0, cell]
            logged = trace.reports[f"bs-{cell}", frame + 1]["power"]
            assert logged == pytest.approx(radiated + 0.1 * (radiated > 0))
    assert len(outcomes) == 4


def words_in(value):
    """Every number in some plain data, with bytes read as floats."""
    if isinstance(value, bytes):
        return set(np.frombuffer(value).tolist())
    if isinstance(value, dict | list | tuple):
        return set().union(*map(words_in, value.values() if isinstance(value, dict) else value))
    return {value}


def test_a_station_never_holds_the_true_channel_or_another_queue(trace):
    def known_to(name):
        received = [Codec().decode(d.raw) for d in trace.deliveries if d.receiver == name]
        log = [
            np.frombuffer(zlib.decompress(part), int).tolist()
            for part in trace.snapshots[name]["log"]
        ]
        return words_in(
            [received, trace.snapshots[name] | {"log": log}, astuple(trace.job.slices[name])]
        )

    h, h_hat = (words_in(part.tobytes()) for part in trace.job.attachments.recording)
    effective = words_in([reception.arrivals for reception in trace.each("Reception")]) - {0}
    for cell in range(trace.cells):
        known = known_to(f"bs-{cell}")
        assert h_hat <= known
        assert not known & (h | effective)
        for other in range(trace.cells):
            name = f"bs-{other}"
            queues = {trace.reports[name, done]["queue_bits"] for done in range(10, FRAMES + 1)}
            capacity = words_in(trace.snapshots[f"ms-{other}"]["mobile"]["capacity"]) - {0}
            assert bool(known & queues) == (other == cell)
            assert not known & capacity


@pytest.mark.parametrize("run", ["trace", "narrow"])
def test_the_meters_equal_the_traffic_sent(run, request, cells):
    trace, encode = request.getfixturevalue(run), Codec().encode
    links = trace.results["backhaul"]["links"]
    assert [(k["from"], k["to"]) for k in links] == list(itertools.permutations(range(cells), 2))
    for link in links:
        counted, peak_bits = Counter(), 0
        for frame in range(FRAMES):
            before = counted.total()
            for share in trace.messages["StateDelivery", frame, link["to"]].shares:
                if share.cell == link["from"]:
                    counted.update(multiplier_bits=72, csit_bits=8 * len(encode(share)) - 72)
            for block in trace.messages["DataDelivery", frame, link["to"]].blocks:
                if block.cell == link["from"]:
                    counted.update(data_bits=block.common_bits, beam_bits=8 * len(encode(block)))
            peak_bits = max(peak_bits, counted.total() - before)
        for meter in ("data_bits", "csit_bits", "multiplier_bits", "beam_bits"):
            assert link[meter] == counted[meter]
        assert link["peak_frame_bits"] == peak_bits > 0


def test_a_refused_block_is_sent_by_nobody_and_stays_queued(narrow):
    refused = [share for share in narrow.each("DataShare") if share.common_bits > 50_000]
    assert len(refused) > FRAMES / 2
    for frame, cell, *_ in refused:
        assert cell == 0
        assert not narrow.messages["DataDelivery", frame, 0].granted
        for bs in range(narrow.cells):
            assert all(b.cell != 0 for b in narrow.messages["DataDelivery", frame, bs].blocks)
            weights = narrow.messages["Transmission", frame, bs].weights
            assert not np.frombuffer(weights, complex).reshape(narrow.cells, RX, -1)[0, 0].any()
        sent, feedback = (narrow.messages[kind, frame, 0] for kind in ("Transmission", "Feedback"))
        assert (sent.common_bits, sent.private_bits) == (0, 5000)
        before, after = (narrow.reports["bs-0", done] for done in (frame, frame + 1))
        arrived_bits, served_bits = round(after["offered_mbps"] * 5000), 5000 * feedback.private_ack
        assert after["queue_bits"] == before["queue_bits"] + arrived_bits - served_bits
    for link in narrow.results["backhaul"]["links"]:
        own = refused if link["from"] == 0 else []
        assert link["refused_blocks"] == len(own)
        assert link["refused_bits"] == sum(share.common_bits for share in own)
        assert link["peak_frame_bits"] <= 50_000
