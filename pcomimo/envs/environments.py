"""The `local` engine, paused in each frame where the stations decide."""

from array import array
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from pco_core.errors import InputError
from pco_core.protocol import Message, agent_name
from pcomimo.display.progress import Progress
from pcomimo.engines.launch import make_job
from pcomimo.engines.local.engine import LocalEngine
from pcomimo.envs.agent import Features, Transition, priced_cost
from pcomimo.inputs import InputReader
from pcomimo.plugins.loading import PassedClasses
from pcomimo.reading import load_scenario
from pcomimo.runs.runner import PolicyChoice
from pcomimo.scenarios.loading import Source, flat_keys, given_keys, with_shortcuts
from pcomimo.scenarios.mistakes import mistake
from pcomimo.system.memory import check_memory

Infos = dict[str, dict[str, Any]]


class NetworkEnv(ParallelEnv[str, Features, Any]):  # type: ignore[misc]
    """With a `cell`, only that one has an agent."""

    metadata: ClassVar[dict[str, Any]] = {"name": "pcomimo_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Source,
        cell: int | None,
        *,
        cells: int | None = None,
        frames: int | None = None,
        seed: int | None = None,
        policy: PolicyChoice | None = None,
        overrides: Mapping[str, Any] | None = None,
        reward: Callable[[Transition], float] = priced_cost,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(mistake("render_mode", render_mode, "must be None: nothing is drawn"))
        options = {"cells": cells, "frames": frames, "seed": seed, "policy": policy}
        self._arguments = scenario, cell, options | {"overrides": overrides, "reward": reward}
        self._classes, self._reward = PassedClasses(), reward
        shortcuts = {
            "network.cells": cells,
            "frames": frames,
            "seed": seed,
            "control.policy": policy,
        }
        self._source, overrides, shortcuts = self._classes.named(
            [scenario, overrides or {}, shortcuts]
        )
        self._changes = flat_keys(with_shortcuts(overrides, shortcuts))
        given = load_scenario(self._source, self._changes)
        everyone = range(given.network.cells)
        if cell is not None and cell not in everyone:
            raise InputError(mistake("cell", cell, f"must be 0 to {everyone[-1]}"))
        self._cells = {agent_name("bs", k): k for k in everyone if cell in (None, k)}
        self._learning = given.radio.entry.load("learning")
        policies = [
            self._learning.Agent if cell in (None, k) else given.control.policy_of(k)
            for k in everyone
        ]
        self._changes["control.policy"] = self._classes.named(policies)
        self._reader, self._frames = InputReader(self._classes), given.frames
        check_memory(self._reader.check(load_scenario(self._source, self._changes)).needed_bytes)
        self._first_seed = given.seed if "seed" in given_keys(self._source, self._changes) else None
        # Made at the first reset, so that copies of an unseeded environment go their own ways.
        self._seeds: np.random.Generator | None = None
        self._episode_seed, self._played = 0, array("d")
        self.possible_agents = list(self._cells)
        self.agents: list[str] = []
        features, actions = self._learning.sizes(given)
        self.observation_spaces = {name: Box(0, 1, (features,)) for name in self._cells}
        self.action_spaces = {name: Box(-1, 1, (actions,)) for name in self._cells}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Features], Infos]:
        """Begin a run with that seed, or else with one drawn from the last seed that was given."""
        if seed is not None or self._seeds is None:
            seed = self._first_seed if seed is None else seed
            self._seeds = np.random.default_rng(seed)
        seed = int(self._seeds.integers(2**63) if seed is None else seed)
        return self._begin(seed), {name: {"seed": seed} for name in self.agents}

    def _begin(self, seed: int) -> dict[str, Features]:
        inputs = self._reader.check(load_scenario(self._source, self._changes | {"seed": seed}))
        self._reader.forget_drops()
        self._episode_seed, self._played = seed, array("d")
        self._scenario = inputs.scenario
        self._job = make_job(inputs.scenario, inputs.attachments)
        self._engine = LocalEngine(self._job, Progress(1, False).announce)
        self._stations: dict[str, Any] = {name: self._engine.agents[name] for name in self._cells}
        self.agents = list(self._cells)
        return self._observe()

    def __getstate__(self) -> dict[str, Any]:
        """Compiled code holds the engine's addresses, so a copy plays the episode so far again."""
        kept = "_seeds", "_episode_seed", "_played", "agents", "observation_spaces", "action_spaces"
        arguments = cloudpickle.dumps(self._arguments)
        return {name: getattr(self, name) for name in kept} | {"arguments": arguments}

    def __setstate__(self, state: dict[str, Any]) -> None:
        scenario, cell, options = cloudpickle.loads(state.pop("arguments"))
        NetworkEnv.__init__(self, scenario, cell, **options)
        if state["agents"]:
            self._begin(state["_episode_seed"])
            shape = len(self._cells), *self.action_spaces[self.agents[0]].shape
            for actions in np.reshape(state["_played"], (-1, *shape)):
                self.step(dict(zip(self._cells, actions, strict=True)))
        self.__dict__.update(state)

    def _observe(self) -> dict[str, Features]:
        self._waiting: deque[Message] = self._engine.begin_frame()
        for name, cell in self._cells.items():
            self._stations[name].preview(self._waiting[cell])
        return {name: station.plug_in.features for name, station in self._stations.items()}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Features], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Run one frame. A station never terminates; the scenario's last frame truncates."""
        if not self.agents:
            raise InputError("no episode is under way: call reset")
        if actions.keys() != self._cells.keys():
            raise InputError(
                mistake("actions", list(actions), f"must be for {', '.join(self._cells)}")
            )
        prices = {}
        for name, station in self._stations.items():
            agent = station.plug_in
            agent.action, prices[name] = agent.checked(actions[name]), agent.prices
        for station in self._stations.values():
            self._played.extend(station.plug_in.action)
        self._engine.end_frame(self._waiting)
        steps = {
            name: self._learning.transition(
                station, self._job.slices[name], prices[name], self._scenario
            )
            for name, station in self._stations.items()
        }
        truncated = steps[self.agents[0]].outcome.frame + 1 == self._frames
        self.agents = [] if truncated else self.agents
        return (
            self._observe(),
            {name: float(self._reward(step)) for name, step in steps.items()},
            dict.fromkeys(steps, False),
            dict.fromkeys(steps, truncated),
            {name: vars(step.outcome) | {"cost": step.cost} for name, step in steps.items()},
        )

    def close(self) -> None:
        self.agents = []


class CellEnv(gymnasium.Env[Features, Any]):
    def __init__(self, network: NetworkEnv) -> None:
        self._network, (self._name,) = network, network.possible_agents
        self.observation_space = network.observation_space(self._name)
        self.action_space = network.action_space(self._name)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Features, dict[str, Any]]:
        super().reset(seed=seed)
        observations, infos = self._network.reset(seed)
        return observations[self._name], infos[self._name]

    def step(self, action: Any) -> tuple[Features, float, bool, bool, dict[str, Any]]:
        parts: Any = self._network.step({self._name: action})
        return tuple(part[self._name] for part in parts)
