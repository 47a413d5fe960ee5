"""Train one station with Stable-Baselines3, and compare the result as a plug-in in both cells.

pip install '.[rl]' stable-baselines3
python examples/train_ppo.py
"""

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import pcomimo
from pcomimo.envs import as_policy, gym_env

SCENARIO = {"channel.model": "rayleigh", "traffic.packets_per_s": 4}
STEPS = 400_000
SEED = 100  # PPO seeds the environments too. The comparison runs on seeds 1 to 4.


def train():
    envs = make_vec_env(lambda: gym_env(SCENARIO, policy="olla", frames=4000), 4)
    envs = VecNormalize(envs, norm_obs=False)
    model = PPO("MlpPolicy", envs, n_steps=1024, batch_size=512, seed=SEED, device="cpu")
    model.learn(STEPS)
    layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
    return [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in layers]


def in_numpy(layers):
    """The network's mean action, so that the stations need no PyTorch."""

    def act(observation):
        for weight, bias in layers[:-1]:
            observation = np.tanh(weight @ observation + bias)
        return layers[-1][0] @ observation + layers[-1][1]

    return act


class Random(as_policy(None)):
    def choose(self, observation):
        return self.station.random.uniform(-1, 1, 4)


if __name__ == "__main__":
    policies = [as_policy(in_numpy(train()), "PPO"), Random, "olla", "adaptive"]
    for row in pcomimo.compare(SCENARIO, policy=policies, frames=100_000):
        print(
            f"{row['control.policy']:16} {row['delay_ms']:,.0f} ± {row['delay_ms_ci95']:,.0f} ms, "
            f"{row['drop_fraction']:.1%} dropped, power {row['power']:.1f}, {row['verdict']}"
        )
