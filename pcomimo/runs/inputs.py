"""Everything that a run needs, read and checked before anything starts."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from pco_core.scenario import Scenario
from pcomimo.engines.attachments import Attachments
from pcomimo.optimum.problem import Problem, pose
from pcomimo.plugins.code import PolicyCode
from pcomimo.plugins.loading import load_policy
from pcomimo.scenarios.channel_file import channel_sha256, channel_warnings, read_channels
from pcomimo.scenarios.idle_keys import idle_key_warnings


class Fingerprints(NamedTuple):
    """Of the attachments, so that each is known wherever it lies. Empty for one that is absent."""

    channel_sha256: str = ""
    policy_sha256: str = ""

    @classmethod
    def stored_in(cls, record: Mapping[str, Any]) -> "Fingerprints":
        return cls(*(record.get(name, "") for name in cls._fields))

    def to_store(self) -> dict[str, str]:
        """The channel's is always there, as the format has had it from the start."""
        return {"channel_sha256": ""} | {name: sha for name, sha in self._asdict().items() if sha}


class Inputs(NamedTuple):
    scenario: Scenario
    attachments: Attachments
    fingerprints: Fingerprints
    problem: Problem | None
    """What `optimal` has to solve."""
    warnings: list[str]


class InputReader:
    """Reads each file once, however many scenarios name it."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}

    def _once(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def check(self, scenario: Scenario, policy: PolicyCode | None = None) -> Inputs:
        """`policy` stands in for the plug-in that the scenario names."""
        control, network = scenario.control, scenario.network
        problem = pose(scenario) if control.policy == "optimal" else None
        warnings, recording, channel_sha = idle_key_warnings(scenario), None, ""
        if control.plugged_in and not policy:
            policy = self._once(control.policy, lambda: load_policy(control.policy))
        if scenario.channel.model == "file":
            key = scenario.channel.path, network.cells, network.bs_antennas, network.ms_antennas
            recording = self._once(key, lambda: read_channels(scenario))
            channel_sha = self._once(("sha256", key), lambda: channel_sha256(recording))
            warnings += channel_warnings(scenario, recording)
        fingerprints = Fingerprints(channel_sha, policy.sha256 if policy else "")
        return Inputs(scenario, Attachments(recording, policy), fingerprints, problem, warnings)


def check_inputs(scenario: Scenario, policy: PolicyCode | None = None) -> Inputs:
    return InputReader().check(scenario, policy)
