"""Real actors are killed and frozen, at moments picked from what the driver has seen."""

import os
import secrets
import signal
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

import pcomimo
from bs_agent.flat.agent import BaseStation
from pco_core.kernel import bind, kernel
from pcomimo import RunError
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import Job
from pcomimo.engines.launch import launch
from pcomimo.folders.folder import RunFolder
from tests.ofdm.support import FULL, SITE
from tests.support import (
    assert_as_undisturbed,
    events,
    is_alive,
    job_for,
    read_json,
    read_log,
    run_local,
    wait_until,
)

STARTING, SAVED = "placements", "checkpoint"


@pytest.fixture
def sabotage(monkeypatch, private_ray):
    """Takes (moment, actor, signal) steps, and gives the list that their victims will be put in."""

    def plan(*steps):
        victims, add = [], RunFolder.add

        def add_then_strike(folder, stretch):
            add(folder, stretch)
            for moment, name, number in steps[len(victims) :][:1]:
                if getattr(stretch, moment):
                    (pid,) = (a["pid"] for a in read_json("run/actors.json") if a["name"] == name)
                    victims.append(psutil.Process(pid))
                    assert psutil.Process() in victims[-1].parents()
                    victims[-1].send_signal(number)

        monkeypatch.setattr(RunFolder, "add", add_then_strike)
        return victims

    return plan


def test_each_kind_of_actor_is_killed_and_one_frozen_and_no_result_changes(sabotage, monkeypatch):
    keys_made = []
    monkeypatch.setattr(
        secrets, "token_bytes", lambda size: keys_made.append(os.urandom(size)) or keys_made[-1]
    )
    victims = sabotage(
        (STARTING, "ms-1", signal.SIGKILL),
        (SAVED, "bs-0", signal.SIGKILL),
        (STARTING, "channel", signal.SIGKILL),
        (SAVED, "backhaul", signal.SIGKILL),
        (SAVED, "bs-1", signal.SIGSTOP),
    )
    # Real time bounds the speed, so the run cannot end before the last blow.
    keys = {"frames": 4500, "network.frame_ms": 1, "log_every_frames": 7}
    keys |= {"backhaul.loss_probability": 0.02, "backhaul.latency_ms": 3, "phy.link": "nr"}
    pcomimo.run(keys, out="run", realtime=True)
    assert_as_undisturbed("run")

    assert len(victims) == 5
    wait_until(lambda: not any(map(is_alive, victims)), 20)
    assert events("run", "ms-0") == ["started", *["rolled_back"] * 5, "finished"]
    for actor in read_json("run/actors.json"):
        log = read_log("run", actor["name"])
        pids = [record["pid"] for record in log if "pid" in record]
        assert (pids[-1], len(set(pids))) == (actor["pid"], 1 if actor["name"] == "ms-0" else 2)
    (lost,) = (record for record in read_log("run", "bs-1") if record["event"] == "lost")
    assert (lost["reason"], lost["checkpoint_frame"]) == ("bs-1 did not answer for 10 s", 3000)

    stored = b"".join(path.read_bytes() for path in Path("run").rglob("*.*"))
    assert len(keys_made) == 6
    for key in keys_made:
        assert not any(form in stored for form in (key, key.hex().encode(), repr(key).encode()))


def test_a_site_of_many_mobiles_gives_one_result_on_both_engines_though_actors_die(sabotage):
    victims = sabotage((STARTING, "ms-1", signal.SIGKILL), (SAVED, "bs-2", signal.SIGKILL))
    keys = {"layout.rings": 0, "frames": 1200, "traffic.files_per_s": 1.5}
    pcomimo.run("urban", overrides=keys, out="run", realtime=True)
    assert len(victims) == 2
    assert_as_undisturbed("run")


def test_a_killed_channel_actor_changes_no_result(sabotage):
    victims = sabotage((SAVED, "channel-1", signal.SIGKILL))
    keys = SITE | FULL | {"radio.channel_actors": 2, "frames": 1500}
    pcomimo.run("dense-urban", overrides=keys, out="run", checkpoint_s=0.1)
    assert len(victims) == 1
    assert events("run", "channel-1") == ["started", "lost", "replaced", "finished"]
    assert_as_undisturbed("run")


def test_five_failures_with_no_progress_end_a_run_which_can_then_go_on(sabotage):
    victims = sabotage(*[(STARTING, "ms-0", signal.SIGKILL)] * 5)
    with pytest.raises(RunError, match=r"5 failures in a row .* frame 0. The last: ms-0 died"):
        pcomimo.run(frames=300, out="run")
    assert len(victims) == 5
    assert events("run", "ms-0") == ["started", *["lost", "replaced"] * 4, "failed"]
    assert events("run", "bs-0")[-1] == "stopped"
    pcomimo.resume("run", engine="local")
    assert_as_undisturbed("run")


def test_a_run_goes_on_from_one_engine_to_the_other(private_ray):
    keys = {"frames": 4000, "warmup_frames": 4000 - 1, "log_every_frames": 100}
    run_local(keys | {"control.policy": "max-weight", "channel.error": "aged"}, out="run")
    assert pcomimo.resume("run", frames=4500, engine="ray")["engine"] == "ray"
    assert_as_undisturbed("run")


@pytest.mark.parametrize("engine", ["ray", "local"])
def test_an_exception_is_reported_with_actor_and_frame_and_is_not_retried(engine, private_ray):
    @dataclass(frozen=True)
    class BrokenJob(Job):
        def build(self, name):
            agent = super().build(name)
            handle = agent.handle

            def handle_or_raise(message):
                return 1 / 0 if (name, message.frame) == ("bs-1", 7) else handle(message)

            agent.handle = handle_or_raise
            return agent

    job, stretches = BrokenJob(**vars(job_for({"frames": 20}, traced=range(20)))), []
    words = "bs-1 failed in frame 7 with ZeroDivisionError"
    with launch(job, Deployment(engine)) as started, pytest.raises(RunError, match=words) as caught:
        stretches.extend(started.stretches())
    assert caught.value.actors == ("bs-1",)
    assert not any(stretch.fault for stretch in stretches)


@kernel
def open_or_raise(state, policy_state, coverage, shares, beamformer):
    if state[0].peer_index == 1 and state[0].frame == 7:
        raise ZeroDivisionError


def test_an_exception_in_the_compiled_loop_names_its_station(monkeypatch):
    opening = property(lambda station: bind(open_or_raise, *station._arrays))
    monkeypatch.setattr(BaseStation, "_open_frame", opening)
    with pytest.raises(RunError, match="bs-1 failed in frame 7 with ZeroDivisionError"):
        run_local({"frames": 20}, out="run")
    assert [events("run", actor)[-1] for actor in ("bs-0", "bs-1")] == ["stopped", "failed"]
