"""`pcomimo trace`: each frame's messages, and its blocks' fates."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from pcomimo.engines.job import Notifier
from pcomimo.engines.launch import make_job
from pcomimo.folders.policy_copy import read_policies
from pcomimo.folders.reopening import run_folder
from pcomimo.inputs import InputReader, Inputs
from pcomimo.inspection.frames import deliveries_of
from pcomimo.inspection.message_values import describe
from pcomimo.inspection.outcomes import BlockOutcomes, FrameMessages
from pcomimo.inspection.replay import Frames, FramesFates, messages_of
from pcomimo.reading import load_scenario
from pcomimo.runs.frame_span import traced_span
from pcomimo.scenarios.loading import SCENARIO_FILE


def stored_frames(
    folder: Path, frames: str, notifier: Notifier
) -> tuple[Frames, FramesFates, BlockOutcomes]:
    path = run_folder(folder)
    scenario = load_scenario(path / SCENARIO_FILE)
    span = traced_span("frame", frames, scenario.frames)
    by_frame, fates = messages_of(path, scenario, span, notifier)
    inputs = Inputs(scenario)
    inputs.attach({}, policies=read_policies(path, scenario, to_run=False))
    InputReader().add_capacities(inputs)
    if scenario.layout.given:
        InputReader().add_layout(inputs)
    return by_frame, fates, BlockOutcomes(make_job(scenario, inputs.attachments))


def traced_frames(folder: Path, frames: str, notifier: Notifier) -> Iterator[dict[str, Any]]:
    by_frame, fates, outcomes = stored_frames(folder, frames, notifier)
    network = outcomes.network
    for frame, messages in by_frame.items():
        handovers = {}
        if network.neighbourhoods.mobiles_move:
            steps = network.radio.load("inspection").handover_steps(FrameMessages(messages))
            handovers["handovers"] = list(steps)
        yield {
            "frame": frame,
            "messages": [describe(message, network) for message in messages],
            "blocks": outcomes.of(messages),
            "deliveries": [*map(asdict, deliveries_of(fates[frame], network.frame_ms))],
            **handovers,
        }
