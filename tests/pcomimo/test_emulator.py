"""Stepping a network from Python, and the checks that users run on it."""

import dataclasses
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import pcomimo
from examples.test_message_flows import *  # noqa: F403
from pcomimo import testing
from pcomimo.inspection.frames import Frame
from tests.support import assert_as_undisturbed, figures, read_json, run_local, states

HARD = {
    "frames": 1100,
    "log_every_frames": 50,
    "network": {"frame_ms": 1, "mobiles_per_cell": 2},
    "phy.link": "nr",
    "power.peak_db": 14,
    "traffic": {"packets_per_s": 20, "mean_packet_mbit": 0.5},
    "backhaul": {"latency_ms": 2, "loss_probability": 0.05, "capacity_mbps": 20},
}


def test_a_stepped_run_is_one_that_went_straight_through_and_its_folder_has_its_frames(emulator):
    network = emulator(HARD, out="run")
    assert network.state("bs-0")["queue_bits"] == network.summary()["frames"] == 0
    network.run(140)
    frames = testing.check_invariants(network, 10)
    assert [frame.number for frame in frames] == list(range(140, 150))
    assert network.state("bs-1")["queue_bits"] == states("run", "bs-1")[-1]["queue_bits"] > 0
    network.run(13)
    for actor in ("bs-0", "ms-1", "channel", "backhaul"):
        assert network.state(actor) == network.state(actor) != {}
    network.run()
    with pytest.raises(pcomimo.InputError, match="1,100 are done"):
        network.step()
    network.close()
    assert figures(network.summary()) == figures(run_local(HARD, out="straight"))
    assert_as_undisturbed("run")
    for folder in ("run", "straight"):
        stored = pcomimo.load(folder).frames(140, 149)
        assert stored == frames
        assert [frame.blocks() for frame in stored] == [frame.blocks() for frame in frames]


def test_a_run_that_is_closed_early_can_be_resumed():
    with pcomimo.Emulator(HARD, engine="local", out="run") as network:
        network.run(100)
    with pytest.raises(pcomimo.RunError, match="is closed"):
        network.step()
    pcomimo.resume("run")
    assert_as_undisturbed("run")


def test_scripted_losses_hit_their_messages_alone_in_the_compiled_loop_too():
    losses = [{"frame": 1500, "message": "DataShare"}]
    losses += [{"from": 2, "to": 0, "frame": frame, "message": "StateShare"} for frame in (9, 3)]
    keys = {"backhaul.losses": losses, "traffic.model": "full-buffer", "control.policy": "fixed"}
    for link in run_local(keys, cells=3, frames=1600)["backhaul"]["links"]:
        assert (link["lost_shares"], link["lost_blocks"]) == (
            2 * ((link["from"], link["to"]) == (2, 0)),
            1,
        )


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        ({"frame": 1}, "a loss needs a message"),
        ({"frame": 1, "message": "Csit"}, "StateShare"),
        ({"frame": 1, "message": "DataShare", "to": 2}, "must be stations"),
        ({"frame": 1, "message": "DataShare", "from": 0, "to": 1}, "no such link"),
    ],
)
def test_a_loss_that_cannot_happen_is_refused(loss, words):
    with pytest.raises(pcomimo.InputError, match=words):
        run_local({"backhaul.losses": [loss], "control.policy": "independent"})


@pytest.fixture
def stepped():
    keys = {"traffic.model": "full-buffer", "power.peak_db": 10, "backhaul.capacity_mbps": 100}
    with pcomimo.Emulator(keys, engine="local") as network:
        return network.summary(), network.step(), network.summary()


def test_messages_are_frozen_and_mistakes_are_named(stepped):
    frame = stepped[1]
    (sent,) = frame.messages("Transmission", cell=1)
    assert (sent.weights.shape, sent.weights.dtype) == ((2, 2, 3), complex)
    with pytest.raises(dataclasses.FrozenInstanceError):
        sent.common_bits = 0
    with pytest.raises(ValueError, match="read-only"):
        sent.weights[0] = 0
    with pytest.raises(pcomimo.InputError, match="did you mean Transmission"):
        frame.messages("Transmision")


def forged(frame, index, **changes):
    wire = list(frame._wire)
    wire[index] = wire[index]._replace(**changes)
    return [Frame(frame.number, wire, frame._outcomes)]


def test_each_check_fails_on_a_forged_frame(stepped):
    before, frame, after = stepped
    with pytest.raises(AssertionError, match="out of order"):
        testing.check_order(forged(frame, 0, cell=1))
    with pytest.raises(AssertionError, match="never given"):
        testing.check_order(forged(frame, 8, blocks=()))
    with pytest.raises(AssertionError, match="link 1 to 0 carried"):
        testing.check_capacity(
            forged(frame, 8, blocks=(frame._wire[7]._replace(common_bits=10**6),))
        )
    louder = (2 * frame.messages("Transmission")[0].weights).tobytes()
    with pytest.raises(AssertionError, match="bs-0 radiated"):
        testing.check_peak_power(forged(frame, 10, weights=louder))
    after["mobiles"][0]["delivered_bits"] += 1
    with pytest.raises(AssertionError, match="accounts for"):
        testing.check_bits([frame], before, after)
    after["mobiles"][0]["queued_bits"] -= 1
    with pytest.raises(AssertionError, match="and decoded"):
        testing.check_bits([frame], before, after)


def test_the_fixture_costs_other_tests_nothing():
    Path("test_theirs.py").write_text(
        "import sys\n"
        "def test(pytestconfig):\n"
        "    assert pytestconfig.pluginmanager.has_plugin('pcomimo')\n"
        "    assert not {'numpy', 'ray', 'pydantic', 'numba'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-m", "pytest", "-q"], check=True, timeout=60)


def test_a_summary_is_still_plain_data_and_shows_as_a_table():
    summary = run_local({"frames": 50}, out="run")
    assert yaml.safe_load(yaml.safe_dump(summary)) == json.loads(json.dumps(summary)) == summary
    assert pickle.loads(pickle.dumps(summary)) == summary
    assert "<td>Goodput" in summary._repr_html_() == pcomimo.load("run")._repr_html_()
    assert pcomimo.report("run") == Path("run/report.html")


def test_the_default_controller_withholds_a_block_that_is_lost(emulator):
    busy = {"traffic.model": "full-buffer"}
    with pcomimo.Emulator(busy, engine="local") as network:
        network.run(6)
        frames = iter(network.step, None)
        first = next(f.number for f in frames if f.messages("Transmission", 0)[0].common_bits)
    losses = [{"from": 0, "to": 1, "frame": n, "message": "DataShare"} for n in (5, first)]
    network = emulator(busy | {"backhaul.losses": losses})
    for number in (5, first):
        network.run(number - network.frames_done)
        frame = network.step()
        (sent,) = frame.messages("Transmission", cell=0)
        assert (frame.number, sent.common_bits) == (number, 0)
        assert (sent.sender, sent.receiver) == ("bs-0", "channel")
    assert frame.blocks("common", 0)[0].fate == "lost"


def test_a_test_gets_the_last_ones_actors_and_none_of_their_state(private_ray):
    pids = []
    for seed in (1, 2):
        keys = {"frames": 60, "seed": seed}
        with pcomimo.Emulator(keys, out=str(seed)) as network:
            network.run(20 if seed == 1 else None)
        pids.append({actor["pid"] for actor in read_json(str(seed), "actors.json")})
    assert pids[0] == pids[1]
    assert figures(network.summary()) == figures(run_local(keys))
