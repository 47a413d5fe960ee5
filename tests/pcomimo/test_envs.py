"""The environments against their libraries' own checks, and against a plain run."""

import copy
import pickle
from itertools import chain

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import pcomimo
from pcomimo.envs import as_policy, gym_env, parallel_env

SITE = {"layout.rings": 0, "traffic.files_per_s": 10}
SETTINGS = pytest.mark.parametrize(("scenario", "keys"), [("paper", {}), ("urban", SITE)])


@SETTINGS
@pytest.mark.filterwarnings("error")
def test_the_libraries_own_checks_pass(scenario, keys):
    options = {"frames": 60, "overrides": keys}
    parallel_api_test(parallel_env(scenario, **options))
    parallel_seed_test(lambda: parallel_env(scenario, **options))
    check_env(gym_env(scenario, cell=1, **options), skip_render_check=True)


def act(observation):
    return np.sin(observation[:4] + observation[-4:] + 3 * observation[4:8])


@SETTINGS
def test_a_function_does_as_a_plug_in_what_it_did_in_the_environment(emulator, scenario, keys):
    keys = keys | {"frames": 200, "warmup_frames": 0, "backhaul.loss_probability": 0.1}
    env, delivered_bits, costs = (
        parallel_env(scenario, overrides=keys, reward=lambda step: step.cost),
        0,
        [],
    )
    observations, _ = env.reset(seed=7)
    while env.agents:
        actions = {name: act(observations[name]) for name in env.agents}
        observations, rewards, ended, truncated, infos = env.step(actions)
        assert all(
            env.observation_space(name).contains(observations[name]) for name in observations
        )
        delivered_bits += np.dot(infos["bs-1"]["sent_bits"], infos["bs-1"]["acknowledged"])
        costs.append(rewards["bs-1"])
    assert (len(costs), any(ended.values()), all(truncated.values())) == (200, False, True)

    network = emulator(scenario, overrides=keys, seed=7, policy=as_policy(act))
    network.run()
    cell = network.summary()["cells"][1]
    assert cell["delivered_bits"] == delivered_bits > 0
    buffer_bits = network.summary().policies[1].station.buffer_bits * cell["mobile_count"]
    assert costs[-1] == cell["queued_bits"] / buffer_bits


def test_the_default_reward_prices_what_a_station_spends_over_its_budgets():
    env = gym_env({"traffic.model": "full-buffer", "power.circuit_db": -np.inf}, policy="fixed")
    env.reset()
    _, reward, _, _, info = env.step([1, 1, 0, 0])
    budget_bits = 1.1 * 50_000 * np.log2(1 + 10**1.2)
    excess = info["power"] / 10**1.2 + info["backhaul_bits"] / budget_bits - 2
    assert reward == pytest.approx(-1 - 0.05 * excess)
    with pytest.raises(ValueError, match="must be 4 numbers"):
        env.step([0, np.nan, 0, 0])
    with pytest.raises(pcomimo.InputError, match="adaptive in cell 1 needs bids"):
        gym_env(policy="adaptive")


def episode(env, **seed):
    seen = [env.reset(**seed)[0], *(env.step(np.zeros(4))[0] for _ in range(5))]
    return np.array(seen).tobytes()


def test_copies_never_replay_each_others_episodes():
    envs = [gym_env(frames=20, render_mode=None) for _ in range(3)]
    unseeded = [episode(env) for env in (*map(copy.deepcopy, envs), *envs)]
    seeded = [[episode(env, seed=k), episode(env), episode(env)] for k, env in enumerate(envs)]
    assert len({*unseeded, *chain(*seeded)}) == 15
    again = gym_env(frames=20, seed=1)
    assert [episode(again) for _ in range(3)] == seeded[1]


@pytest.mark.parametrize("copier", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_the_middle_of_an_episode(copier):
    keys = {"traffic.model": "full-buffer"}
    env = gym_env(keys, frames=20, policy="olla", reward=lambda step: step.outcome.power)
    observation, _ = env.reset()
    for _ in range(7):
        observation, *_ = env.step(act(observation))
    own, copied = (one.step(act(observation)) for one in (env, copier(env)))
    assert (own[0].tolist(), *own[1:]) == (copied[0].tolist(), *copied[1:])
