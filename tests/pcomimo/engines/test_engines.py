"""One scenario and seed give one result, however the frames are run."""

import os

import msgpack
import numpy as np
import pytest

import pcomimo
from pcomimo.engines.local.engine import LocalEngine
from tests.support import figures, finished_engine, job_for, rayleigh, run_local, states

SCENARIOS = {
    "paper": {},
    "uneven cells": {
        "network": {"cells": 3, "bs_antennas": 7, "ms_antennas": 3},
        "phy": {"common_streams": [1, 0, 1], "private_streams": [2, 1, 1]},
        "channel": {"error": "mismatch", "gain_db": [[0, -3, -6], [-3, 2, -3], [-9, -3, 0]]},
        "traffic": {"model": ["poisson", "full-buffer", "poisson"], "buffer_mbit": [54, 1, 8]},
        "control": {"cost": ["threshold", "queue", "queue"], "weight": [1, 2, 3]},
        "power.budget_db": [12, 6, 18],
    },
    "rotating split, aged CSIT": {"phy.scheme": "coordinated", "channel.error": "aged"},
    "max-weight, aligned": {
        "control.policy": "max-weight",
        "phy.precoder": "aligned",
        "backhaul.budget_mbps": 10,
    },
    "refused blocks": {"phy.scheme": "full", "backhaul.capacity_mbps": 9},
    "faulty links": {
        "network": {"cells": 3, "bs_antennas": 5},
        "backhaul.capacity_mbps": [[0, 9, 40], [40, 0, 40], [40, 20, 0]],
        "backhaul.loss_probability": 0.05,
        "backhaul.outages": [
            {"from": 0, "to": 2, "start_frame": 500, "end_frame": 1500},
            {"start_frame": 4100, "end_frame": 4300},
        ],
    },
    "priced, faulty links": {
        "network": {"cells": 3, "mobiles_per_cell": 2},
        "control.policy": "priced",
        "traffic.packets_per_s": 2,
        "backhaul.capacity_mbps": 40,
        "backhaul.loss_probability": 0.02,
        "backhaul.outages": [{"from": 0, "to": 2, "start_frame": 500, "end_frame": 900}],
    },
    "adaptive, faulty links": {
        "network.cells": 3,
        "control.policy": "adaptive",
        "backhaul.capacity_mbps": 60,
        "backhaul.loss_probability": 0.02,
        "backhaul.outages": [{"from": 0, "to": 2, "start_frame": 500, "end_frame": 900}],
    },
    "sites in clusters": {
        "layout": {"model": "hexagonal", "rings": 1, "sectors": 1},
        "network": {"mobiles_per_cell": 3, "bs_antennas": 4},
        "cooperation.clusters": [[0, 1, 2], [3, 6]],
        "channel.error": "aged",
        "power.peak_dbm": 47,
        "traffic": {"model": "ftp3", "files_per_s": 2},
        "backhaul.loss_probability": 0.02,
    },
    "NR, late cluster": {
        "network": {"frame_ms": 1, "mobiles_per_cell": 2},
        "phy": {"link": "nr", "scheme": "full"},
        "channel.error": "aged",
        "backhaul": {"latency_ms": [[0, 1], [3, 0]], "loss_probability": 0.02},
    },
    "NR, late priced": {
        "layout": {"model": "hexagonal", "rings": 0},
        "network": {"frame_ms": 1, "mobiles_per_cell": 3},
        "phy": {"link": "nr", "receiver": "mmse"},
        "channel.speed_kmh": 3,
        "control.policy": "priced",
        "backhaul": {"latency_ms": [[0, 0, 1], [0, 0, 2], [1, 2, 0]], "loss_probability": 0.02},
    },
    "no backhaul": {"channel.model": "rayleigh", "backhaul.capacity_mbps": 0},
    "fixed, small packets": {
        "phy.scheme": "unidirectional",
        "control.policy": "fixed",
        "traffic": {"packets_per_s": 2000, "mean_packet_mbit": 0.005, "buffer_mbit": 0.5},
    },
}
FRAMES = {"frames": 4500}
"""Past the end of a batch of arrivals."""
each_scenario = pytest.mark.parametrize("keys", SCENARIOS.values(), ids=list(SCENARIOS))


def together(*names, frames):
    return {key: value for name in names for key, value in SCENARIOS[name].items()} | {
        "frames": frames
    }


# Actors take seconds to start, so scenarios that do not clash share a run.
ON_RAY = {
    "paper": together("paper", "refused blocks", frames=4200),
    "uneven": together("uneven cells", "max-weight, aligned", frames=600),
    "rotating": together("rotating split, aged CSIT", "no backhaul", frames=1100),
    "faulty": together("faulty links", frames=1600),
    "adaptive": together("adaptive, faulty links", frames=1000),
    "priced": together("priced, faulty links", frames=1000),
    "NR, late": together("NR, late priced", frames=600),
    "fixed": together("fixed, small packets", frames=600),
}


@pytest.mark.parametrize("keys", ON_RAY.values(), ids=list(ON_RAY))
def test_ray_and_local_agree_and_account_for_every_bit(keys, private_ray):
    on_ray, local = (pcomimo.run(keys, engine=name, out=name) for name in ("ray", "local"))
    assert figures(on_ray) == figures(local)
    for log in os.listdir("ray/logs"):
        actor = log.removesuffix(".jsonl")
        assert states("ray", actor) == states("local", actor) != []
    for cell in on_ray["cells"]:
        assert cell["delivered_bits"] > 0
        fates = cell["delivered_bits"] + cell["dropped_bits"] + cell["queued_bits"]
        assert cell["arrived_bits"] == fates


def test_ray_and_local_agree_on_a_channel_file_and_frames_of_a_microsecond_are_late(private_ray):
    h, h_hat = rayleigh(np.random.default_rng(0), 2, 30, 2, 2, 2, 3).astype(np.complex64)
    np.savez("h.npz", h=np.asfortranarray(h), h_hat=h + 0.1 * h_hat)
    keys = {"channel": {"model": "file", "path": "h.npz"}, "frames": 1100}
    keys |= {"network.frame_ms": 0.001, "traffic.model": "full-buffer"}
    on_ray, local = (pcomimo.run(keys, engine=name, realtime=True) for name in ("ray", "local"))
    assert figures(on_ray) == figures(local)
    assert on_ray["realtime"]["late_frames"] == local["realtime"]["late_frames"] == 1100


@each_scenario
def test_the_compiled_loop_equals_the_message_by_message_run(keys):
    # Messages take over from the loop, hand back to it, and go past the end of a batch.
    compiled, *others = (
        finished_engine(job_for(keys | FRAMES, traced))
        for traced in (range(0), range(1000), range(4000, 4400))
    )
    for engine in others:
        assert engine.results() == compiled.results()
        for name, agent in engine.agents.items():
            assert agent.snapshot() == compiled.agents[name].snapshot()


@each_scenario
def test_agents_carry_on_from_their_plain_state(keys):
    keys = keys | {"warmup_frames": 900, "log_every_frames": 500}
    first_part = finished_engine(job_for(keys | {"frames": 4200}))
    job = job_for(keys | {"frames": 9000})
    resumed = LocalEngine(job)
    for name, agent in first_part.agents.items():
        resumed.agents[name].restore(msgpack.unpackb(msgpack.packb(agent.snapshot())))
    assert list(resumed.stretches())[-1].frames_done == 9000
    assert resumed.results() == finished_engine(job).results()


def test_the_digest_tells_runs_apart_but_ignores_logging():
    changes = [{}, {"seed": 2}, {"frames": 501}, {"power.budget_db": 12.000001}]
    digests = [run_local({"frames": 500} | change)["digest"] for change in changes]
    assert len(set(digests)) == len(changes)
    assert run_local({"frames": 500, "log_every_frames": 7})["digest"] == digests[0]


def test_policies_meet_the_same_arrivals_and_fading():
    run_local(FRAMES, out="learned")
    run_local(FRAMES | {"phy.scheme": "full"}, policy="fixed", out="fixed")
    assert states("learned", "channel") == states("fixed", "channel")
    learned, fixed = ([r["offered_mbps"] for r in states(f, "bs-1")] for f in ("learned", "fixed"))
    assert learned == fixed


@pytest.mark.parametrize("engine", ["local", "ray"])
def test_real_time_never_runs_ahead_of_the_clock(engine, private_ray):
    summary = pcomimo.run(frames=100, engine=engine, realtime=True)
    assert summary["frames_per_s"] <= 200
    assert summary["digest"] == run_local({"frames": 100})["digest"]
