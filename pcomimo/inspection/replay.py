"""A run's messages: as it recorded them, or from running its frames again."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pco_core.errors import RunError
from pco_core.offers import Fate
from pco_core.protocol import ROLES, Message
from pco_core.radios import Radio
from pco_core.wire import MessageCodec
from pcomimo.corrections import changes_every_frame
from pcomimo.engines.deployment import Deployment
from pcomimo.engines.job import BEGINNING, Notifier, Report
from pcomimo.engines.launch import launch
from pcomimo.folders.checkpoints import Checkpoints, Origin
from pcomimo.folders.logs import Record, read_logs
from pcomimo.folders.reopening import check_same_keys, has_old_layout, same_inputs
from pcomimo.folders.trace_file import recorded_messages
from pcomimo.runs.execution import solved_job
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.loading import SCENARIO_FILE

_STEPS = list(ROLES)
_CHECKED_FIELDS = ("queue_bits", "power_price")
_CORRECTED_FIELDS = ("goodput_mbps",)
_REMEDIES = (
    "Replay with the same versions on the same kind of processor, or record with run --trace",
    "This release has corrected what ran those frames; run the folder's scenario.toml again",
)

Frames = dict[int, list[Message]]
"""Each frame's messages, by step and then by cell."""
FramesFates = dict[int, list[Fate]]


def by_frame(raw_messages: Iterable[bytes], span: range, radio: Radio) -> Frames:
    decode = MessageCodec(radio.load("protocol").KINDS).decode
    messages = (m for m in map(decode, raw_messages) if m.frame in span)
    placed = {(m.frame, _STEPS.index(type(m).__name__), m.cell): m for m in messages}
    frames: Frames = {frame: [] for frame in span}
    for place in sorted(placed):
        frames[place[0]].append(placed[place])
    return frames


def _logged_states(path: Path, start: int, end: int) -> dict[tuple[str, int], Record]:
    """Of the stations' records after `start`, as far as the first that covers `end`."""
    states, last_frame = {}, None
    for record in read_logs(path, "bs"):
        if last_frame is not None and record["frame"] > last_frame:
            break
        if record["event"] == "state" and record["frame"] > start:
            kept = record.keys() & {*_CHECKED_FIELDS, *_CORRECTED_FIELDS}
            states[record["actor"], record["frame"]] = {name: record[name] for name in kept}
            last_frame = record["frame"] if record["frame"] >= end else None
    return states


class Replay:
    """The job that runs a span of a folder's frames again, and the check that they are the same."""

    def __init__(self, path: Path, scenario: Scenario, notifier: Notifier, span: range) -> None:
        checkpoints = Checkpoints(path)
        _, origin = checkpoints.read_latest(notifier.say) or (None, None)
        _check_layout(path, scenario, origin)
        start, _ = checkpoints.read_latest(lambda _: None, span.start) or (BEGINNING, None)
        self.inputs = same_inputs(path, scenario, origin)
        job, _ = solved_job(self.inputs, Deployment("local"), notifier.announce)
        self._logged = _logged_states(path, start.frame, span.stop)
        self._corrected = bool(origin and changes_every_frame(scenario, origin.revision))
        end = max([span.stop, *(frame for _, frame in self._logged)])
        self.job = replace(job, start=start, frames=end)

    def refusal(self, what: str) -> RunError:
        return RunError(
            f"the replay differs from {what}, so its messages would not be the run's. "
            f"{_REMEDIES[self._corrected]}"
        )

    def check(self, reports: Iterable[Report]) -> None:
        fields = (*_CHECKED_FIELDS, *_CORRECTED_FIELDS * self._corrected)
        for actor, frame, _, state in reports:
            record = self._logged.get((actor, frame), {})
            if any(state.get(name) != record[name] for name in record.keys() & fields):
                raise self.refusal(f"the log of {actor} by frame {frame:,}")


def _check_layout(path: Path, scenario: Scenario, origin: Origin | None) -> None:
    if has_old_layout(scenario, origin):
        raise RunError(
            "this release has corrected the run's layout, and cannot explain its frames; "
            f"run {path / SCENARIO_FILE} again"
        )


def _replayed(
    path: Path, scenario: Scenario, span: range, notifier: Notifier
) -> tuple[Frames, FramesFates]:
    replay, raw_messages = Replay(path, scenario, notifier, span), []
    fates: FramesFates = defaultdict(list)
    notifier.say(f"Replaying from frame {replay.job.start.frame:,}.")
    with launch(replace(replay.job, traced_frames=span), Deployment("local"), notifier) as engine:
        for stretch in engine.stretches():
            raw_messages += [delivery.raw for delivery in stretch.deliveries]
            for fate in (fate for fate in stretch.fates if fate.frame in span):
                fates[fate.frame].append(fate)
            replay.check(stretch.reports)
    return by_frame(raw_messages, span, scenario.radio.entry), fates


def messages_of(
    path: Path, scenario: Scenario, span: range, notifier: Notifier
) -> tuple[Frames, FramesFates]:
    """With the fates of any offered packets, which no message tells."""
    _, origin = Checkpoints(path).read_latest(lambda _: None) or (None, None)
    _check_layout(path, scenario, origin)
    frames = by_frame(recorded_messages(path), span, scenario.radio.entry)
    whole = all(len(own) >= len(_STEPS) * scenario.network.cells for own in frames.values())
    if scenario.live.path or not whole:
        return _replayed(path, scenario, span, notifier)
    if origin:
        check_same_keys(path, scenario, origin)
    return frames, defaultdict(list)
