"""The centralised optimum: against a linear program, the paper's lemma, and the emulator."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pcomimo
from pcomimo import InputError
from pcomimo.engines import kernel_cache
from pcomimo.flat.optimum.cache import load_solver_kernels, solution_of
from pcomimo.flat.optimum.problem import pose
from pcomimo.flat.optimum.solver import find_optimum
from pcomimo.reading import load_scenario
from pcomimo.scenarios.presets import PRESETS
from tests.joint_problem import BITS_PER_RATE, channel_actions, linear_program, one_queue
from tests.support import command, finished_engine, job_for, read_table, run_local

SMALL = PRESETS["small"] | {"control.policy": "optimal"}
TINY = SMALL | {
    "channel.states": 1,
    "channel.error_variance": 0,
    "control.queue_levels": 9,
    "control.power_levels": 3,
    "control.weight": [1, 2],
    "traffic.packets_per_s": [2, 3],
    "traffic.buffer_mbit": [18, 12],
    "power.budget_db": [4, 2],
    "power.circuit_db": -5,
    "backhaul.budget_mbps": [3, 4],
}
PROGRAMS = {
    "perfect CSIT": {},
    "rotating split": {"phy.scheme": "coordinated"},
    "mismatch": {
        "channel.states": 2,
        "channel.error": "mismatch",
        "phy.common_streams": [1, 0],
        "phy.private_streams": [0, 1],
    },
}
PLAYED = SMALL | {
    "frames": 600_000,
    "warmup_frames": 30_000,
    "channel.states": 2,
    "power.budget_db": 4,
    "traffic.packets_per_s": 8,
    "traffic.mean_packet_mbit": 1.25,
    "traffic.buffer_mbit": 6,
    "control": {"queue_levels": 33, "power_levels": 7},
}


@pytest.fixture(scope="module", autouse=True)
def solver_kernels():
    load_solver_kernels()


@pytest.mark.parametrize("keys", PROGRAMS.values(), ids=list(PROGRAMS))
def test_cost_and_multipliers_match_a_linear_program(keys):
    scenario = load_scenario(TINY | keys)
    report = find_optimum(pose(scenario), tolerance=1e-8).report
    cost, multipliers = linear_program(scenario, TINY | keys)
    assert report["cost"] == pytest.approx(cost, rel=1e-6)
    assert report["lower_bound"] == pytest.approx(cost, rel=1e-6)
    found = [cell[name] for name in ("power_price", "backhaul_price") for cell in report["cells"]]
    assert found == pytest.approx(multipliers * np.repeat([1, BITS_PER_RATE], 2), rel=0.01)
    assert (max(found[2:]) > 0) == any(scenario.phy.common_streams)


def per_flow_potential(scenario, keys, cell, cells):
    """The paper's per-flow equation by relative value iteration, with the other cell silent."""
    (actions,) = channel_actions(scenario, keys)
    goodput, power, common_bits = actions[actions[:, 0, 1 - cell] == 0].transpose(1, 0, 2)
    price = power @ [figures["power_price"] for figures in cells]
    price += common_bits[:, cell] * cells[cell]["backhaul_price"] / BITS_PER_RATE
    arrive, serve, cost = one_queue(scenario, cell)
    value = np.zeros(len(cost))
    for _ in range(5000):
        value += (
            cost + arrive @ value + (price + np.outer(serve @ value, goodput[:, cell])).min(axis=1)
        )
        value -= value[0]
    return value


def test_with_perfect_csit_and_no_circuit_power_v_is_the_sum_of_the_per_flow_ones():
    keys = TINY | {"power.circuit_db": -np.inf}
    scenario = load_scenario(keys)
    report, potential, _ = find_optimum(pose(scenario), tolerance=1e-8)
    flows = [per_flow_potential(scenario, keys, cell, report["cells"]) for cell in range(2)]
    np.testing.assert_allclose(potential[:, -1], np.add.outer(*flows).ravel(), rtol=1e-6)


@pytest.mark.parametrize("coupling", [{"channel.error_variance": 0.15}, {"power.circuit_db": 0}])
def test_an_error_or_a_circuit_power_couples_the_queues(coupling):
    keys = TINY | {"power.circuit_db": -np.inf} | coupling
    value = find_optimum(pose(load_scenario(keys))).potential[:, -1].reshape(9, 9)
    assert np.abs(value - np.add.outer(value[:, 0], value[0])).max() > 1e-3 * value.max()


def measured_cost(cells):
    """Of a mean frame, for PLAYED: the queue over the buffer, and 3 drain times a dropped bit."""
    block_mbit = 0.05 * np.log2(1 + 10**0.4)
    dropped_mbit = sum(cell["drop_fraction"] * cell["offered_mbps"] * 0.005 for cell in cells)
    return sum(cell["mean_queue_mbit"] for cell in cells) / 6 + 3 * dropped_mbit / block_mbit


@pytest.mark.parametrize(
    "keys",
    [
        {"backhaul.budget_mbps": 6},
        {"channel.error": "mismatch", "phy.scheme": "coordinated", "channel.gain_db": 3},
    ],
    ids=["gaussian", "mismatch, rotating"],
)
def test_played_it_gives_what_it_predicted_and_learned_does_not_beat_it(keys):
    played = run_local(PLAYED | keys)
    optimum = played["optimum"]
    for cell, predicted in zip(played["cells"], optimum["cells"], strict=True):
        # Noise, and half of the frame that the solver states as part of its error.
        assert abs(cell["delay_ms"] - predicted["delay_ms"]) <= 0.02 * cell["delay_ms"] + 2.5
        assert cell["drop_fraction"] == pytest.approx(predicted["drop_fraction"], abs=0.005)
        assert cell["power"] == pytest.approx(cell["power_budget"], rel=0.03)
        assert cell["backhaul_mbps"] == pytest.approx(predicted["backhaul_mbps"], rel=0.03)
    learned = run_local(PLAYED | keys | {"control.policy": "learned"})["cells"]
    assert measured_cost(learned) > max(optimum["cost"], measured_cost(played["cells"]))


def test_orders_are_the_same_when_frames_go_message_by_message():
    orders = solution_of(pose(load_scenario(TINY))).orders
    compiled, traced = (
        finished_engine(replace(job_for(TINY | {"frames": 1000}, frames), orders=orders)).results()
        for frames in (range(0), range(1000))
    )
    assert compiled == traced
    assert compiled["bs-0"]["delivered_bits"] > 0


def test_a_zero_backhaul_budget_sends_no_common_bit():
    cells = run_local(TINY | {"backhaul.budget_mbps": [0, np.inf]})["cells"]
    assert [cell["backhaul_mbps"] > 0 for cell in cells] == [False, True]


def test_seeds_share_a_solution_and_a_damaged_one_is_found_again():
    for path in kernel_cache.cache_folder().glob("optimum-*.npz"):
        path.unlink()
    first, second = (run_local(TINY, seed=seed) for seed in (1, 2))
    assert first["optimum"] == second["optimum"]
    (path,) = kernel_cache.cache_folder().glob("optimum-*.npz")
    path.write_bytes(path.read_bytes()[:500])
    again = run_local(TINY, seed=1)
    assert again["digest"] == first["digest"]
    assert again["optimum"]["solve_s"] != first["optimum"]["solve_s"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channel.states": 20}, "too large to solve: 2,401 queue states, 160,000 channel states"),
        ({"network.cells": 64}, r"1\.2e\+61 queue states"),
        ({"channel.model": "rayleigh"}, 'needs "finite"'),
        ({"traffic.model": "full-buffer"}, 'needs "poisson"'),
        ({"traffic.packets_per_s": [2, 0]}, "traffic in every cell"),
        ({"traffic.mean_packet_mbit": 0.1}, "mean_packet_mbit = 0.1: .* takes a frame as short"),
        ({"traffic.buffer_mbit": 1000}, "queue_levels = 100: must be at least 401"),
        (TINY | {"backhaul.capacity_mbps": 5}, "capacity_mbps = 5.0: .* no hard limit"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        run_local(SMALL | keys, out="run")
    assert list(Path().iterdir()) == []


def test_actors_cannot_play_it():
    with pytest.raises(InputError, match="needs the local engine"):
        pcomimo.run(TINY)


def test_solve_writes_v_and_a_scenario_that_plays_it():
    settings = ["channel.states=1", "control.queue_levels=9", "control.power_levels=3"]
    done = command("solve", "--out", "best", *(f"--set={setting}" for setting in settings))
    assert done.returncode == 0
    assert "discretisation error" in done.stdout
    solution = json.loads(Path("best/solution.json").read_text())
    rows = read_table("best/potential.csv")
    assert (len(rows), list(rows[0].values())) == (81, ["0", "0", "0"])
    played = run_local("best/scenario.toml", frames=100, overrides={"warmup_frames": 0})
    assert played["optimum"].items() <= solution.items()
