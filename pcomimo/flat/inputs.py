"""What only the flat radio reads before a run: a channel file, and the optimum's problem."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pcomimo.flat import channel_file
from pcomimo.flat.backhaul_budget import default_budget_warnings
from pcomimo.flat.optimum.problem import Problem, pose
from pcomimo.flat.scenario import default_streams
from pcomimo.inputs import Inputs
from pcomimo.scenarios.keys import Scenario

_CHANNEL_FILE_KEYS = {"path", "variable", "csit_variable", "axes", "index", "normalise"}
_CSIT_KEYS = ("error", "error_variance", "mismatch_probability", "doppler_hz", "csit_age_frames")


def _add_channel(inputs: Inputs, files: dict[object, Any]) -> None:
    scenario, network = inputs.scenario, inputs.scenario.network
    size = network.cells, network.bs_antennas, network.ms_antennas
    key = repr((scenario.channel.model_dump(include=_CHANNEL_FILE_KEYS), size))
    if key not in files:
        files[key] = channel_file.read_channel_file(scenario.channel, network)
    file = files[key]
    inputs.attach({"channel_sha256": file.sha256}, recording=file.recording)
    inputs.mean_snrs_db = channel_file.mean_snrs_db(scenario, file)
    inputs.notes.append(channel_file.channel_note(scenario, file, inputs.mean_snrs_db))
    inputs.warnings += channel_file.channel_warnings(scenario, file)
    if file.recording.h_hat is not None:
        cause = "a channel file brings its own h_hat"
        inputs.overruled_keys |= {f"channel.{name}": cause for name in _CSIT_KEYS}


def _split_warnings(scenario: Scenario) -> list[str]:
    phy = scenario.phy
    streams = phy.common_streams, phy.private_streams
    same_split = phy.scheme == "pco" and not phy.rotate and streams == default_streams(scenario)
    if same_split or "stream-choice" in scenario.control.without:
        return []
    policy = " or ".join(scenario.control.policies)
    return [f"The split (phy.scheme and its streams) has no effect: {policy} chooses its own."]


def _solved(problem: Problem, announce: Callable[[str], None]) -> tuple[Any, dict[str, Any]]:
    # SciPy takes longer to import than a short run.
    from pcomimo.flat.optimum.cache import solution_of

    report, _, orders = solution_of(problem, announce)
    return orders, report


def read_inputs(inputs: Inputs, files: dict[object, Any]) -> None:
    """`files` keeps what was read, for other scenarios of the same study."""
    scenario = inputs.scenario
    if scenario.control.policy == "optimal":
        inputs.solve = partial(_solved, pose(scenario))
    if scenario.channel.model == "file":
        _add_channel(inputs, files)
    if all(traits.chooses_streams for traits in scenario.traits):
        inputs.warnings += _split_warnings(scenario)
    if not scenario.layout.given:
        snrs_db = inputs.mean_snrs_db or [
            power_db + scenario.channel.gain_db[cell][cell]
            for cell, power_db in enumerate(scenario.power.budget_db)
        ]
        inputs.warnings += default_budget_warnings(scenario, snrs_db)
