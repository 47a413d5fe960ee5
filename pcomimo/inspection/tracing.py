"""`pcomimo trace`: each frame's messages, and its blocks' fates."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pcomimo.engines import kernel_cache
from pcomimo.engines.job import Notifier
from pcomimo.engines.launch import make_job
from pcomimo.inspection.block_outcomes import BlockOutcomes
from pcomimo.inspection.message_values import describe
from pcomimo.inspection.replay import messages_of
from pcomimo.runs.folder import SCENARIO_FILE
from pcomimo.runs.frame_span import traced_span
from pcomimo.runs.inputs import InputReader, Inputs
from pcomimo.runs.reopening import run_folder
from pcomimo.scenarios.loading import load_scenario


def traced_frames(folder: Path, frames: str, notifier: Notifier) -> Iterator[dict[str, Any]]:
    path = run_folder(folder)
    scenario = load_scenario(path / SCENARIO_FILE)
    by_frame = messages_of(path, scenario, traced_span("frame", frames, scenario.frames), notifier)
    inputs = Inputs(scenario, None)
    InputReader().add_capacities(inputs)
    if scenario.layout.given:
        InputReader().add_layout(inputs)
    job = make_job(scenario, inputs.attachments)
    kernel_cache.install()
    outcomes = BlockOutcomes(job)
    for frame, messages in by_frame.items():
        yield {
            "frame": frame,
            "messages": [describe(message, job.network) for message in messages],
            "blocks": outcomes.of(messages),
        }
