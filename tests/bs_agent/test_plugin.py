"""A user's own policy: what it is told, what it may answer, and that it survives a pause."""

import re
import shutil
import threading
from dataclasses import fields
from pathlib import Path

import msgpack
import numpy as np
import pytest

import pcomimo
from bs_agent.plugin.interface import Mobiles, Observation, Outcome, Station
from tests.support import ROOT, command, figures, rayleigh, run_local, states

EXAMPLE = f"{ROOT}/examples/backoff_policy.py:BackoffPolicy"
FAULTS = {"backhaul.loss_probability": 0.1, "backhaul.capacity_mbps": 30}
WANDERER = """
import helper

class Wanderer:
    calls = 0

    def __init__(self, station):
        self.random, self.power = station.random, 5.0

    def decide(self, seen):
        Wanderer.calls += 1
        self.power = abs(self.power + self.random.normal())
        return [self.power] * len(seen.gains), (helper.next_rate(), Wanderer.calls % 3)
"""
HELPER = """
history = []

def next_rate():
    history.append(1)
    return len(history) % 5
"""


@pytest.fixture
def wanderer():
    """Its state is in the object, its generator, its class and a neighbouring module."""
    Path("mine").mkdir()
    Path("mine/wanderer.py").write_text(WANDERER)
    Path("mine/helper.py").write_text(HELPER)
    return "mine/wanderer.py:Wanderer"


class LikeFixed:
    def __init__(self, station):
        self.bits_per_rate = station.bits_per_rate

    def decide(self, seen):
        private_bits = min(seen.queue_bits, 25_000)
        common_bits = min(seen.queue_bits - private_bits, 75_000)
        powers = np.full(len(seen.gains), 10.0 * (seen.queue_bits > 0))
        return powers, np.array([common_bits, private_bits]) / self.bits_per_rate


@pytest.mark.parametrize(
    "keys", [{}, {"phy.scheme": "coordinated"}, FAULTS | {"backhaul.capacity_mbps": 15}], ids=str
)
def test_a_plugin_that_copies_the_fixed_policy_has_its_digest(keys):
    keys = keys | {"frames": 1500, "traffic.packets_per_s": 2}
    built_in = run_local(keys | {"control.stream_power_db": 10}, policy="fixed")
    assert figures(run_local(keys, policy=LikeFixed)) == figures(built_in)


class Spy(LikeFixed):
    def __init__(self, station):
        super().__init__(station)
        self.power_price = station.cell + 1

    def decide(self, seen):
        self.seen = seen
        return super().decide(seen)

    def learn(self, outcome):
        self.outcome = outcome

    def report(self):
        parts = {name: np.array([v.real, v.imag]) for name, v in vars(self.seen).items()}
        return parts | {"outcome": vars(self.outcome), "undefined": np.nan}


def test_it_sees_the_csit_that_arrived_and_hears_what_became_of_its_blocks():
    h, h_hat = rayleigh(np.random.default_rng(0), 2, 80, 2, 2, 2, 3)
    np.savez("h.npz", h=h_hat + 0.3 * h, h_hat=h_hat)
    keys = {"channel": {"model": "file", "path": "h.npz"}, "frames": 80, "log_every_frames": 1}
    run_local(keys | FAULTS | {"traffic.packets_per_s": 100}, policy=Spy, out="run")
    queue_bits, heard_counts = 0, set()
    for frame, record in enumerate(states("run", "bs-0")):
        told = record["policy"]
        assert told.pop("undefined") is None
        outcome = told.pop("outcome")
        seen = {name: np.array(real) + 1j * np.array(imag) for name, (real, imag) in told.items()}
        heard = seen["heard"].astype(bool)
        heard_counts.add(heard.sum())
        assert np.array_equal(seen["csit"], h_hat[frame] * heard[:, None, None])
        assert (seen["frame"], seen["queue_bits"]) == (frame, queue_bits)
        if heard.all():
            assert list(seen["power_prices"]) == [1, 2]
            arrivals = np.einsum("kbrt,sbt->krs", h_hat[frame], seen["beams"])
            np.testing.assert_allclose(arrivals[1], 0, atol=1e-12)
            gains = 1 / np.linalg.inv(arrivals[0].conj().T @ arrivals[0]).diagonal()
            np.testing.assert_allclose(seen["gains"], gains)
            np.testing.assert_allclose(seen["prices"], (abs(seen["beams"]) ** 2).sum(2) @ [1, 2])
        queue_bits += outcome["arrived_bits"]
        queue_bits -= np.dot(outcome["sent_bits"], outcome["acknowledged"])
        assert record["queue_bits"] == min(queue_bits, 54_000_000)
        queue_bits = record["queue_bits"]
        assert outcome["power"] == pytest.approx(record["power"])
    assert heard_counts == {1, 2}


def test_the_manual_lists_all_that_a_plugin_is_given():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/guides/flat-plugins.md").read_text("utf-8")))
    assert {
        f.name for kind in (Station, Mobiles, Observation, Outcome) for f in fields(kind)
    } <= listed


def test_the_example_settles_at_its_power_budget_and_its_error_target():
    keys = {"frames": 12_000, "warmup_frames": 6000, "backhaul.loss_probability": 0.01}
    cells = run_local(keys, policy=EXAMPLE)["cells"]
    for cell in cells:
        assert cell["power"] == pytest.approx(cell["power_budget"], rel=0.1)
        assert cell["block_error_rate"]["all"] == pytest.approx(0.1, abs=0.02)
        assert cell["goodput_mbps"] > 20


def test_all_its_state_moves_between_engines_without_its_files(wanderer, private_ray):
    keys = {"warmup_frames": 50, "log_every_frames": 100}
    straight = run_local(keys, policy=wanderer, frames=900)
    run_local(keys, policy=wanderer, frames=300, out="run")
    shutil.rmtree("mine")
    pcomimo.resume("run", frames=600, engine="ray")
    assert figures(pcomimo.resume("run", frames=900, engine="local")) == figures(straight)
    shutil.rmtree("run/checkpoints")
    Path("run/summary.json").unlink()
    assert figures(pcomimo.resume("run")) == figures(straight)


def test_a_passed_class_is_copied_and_never_changed():
    class Counting(LikeFixed):
        made = 0

        def report(self):
            Counting.made += 1
            return {"made": Counting.made}

    run_local({"frames": 30}, policy=Counting, out="run")
    assert [record["policy"]["made"] for record in states("run", "bs-1")] == [1, 2, 3]
    assert Counting.made == 0
    with pytest.raises(pcomimo.InputError, match="pass it again"):
        run_local("run/scenario.toml")


def test_its_path_is_relative_to_the_scenario_and_edits_are_seen(wanderer):
    Path("mine/study.toml").write_text('frames = 200\ncontrol.policy = "wanderer.py:Wanderer"')
    before = run_local("mine/study.toml")["digest"]
    Path("mine/helper.py").write_text(HELPER.replace("% 5", "%  4"))
    assert run_local("mine/study.toml")["digest"] != before


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (([1, np.nan], [1, 1]), "powers[1] is nan"),
        (([np.inf, 1], [1, 1]), "powers[0] is inf"),
        (([1, 1], [-0.5, 1]), "rates[0] is -0.5"),
        (([1, 1], [1, 75_000]), "rates[1] is 75000"),
        (([1, 1, 1], [1, 1]), "powers must be 2 real numbers"),
        (([[1], [1, 2]], [1, 1]), "powers must be 2 real numbers"),
        (([1j, 1], [1, 1]), "powers must be 2 real numbers"),
        (([1, 1], 1), "rates must be 2 real numbers"),
        (None, "decide must return (powers, rates), not None"),
        (KeyError("oops"), f"KeyError: 'oops' ({__file__}, line"),
        (SystemExit(3), "SystemExit: 3"),
    ],
)
def test_a_bad_answer_names_policy_cell_and_frame(answer, words):
    class Spoiled:
        def __init__(self, station):
            self.cell = station.cell

        def decide(self, seen):
            if (self.cell, seen.frame) != (1, 7):
                return [1, 1], [1, 1]
            if isinstance(answer, BaseException):
                raise answer
            return answer

    expected = re.escape(f"policy Spoiled, cell 1, frame 7: {words}")
    with pytest.raises(pcomimo.RunError, match=expected) as failure:
        run_local({"frames": 20}, policy=Spoiled)
    assert "decide" in str(failure.value)


def test_state_that_cannot_be_saved_is_refused_at_once():
    class Locked(LikeFixed):
        def __init__(self, station):
            self.lock = threading.Lock()

    with pytest.raises(pcomimo.RunError, match="Locked, cell 0, frame 0: cannot be checkpointed"):
        run_local({}, policy=Locked, out="run")
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("source", "setting", "words"),
    [
        ("", "absent.py:P", "absent.py: No such file"),
        ("", "p.py", "a plug-in as FILE.py:Class"),
        ("def (", "p.py:P", "does not load: SyntaxError"),
        ("\nimport no_such_package", "p.py:P", "p.py, line 2"),
        ("class Mine:\n def decide(s): 0", "p.py:P", "has no P; it has Mine"),
        ("P = 3", "p.py:P", "must be a class"),
        ("class P: pass", "p.py:P", "needs a method decide"),
        ("class P:\n def decide(s): 0", "p.py:P", "needs a method __init__(self, station)"),
    ],
)
def test_a_file_that_is_no_plugin_is_refused(source, setting, words):
    Path("p.py").write_text(source)
    with pytest.raises(pcomimo.InputError, match=re.escape(words)):
        run_local({}, policy=setting, out="run")
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("change", "words"), [({"format": 2}, "has format 2"), ({"python": "2.7"}, "for Python 2.7")]
)
def test_a_copy_that_cannot_be_used_is_named(change, words):
    run_local({"frames": 10}, policy=LikeFixed, out="run")
    copy = Path("run/policy.msgpack")
    copy.write_bytes(msgpack.packb(msgpack.unpackb(copy.read_bytes()) | change))
    done = command("resume", "run", "--frames", 20)
    assert (done.returncode, words in done.stderr) == (2, True)
