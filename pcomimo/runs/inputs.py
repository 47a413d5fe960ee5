"""Everything that a run needs, read and checked before anything starts."""

from collections.abc import Callable
from typing import NamedTuple

from channel_server.fading import Channels
from pco_core.scenario import Scenario
from pcomimo.optimum.problem import Problem, pose
from pcomimo.scenarios.channel_file import channel_warnings, read_channels
from pcomimo.scenarios.idle_keys import idle_key_warnings


class Inputs(NamedTuple):
    scenario: Scenario
    recording: Channels | None
    problem: Problem | None
    """What `optimal` has to solve."""
    warnings: list[str]


def check_inputs(
    scenario: Scenario, read: Callable[[Scenario], Channels] = read_channels
) -> Inputs:
    problem = pose(scenario) if scenario.control.policy == "optimal" else None
    warnings, recording = idle_key_warnings(scenario), None
    if scenario.channel.model == "file":
        recording = read(scenario)
        warnings += channel_warnings(scenario, recording)
    return Inputs(scenario, recording, problem, warnings)
