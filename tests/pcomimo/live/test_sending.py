"""`Emulator.send`: closed loops in emulated time."""

import shutil
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

import pcomimo
from bs_agent.flows.queue import BATCH_FRAMES
from examples import adaptive_sender
from pco_core.offers import OFFER
from pcomimo import InputError
from tests.pcomimo.live.support import FLAT, NETWORKS, send_at_random
from tests.support import (
    assert_as_undisturbed,
    events,
    figures,
    printed,
    read_json,
    run_local,
    states,
)


def local(scenario="paper", **options):
    return pcomimo.Emulator(scenario, engine="local", **options)


@pytest.mark.parametrize("radio", NETWORKS)
def test_packets_come_whole_and_in_order_and_alike_on_both_engines(emulator, radio):
    preset, keys, frames = NETWORKS[radio]
    network = emulator(preset, overrides=keys, frames=frames, out="run")
    network.run(frames - 60)
    sent, stepped = send_at_random(network, 60)
    assert list(sent) == list(range(len(sent)))
    packets = [(frame.number, packet) for frame in stepped for packet in frame.deliveries]
    assert len(packets) > 30
    for frame, packet in packets:
        sent_frame, *what = sent[packet.id]
        assert [packet.mobile, packet.size_bytes] == what
        assert packet.delay_ms == frame + 1 - sent_frame >= 2
    for mobile in (1, 2):
        ids = [packet.id for _, packet in packets if packet.mobile == mobile]
        assert ids == sorted(set(ids))
    network.close()

    assert_as_undisturbed("run")  # Which runs its scenario.toml on `local`.
    again = pcomimo.load("run").frames(frames - 60, frames - 1)
    assert [frame.deliveries for frame in again] == [frame.deliveries for frame in stepped]
    frame, packet = packets[-1]
    assert f"now has packet {packet.id}, of" in printed("trace", "run", "--frame", frame)


def test_sent_packets_fare_as_the_same_packets_from_a_trace():
    random = np.random.default_rng(3)
    frames = np.sort(random.integers(1, BATCH_FRAMES + 300, 900))
    frames[0], sizes = 0, random.integers(1, 40_000, len(frames))
    rows = (f"{5 * frame},{size}\n" for frame, size in zip(frames, sizes, strict=True))
    Path("t.csv").write_text("Time (ms),Length\n" + "".join(rows))
    keys = {"frames": BATCH_FRAMES + 400, "traffic.buffer_mbit": 0.6, "traffic.packets_per_s": 0}
    traced = {"traffic": {"model": ["trace", "poisson"], "path": ["t.csv", ""], "repeat": False}}
    expected = run_local(keys | traced)
    with local(keys) as network:
        for frame, size_bytes in zip(frames, sizes, strict=True):
            network.run(frame - network.frames_done)
            network.send(0, size_bytes)
        network.run()
        found = network.summary()
    assert (found["digest"], found["network"]) == (expected["digest"], expected["network"])
    assert found["network"]["packets"]["dropped"] > 0


def test_a_folder_with_sent_packets_can_be_moved_resumed_and_run_on_ray(private_ray):
    with local(FLAT, frames=BATCH_FRAMES + 200, out="first") as network:
        network.run(BATCH_FRAMES - 100)
        send_at_random(network, 50)
        network.send(1, 70_000)  # Its frame runs only after the resume.
    shutil.move("first", "run")
    pcomimo.resume("run", frames=BATCH_FRAMES + 100)
    shutil.move("run", "moved")
    summary = pcomimo.resume("moved", frames=BATCH_FRAMES + 200)
    assert 560_000 in pcomimo.load("moved").packets(mobile=1)["size_bits"]
    assert figures(pcomimo.run("moved/scenario.toml")) == figures(summary)
    assert summary["digest"] != run_local(FLAT, frames=BATCH_FRAMES + 200)["digest"]


def test_a_station_that_is_killed_loses_and_repeats_no_packet(private_ray):
    found = []
    for engine in ("local", "ray"):
        with pcomimo.Emulator(FLAT, frames=200, engine=engine, out=engine) as network:
            _, before = send_at_random(network, 20)
            network.send(1, 30_000)
            if engine == "ray":
                actors = {own["name"]: own["pid"] for own in read_json("ray/actors.json")}
                victim = psutil.Process(actors["bs-0"])
                assert psutil.Process() in victim.parents()
                victim.send_signal(signal.SIGKILL)
            _, after = send_at_random(network, 30)
        found.append(([frame.deliveries for frame in before + after], states(engine, "bs-0")))
    assert found[0] == found[1]
    assert "lost" in events("ray", "bs-0")


def test_what_cannot_be_sent_is_refused_and_changes_nothing():
    with local({"traffic.model": ["poisson", "full-buffer"]}, frames=5) as network:
        for mobile, size_bytes, cause in (
            (2, 100, "mobile = 2: must be a number from 0 to 1"),
            (0.0, 100, "mobile = 0.0: must"),
            (1, 100, "has a full buffer"),
            *((0, size, "size_bytes = .*: must be a whole") for size in (0, 1.5, True, 10**10)),
        ):
            with pytest.raises(InputError, match=cause):
                network.send(mobile, size_bytes)
        assert network.send(0, 1) == 0
        network.run()
        with pytest.raises(InputError, match="is the scenario's length"):
            network.send(0, 1)


def test_offers_that_do_not_fit_the_scenario_or_are_damaged_are_refused():
    with local(FLAT, frames=150, out="run") as network:
        send_at_random(network, 20)
    for keys, cause in (
        ({"network.frame_ms": 0.5}, "recorded with frames of 1.0 ms"),
        ({"network.mobiles_per_cell": 1}, "packets for mobile 2, which this scenario lacks"),
        ({"live.path": "run/summary.json"}, "is not a run folder's offers.bin"),
        ({"live.path": "gone.bin"}, "No such file"),
    ):
        with pytest.raises(InputError, match=cause):
            run_local("run/scenario.toml", overrides=keys)
    with local("run/scenario.toml") as network, pytest.raises(InputError, match="earlier run's"):
        network.send(1, 1)

    path = Path("run/offers.bin")
    whole, digest = path.read_bytes(), run_local("run/scenario.toml", out="again")["digest"]
    path.write_bytes(whole + whole[-7:])  # As a kill may leave it.
    assert run_local("run/scenario.toml")["digest"] == digest
    for content, cause in (
        (whole + bytes(OFFER.itemsize), "is damaged at record"),
        (whole.replace(b'"format": 1', b'"format": 2'), "needs an upgrade"),
        (whole[: -OFFER.itemsize], "is not the packets that the run began with"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            pcomimo.resume("again", frames=200)


def test_live_keys_get_a_word_in_any_other_run():
    warnings = run_local({"live.queue": "codel"}, frames=10)["warnings"]
    assert "live.queue has no effect: it is read only by pcomimo live." in warnings


def test_the_example_sender_backs_off_to_what_its_link_carries(monkeypatch):
    small = {"layout.hall_m": [40, 30, 3], "network.mobiles_per_cell": 1}
    weak = adaptive_sender.OFFICE | small | {"power.budget_dbm": -25}
    monkeypatch.setattr(adaptive_sender, "OFFICE", weak)
    monkeypatch.setattr(adaptive_sender, "FIRST_MBPS", 10)
    rates_mbps, delays_ms = adaptive_sender.stream("independent", 800)
    assert 0 < rates_mbps.min() < 10  # Where it began.
    assert np.median(delays_ms) < 2 * adaptive_sender.TARGET_MS
