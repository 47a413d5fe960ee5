"""A frame's messages as real Ray actors received them, against docs/reference/messages.md."""

import itertools
import zlib
from collections import Counter
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
import pytest

import pcomimo
from benchmarks.numpy_phy import physical_layer
from pco_core.codec import Codec
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.launch import launch
from tests.support import job_for, rayleigh, states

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


def scenario(cells):
    """Every cell has one common and one private stream, and a queue unlike the others'."""
    tx = (cells - 1) * RX + 1
    random = np.random.default_rng(cells)
    h_hat = rayleigh(random, FRAMES, cells, cells, RX, tx)
    return (h_hat + 0.15 * rayleigh(random, *h_hat.shape), h_hat), {
        "frames": FRAMES,
        "log_every_frames": 1,
        "network": {"cells": cells, "bs_antennas": tx},
        "traffic": {"packets_per_s": 400, "mean_packet_mbit": 0.3},
    }


class Stepped(NamedTuple):
    cells: int
    h: Any
    h_hat: Any
    frames: list
    logs: dict
    """Each station's records, by frames done."""
    summary: dict

    def each(self, kind):
        """With its frame."""
        return [(frame, message) for frame in self.frames for message in frame.messages(kind)]


def step_on_ray(cells, folder, overrides):
    (h, h_hat), keys = scenario(cells)
    np.savez(folder / "channels.npz", h=h, h_hat=h_hat)
    keys |= {
        "channel": {"model": "file", "path": str(folder / "channels.npz"), "normalise": "none"}
    }
    with pcomimo.Emulator(keys | overrides, engine="ray", out=folder / "run") as network:
        frames = [network.step() for _ in range(FRAMES)]
    logs = {k: {r["frame"]: r for r in states(folder / "run", f"bs-{k}")} for k in range(cells)}
    return Stepped(cells, h, h_hat, frames, logs, network.summary())


@pytest.fixture(scope="module", params=[2, 3], ids="K={}".format)
def cells(request, private_ray):
    return request.param


@pytest.fixture(scope="module")
def wide(cells, tmp_path_factory):
    return step_on_ray(cells, tmp_path_factory.mktemp("wide"), {})


@pytest.fixture(scope="module")
def narrow(cells, tmp_path_factory):
    """Cell 0's common block never fits the links, and the other cells' always do."""
    control = {"policy": "fixed", "common_mbps": [15] + [2] * (cells - 1), "private_mbps": 1}
    keys = {"control": control, "backhaul.capacity_mbps": 10}
    return step_on_ray(cells, tmp_path_factory.mktemp("narrow"), keys)


class Trace(NamedTuple):
    """What `Emulator` leaves out: the order of receipt, and all that an actor holds."""

    cells: int
    job: Any
    deliveries: list
    messages: dict
    """By kind, frame and cell."""
    reports: dict
    """By actor and frames done."""
    snapshots: dict

    def each(self, kind):
        return [message for key, message in self.messages.items() if key[0] == kind]


@pytest.fixture(scope="module")
def trace(cells):
    recording, keys = scenario(cells)
    job = job_for(keys, range(FRAMES), recording)
    with launch(job, Deployment("ray")) as engine:
        stretches = list(engine.stretches())
    assert len({placement.pid for placement in stretches[0].placements}) == 2 * cells + 2
    deliveries = sorted(delivery for stretch in stretches for delivery in stretch.deliveries)
    decoded = [Codec().decode(delivery.raw) for delivery in deliveries]
    messages = {(type(m).__name__, m.frame, m.cell): m for m in decoded}
    reports = {(r.actor, r.frame): r.state for stretch in stretches for r in stretch.reports}
    return Trace(cells, job, deliveries, messages, reports, stretches[-1].checkpoint.snapshots)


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


def others(frame, kind, cell):
    return tuple(message for message in frame.messages(kind) if message.cell != cell)


def test_csit_and_multipliers_reach_the_other_stations(wide):
    for frame, told in wide.each("Csit"):
        np.testing.assert_array_equal(told.csit, wide.h_hat[frame.number, :, told.cell])
        (share,) = frame.messages("StateShare", told.cell)
        np.testing.assert_array_equal(share.csit, told.csit)
        if frame.number:
            assert share.power_price == wide.logs[told.cell][frame.number]["power_price"]
        (delivery,) = frame.messages("StateDelivery", told.cell)
        assert delivery.shares == others(frame, "StateShare", told.cell)


def test_every_station_radiates_its_part_of_each_common_beam(wide):
    for frame, share in wide.each("DataShare"):
        cell = share.cell
        (answer,) = frame.messages("DataDelivery", cell)
        assert (answer.granted, answer.lost) == (True, False)
        assert answer.blocks == others(frame, "DataShare", cell)
        sent = frame.messages("Transmission")
        np.testing.assert_array_equal([t.weights[cell, 0] for t in sent], share.beams[0])
        assert [t.weights[cell, 1].any() for t in sent] == [t.cell == cell for t in sent]
        assert (sent[cell].common_bits, sent[cell].powers[0]) == (share.common_bits, *share.powers)


def test_reception_feedback_and_power_follow_from_the_true_channel(wide):
    ones, outcomes = [1] * wide.cells, Counter()
    for frame, h, h_hat in zip(wide.frames, wide.h, wide.h_hat, strict=True):
        sent = frame.messages("Transmission")
        powers = np.concatenate([t.powers for t in sent])
        arrivals = np.einsum("kbrt,bcst->kcsr", h, np.array([t.weights for t in sent]))
        truth = physical_layer(h[None], h_hat[None], ones, ones, powers)
        heard = zip(sent, frame.messages("Reception"), frame.messages("Feedback"), strict=True)
        for cell, (own, got, fed) in enumerate(heard):
            block_bits = own.common_bits, own.private_bits
            assert (got.common_bits, got.private_bits) == block_bits
            np.testing.assert_array_equal(got.powers.ravel(), powers)
            np.testing.assert_allclose(got.arrivals, arrivals[cell], atol=1e-12)
            expected, capacities = [], truth.capacity[0].reshape(-1, 2)[cell]
            for bits, capacity in zip(block_bits, capacities, strict=True):
                margin = capacity - bits / BITS_PER_RATE
                expected += [bits > 0 and margin >= 0, bits > 0 and abs(margin) <= 0.5]
            assert [fed.common_ack, fed.common_near, fed.private_ack, fed.private_near] == expected
            outcomes.update([tuple(expected[:2]), tuple(expected[2:])])
            radiated = truth.bs_transmit_power[0, cell]
            logged = wide.logs[cell][frame.number + 1]["power"]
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


@pytest.mark.parametrize("run", ["wide", "narrow"])
def test_the_meters_equal_the_traffic_sent(run, request, cells):
    run = request.getfixturevalue(run)
    links = run.summary["backhaul"]["links"]
    assert [(k["from"], k["to"]) for k in links] == list(itertools.permutations(range(cells), 2))
    for link in links:
        counted, peak_bits = Counter(), 0
        for frame in run.frames:
            before = counted.total()
            for share in frame.messages("StateDelivery", link["to"])[0].shares:
                if share.cell == link["from"]:
                    counted.update(multiplier_bits=72, csit_bits=8 * share.size_bytes - 72)
            for block in frame.messages("DataDelivery", link["to"])[0].blocks:
                if block.cell == link["from"]:
                    counted.update(data_bits=block.common_bits, beam_bits=8 * block.size_bytes)
            peak_bits = max(peak_bits, counted.total() - before)
        for meter in ("data_bits", "csit_bits", "multiplier_bits", "beam_bits"):
            assert link[meter] == counted[meter]
        assert link["peak_frame_bits"] == peak_bits > 0


def test_a_refused_block_is_sent_by_nobody_and_stays_queued(narrow):
    refused = [pair for pair in narrow.each("DataShare") if pair[1].common_bits > 50_000]
    assert len(refused) > FRAMES / 2
    for frame, share in refused:
        assert (share.cell, frame.blocks("common", 0)[0].fate) == (0, "refused")
        answers, sent = frame.messages("DataDelivery"), frame.messages("Transmission")
        assert not answers[0].granted
        assert all(block.cell != 0 for answer in answers for block in answer.blocks)
        assert not any(each.weights[0, 0].any() for each in sent)
        assert (sent[0].common_bits, sent[0].private_bits) == (0, 5000)
        before, after = (narrow.logs[0][frame.number + more] for more in (0, 1))
        arrived_bits = round(after["offered_mbps"] * 5000)
        served_bits = 5000 * frame.messages("Feedback", 0)[0].private_ack
        assert after["queue_bits"] == before["queue_bits"] + arrived_bits - served_bits
    for link in narrow.summary["backhaul"]["links"]:
        own = refused if link["from"] == 0 else []
        assert link["refused_blocks"] == len(own)
        assert link["refused_bits"] == sum(share.common_bits for _, share in own)
        assert link["peak_frame_bits"] <= 50_000
