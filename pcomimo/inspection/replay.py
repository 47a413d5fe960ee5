"""A run's messages: as it recorded them, or from running its frames again."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from pco_core.errors import RunError
from pco_core.protocol import ROLES, Message
from pco_core.radios import Radio
from pco_core.wire import MessageCodec
from pcomimo.corrections import changes_every_frame
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import BEGINNING, Notifier
from pcomimo.engines.launch import launch
from pcomimo.folders.checkpoints import Checkpoints
from pcomimo.folders.logs import Record, read_logs
from pcomimo.folders.reopening import check_same_keys, has_old_layout, same_inputs
from pcomimo.folders.trace_file import recorded_messages
from pcomimo.runs.execution import solved_job
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.loading import SCENARIO_FILE

_STEPS = list(ROLES)
_CHECKED_FIELDS = ("queue_bits", "power_price")
_REMEDIES = (
    "Replay with the same versions on the same kind of processor, or record with run --trace",
    "This release has corrected what ran those frames; run the folder's scenario.toml again",
)

Frames = dict[int, list[Message]]
"""Each frame's messages, by step and then by cell."""


def by_frame(raw_messages: Iterable[bytes], span: range, radio: Radio) -> Frames:
    decode = MessageCodec(radio.load("protocol").KINDS).decode
    messages = (m for m in map(decode, raw_messages) if m.frame in span)
    placed = {(m.frame, _STEPS.index(type(m).__name__), m.cell): m for m in messages}
    frames: Frames = {frame: [] for frame in span}
    for place in sorted(placed):
        frames[place[0]].append(placed[place])
    return frames


def _logged_states(path: Path, start: int, end: int) -> dict[tuple[str, int], Record]:
    """The stations' records after `start`, as far as the first that covers `end`."""
    states, last_frame = {}, None
    for record in read_logs(path, "bs"):
        if last_frame is not None and record["frame"] > last_frame:
            break
        if record["event"] == "state" and record["frame"] > start:
            states[record["actor"], record["frame"]] = record
            last_frame = record["frame"] if record["frame"] >= end else None
    return states


def _replayed(path: Path, scenario: Scenario, span: range, notifier: Notifier) -> Iterator[bytes]:
    checkpoints = Checkpoints(path)
    _, origin = checkpoints.read_latest(notifier.say) or (None, None)
    start, _ = checkpoints.read_latest(lambda _: None, up_to_frame=span.start) or (BEGINNING, None)
    job, _ = solved_job(same_inputs(path, scenario, origin), Deployment("local"), notifier.announce)
    logged = _logged_states(path, start.frame, span.stop)
    corrected = bool(origin and changes_every_frame(scenario, origin.revision))
    fields = (*_CHECKED_FIELDS, "goodput_mbps") if corrected else _CHECKED_FIELDS
    end = max([span.stop, *(frame for _, frame in logged)])
    notifier.say(f"Replaying from frame {start.frame:,}.")
    job = replace(job, start=start, frames=end, traced_frames=span)
    with launch(job, Deployment("local"), notifier) as engine:
        for stretch in engine.stretches():
            yield from (delivery.raw for delivery in stretch.deliveries)
            for actor, frame, _, state in stretch.reports:
                record = logged.get((actor, frame), {})
                if any(state.get(name) != record[name] for name in record.keys() & fields):
                    raise RunError(
                        f"the replay differs from the log of {actor} by frame {frame:,}, so its "
                        f"messages would not be the run's. {_REMEDIES[corrected]}"
                    )


def messages_of(path: Path, scenario: Scenario, span: range, notifier: Notifier) -> Frames:
    _, origin = Checkpoints(path).read_latest(lambda _: None) or (None, None)
    if has_old_layout(scenario, origin):
        raise RunError(
            "this release has corrected the run's layout, and cannot explain its frames; "
            f"run {path / SCENARIO_FILE} again"
        )
    frames = by_frame(recorded_messages(path), span, scenario.radio.entry)
    if any(len(messages) < len(_STEPS) * scenario.network.cells for messages in frames.values()):
        return by_frame(_replayed(path, scenario, span, notifier), span, scenario.radio.entry)
    if origin:
        check_same_keys(path, scenario, origin)
    return frames
