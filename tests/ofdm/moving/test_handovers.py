"""Many handovers: their rate, their rules, their accounts, and every kind of policy."""

from dataclasses import replace

import msgpack
import numpy as np
import pytest

import pcomimo
from bs_agent.ofdm.plugin import Independent, Listening, Pooled
from channel_server.ofdm.links import Arrays
from ms_agent.ofdm.watch import Watch
from pco_core.environments.environment import Environment
from pco_core.environments.urban import UrbanMacro
from pco_core.ofdm.handover import Step
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.runs.runner import checked_inputs
from pcomimo.summaries.handovers import handover_counts
from tests.ofdm.moving.support import RESTLESS, assert_no_bit_is_lost, crossing, named, run
from tests.support import ROOT


def job_of(keys, preset="office"):
    inputs = checked_inputs(preset, overrides=keys)
    return make_job(inputs.scenario, inputs.attachments)


@pytest.mark.slow
def test_straight_paths_cross_hexagonal_borders_at_the_rate_of_the_closed_form(monkeypatch):
    monkeypatch.setattr(Environment, "shadowing_db", lambda *_: 0)
    monkeypatch.setattr(UrbanMacro, "clear_path_chance", lambda self, d, *_: 0 * d)
    monkeypatch.setattr(Arrays, "gains_db", lambda self, sight, *_: 0 * sight.loss_db)
    keys = {
        "layout": {"sectors": 1, "indoor_fraction": 0, "car_fraction": 0},
        "antennas": {"bs": "1x1x1", "bs_ports": "1x1x1", "ms": "1x1x1"},
        "network.mobiles_per_cell": 20,
        "mobility.model": "straight",
        "channel.speed_kmh": 216,
        "handover": {"offset_db": 0, "time_to_trigger_ms": 0, "interruption_ms": 0},
        "control.policy": "independent",
        "traffic.files_per_s": 0,
        "warmup_frames": 200,
    }
    network = run(keys, 5200, "dense-urban")["network"]
    assert network["handovers"] / 140 / 5 == pytest.approx(4 * 60 / (np.pi * 200), rel=0.1)
    assert network["link_failures"] == 0


def signals_of(levels_db, **keys):
    """Of a mobile in cell 0 of 2, which measures these levels in turn: each frame and step."""
    watch, found = Watch(job_of(crossing(**keys)).network, 0, 0), []
    for frame in range(40 * len(levels_db)):
        if frame % 40 == 0:
            watch.measure(frame, np.array(levels_db[frame // 40], float))
        if signal := watch.signal(frame):
            found.append((frame, Step(signal.step), signal.cell))
    return found


def test_a3_needs_the_offset_on_filtered_levels_for_the_whole_time_to_trigger():
    assert signals_of([[30, 31.9]] * 9) == []
    # Filtered, the neighbour is at −4, 0, 2 and then 3 dB.
    rising = [[30, 26], *[[30, 34]] * 8]
    assert signals_of(rising) == [(120 + 160, Step.REPORT, 1), (120 + 200, Step.REPORT, 1)]
    assert signals_of(rising, **{"handover.time_to_trigger_ms": 100})[0][0] == 220
    assert signals_of([*rising[:6], [30, 30], *rising[1:5]]) == []


def test_a_link_fails_after_a_second_under_minus_8_db_unless_it_rises_over_minus_6():
    never = {"handover.offset_db": 30}
    assert signals_of([[30, 37.9]] * 30, **never) == []
    assert signals_of([[30, 39]] + [[30, 37]] * 25, **never) == [(1000, Step.FAILURE, 1)]
    assert signals_of([[30, 39]] * 20 + [[30, 35]] * 9, **never) == []


def test_a_mobile_that_is_never_handed_over_fails_and_re_establishes():
    track = "time,id,x,y\n0,robot,12,10\n0.2,robot,30,10\n9,robot,30,10\n"
    summary = run(crossing(track, **{"handover.offset_db": 30}), 1700)
    (row,) = summary["handovers"]
    assert (row["outcome"], row["from_cell"], row["to_cell"]) == ("link_failure", 0, 1)
    assert 1100 < row["time_ms"] < 1300
    assert 290 < row["gap_ms"] < 300
    assert summary["mobiles"][named(summary, "robot")]["waiting_packets"] < 5


def test_a_mobile_out_of_coverage_re_establishes_in_its_own_cell_and_forwards_nothing():
    summary = run(crossing("time,x,y\n0,9,9\n9,9,9\n", **{"channel.gain_db": -80}), 1400)
    rows = [row for row in summary["handovers"] if row["mobile"] == named(summary, "tracks")]
    assert [(k["outcome"], k["to_cell"], k["forwarded_bits"]) for k in rows] == [
        ("link_failure", 0, 0)
    ]
    assert rows[0]["gap_ms"] < 300
    assert_no_bit_is_lost(summary)


def test_behind_an_outage_a_mobile_waits_with_all_its_bits_until_the_link_is_back():
    keys = crossing(**{"backhaul.outages": [{"start_frame": 0, "end_frame": 2500}]})
    with pcomimo.Emulator("office", overrides=keys, engine="local") as network:
        network.run(2500)
        robot = named(stranded := network.summary(), "robot")
        network.run(100)
    assert f"No station has served mobile {robot} for over 2 s" in " ".join(stranded["warnings"])
    assert stranded["mobiles"][robot]["waiting_packets"] > 200
    assert network.summary()["mobiles"][robot]["packets"]["delivered"] >= 259


def test_a_ping_pong_is_a_return_within_a_second_and_the_warm_up_is_left_out():
    scenario = checked_inputs("office", overrides=RESTLESS | {"warmup_frames": 50}).scenario
    moves = [(10, 0, 1), (900, 1, 0), (1901, 0, 1), (2000, 1, 2), (2100, 2, 1), (2200, 1, 2)]
    rows = [
        {"time_ms": at, "mobile": 0, "from_cell": old, "to_cell": new, "outcome": "completed"}
        for at, old, new in moves
    ]
    rows[4]["outcome"] = "link_failure"
    assert handover_counts(scenario, rows, 1) == [
        {"handovers": 4, "ping_pongs": 1, "link_failures": 1}
    ]


def test_no_bit_is_sent_before_it_has_been_forwarded_over_a_narrow_lossy_link():
    keys = {"backhaul": {"capacity_mbps": 2, "latency_ms": 1}, "traffic.model": "full-buffer"}
    keys = crossing(**keys, **{"traffic.buffer_mbit": 0.2})
    first = int(run(keys, 500)["handovers"][0]["time_ms"])
    lost = [{"frame": first + k, "message": "DataShare"} for k in (0, 20, 21, 60)]
    options = {"overrides": keys | {"backhaul.losses": lost}, "engine": "local"}
    with pcomimo.Emulator("office", **options) as network:
        network.run(first)
        robot = named(network.summary(), "robot")
        before_bits = network.summary()["mobiles"][robot]["delivered_bits"]
        received_bits, progress = 0, []
        while received_bits < 208_000:
            for frame in pcomimo.testing.check_invariants(network, 10):
                (answer,) = frame.messages("StateShare", 1)
                received_bits = answer.handovers["bits"].max(initial=received_bits)
            bits = network.summary()["mobiles"][robot]["delivered_bits"] - before_bits
            progress.append((bits, received_bits - 8000))
    # A slot's piece is answered in the next.
    assert all(bits <= max(had + 2000, 0) for bits, had in progress[:-1])
    assert progress[-2][0] > 100_000
    assert network.summary()["backhaul"]["links"][0]["lost_blocks"] == 4


class Gossip(Listening):
    """It knows nothing of motion: it has arrays by mobile, and its bids name mobiles."""

    def __init__(self, station):
        super().__init__(station)
        self.turns = np.zeros(len(station.mobiles))
        self.told = np.zeros(len(station.heard_mobiles))

    def bid(self, view):
        pairs = zip(self.station.mobiles, self.station.listening_cells, strict=True)
        return {cell: bytes([mobile]) for mobile, cells in pairs for cell in cells}

    def decide(self, view):
        for bid in view.bids:
            self.told[self.station.heard_mobiles.index(bid.payload[0])] += 1
        self.turns += view.ready * self.station.random.random()
        return super().decide(view)

    def weights(self, view):
        return super().weights(view) * (1 + self.turns + self.told.sum())


POLICIES = [
    *("independent", "listening", "priced", "pooled"),
    *(type("Copy", (Pooled,), {}), Gossip, f"{ROOT}/examples/ofdm_policies.py:TakeTurns"),
]
ROUGH = RESTLESS | {
    "backhaul": {"latency_ms": 2, "loss_probability": 0.1},
    "cooperation": {"measured_cells": 2, "cluster_cells": 2},
    "layout.faded_links": 2,
    "csi.pilots": 2,
    "seed": 4,
}


@pytest.mark.parametrize(
    "policy", POLICIES, ids=lambda own: getattr(own, "__name__", str(own)[-11:])
)
def test_every_policy_hands_over_and_no_checkpoint_or_second_channel_changes_a_result(policy):
    job = job_of(ROUGH | {"control.policy": policy})
    straight = LocalEngine(job)
    straight.run_to(420)
    engine = LocalEngine(job := job.with_channel_actors(2))
    for frame in range(7, 421, 59):
        engine.run_to(frame)
        stored = msgpack.packb({name: own.snapshot() for name, own in engine.agents.items()})
        start = job.start._replace(frame=frame, snapshots=msgpack.unpackb(stored))
        engine = LocalEngine(replace(job, start=start))
    results = straight.results()
    assert results.items() <= engine.results().items()
    stations = [results[f"bs-{cell}"] for cell in range(3)]
    assert sum(len(own["moves"]["arrivals"]) for own in stations) >= 3
    assert all(own["delivered_bits"] for station in stations for own in station["mobiles"])


@pytest.mark.parametrize("policy", ["priced", "pooled"])
def test_helpers_follow_a_mobile(policy):
    keys = {"layout.hall_m": [80, 20, 3], "control.policy": policy, "traffic.model": "full-buffer"}
    keys |= {"cooperation": {"measured_cells": 2, "cluster_cells": 2}, "traffic.buffer_mbit": 1}
    track = "time,id,x,y\n0,robot,19,10\n0.2,robot,19,10\n0.6,robot,61,10\n9,robot,61,10\n"
    keys = crossing(track, **keys, handover={"time_to_trigger_ms": 0})
    robot = named(run(keys, 900, out="run"), "robot")
    results = pcomimo.load("run")
    grants = results.grants(robot)
    joint_frames = grants["frame"][grants["helpers"] > 0].tolist()
    for frame, wanted in ((joint_frames[0], [0, 1]), (joint_frames[-1], [2, 3])):
        (own,) = results.frames(frame)
        senders = [k.cell for k in own.messages("Transmission") if robot in k.grants["mobile"]]
        assert senders == wanted


class Counting(Independent):
    def __init__(self, station):
        super().__init__(station)
        self.slots = 0

    def bid(self, view):
        self.slots += 1
        return {}

    def report(self):
        return {"slots": self.slots}


class Remembering(Counting):
    def carry_on(self, earlier):
        self.slots = earlier.slots


def test_a_plug_in_keeps_its_own_state_until_its_mobiles_change_or_for_good_with_carry_on():
    counts = []
    for policy in (Counting, Remembering):
        keys = crossing(**{"control.policy": policy})
        with pcomimo.Emulator("office", overrides=keys, engine="local") as network:
            network.run(700)
            counts.append(network.state("bs-0")["policy"]["slots"])
    assert counts == [700 - network.summary()["handovers"][0]["time_ms"], 700]


def test_policies_meet_the_same_traffic_wherever_they_hand_over():
    keys = ROUGH | {"traffic.model": "poisson", "traffic.packets_per_s": 100}
    keys |= {"traffic.mean_packet_mbit": 0.001}
    summaries = (run(keys | {"control.policy": own}, 300) for own in ("independent", "pooled"))
    arrived = {tuple(own["arrived_bits"] for own in summary["mobiles"]) for summary in summaries}
    assert len(arrived) == 1
    assert min(arrived.pop()) > 0


@pytest.mark.slow
def test_cells_and_mobiles_have_the_figures_of_their_packets_also_across_a_batch():
    keys = RESTLESS | {"handover.interruption_ms": 300, "handover": {"time_to_trigger_ms": 0}}
    keys |= {"traffic.period_ms": 50, "warmup_frames": 500}
    summary = run(keys, 4300, out="run")
    gaps = [(k["time_ms"], k["time_ms"] + (k["gap_ms"] or np.inf)) for k in summary["handovers"]]
    for frame in (500, 4096, 4300):
        assert any(left < frame < came for left, came in gaps)
    packets = pcomimo.load("run").packets()
    assert np.bincount(packets["mobile"]).tolist() == [4300 // 50] * 9
    done = (packets["fate"] == "delivered") & packets["counted"]
    for kind in ("cell", "mobile"):
        for index, own in enumerate(summary[f"{kind}s"]):
            delays_ms = packets["delay_ms"][done & (packets[kind] == index)]
            assert own["packets"]["delivered"] == len(delays_ms)
            assert own["packet_delay_ms"]["mean"] == pytest.approx(delays_ms.mean())
    by_cells, by_mobiles = (
        sum(own["goodput_mbps"] for own in summary[name]) for name in ("cells", "mobiles")
    )
    assert by_cells == pytest.approx(by_mobiles)


def test_an_environment_steps_through_handovers():
    from pcomimo.envs import parallel_env

    env = parallel_env("office", overrides=RESTLESS, frames=300)
    env.reset(seed=1)
    delivered_bits = 0
    while env.agents:
        *_, infos = env.step({name: np.zeros(18) for name in env.agents})
        assert min(own["delivered_bits"] for own in infos.values()) >= 0
        delivered_bits += sum(own["delivered_bits"] for own in infos.values())
    summary = run(RESTLESS | {"control.policy": "priced"}, 300, seed=1)
    assert summary["network"]["handovers"] > 0
    assert delivered_bits == sum(own["delivered_bits"] for own in summary["mobiles"])
