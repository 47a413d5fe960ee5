"""Reinforcement learning, as in docs/guides/training.md. The environments need the extra `rl`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pcomimo.envs.agent import Transition, as_policy, priced_cost

if TYPE_CHECKING:
    from pcomimo.envs.environments import CellEnv, NetworkEnv
    from pcomimo.scenarios.loading import Source

__all__ = ["Transition", "as_policy", "gym_env", "parallel_env", "priced_cost"]


@contextmanager
def _extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        advice = "install pcomimo with its extra rl, as pip install '.[rl]' in its folder"
        raise ModuleNotFoundError(f"the environments need {error.name}: {advice}") from error


def parallel_env(scenario: "Source" = "paper", **options: Any) -> "NetworkEnv":
    """A PettingZoo parallel environment, with an agent for each station.

    Args:
        scenario, cells, frames, seed, overrides: As for `pcomimo.run`. An episode is one run.
        render_mode: Only None.
        reward: A function of a `Transition`, in place of `priced_cost`.
    """
    with _extra():
        from pcomimo.envs.environments import NetworkEnv
    return NetworkEnv(scenario, None, **options)


def gym_env(scenario: "Source" = "paper", cell: int = 0, **options: Any) -> "CellEnv":
    """A Gymnasium environment for one cell. The others keep the scenario's policy.

    It takes what `parallel_env` takes, and `policy` for those others.
    """
    with _extra():
        from pcomimo.envs.environments import CellEnv, NetworkEnv
    return CellEnv(NetworkEnv(scenario, cell, **options))
