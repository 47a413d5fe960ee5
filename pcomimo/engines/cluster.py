"""The `ray` engine's driver. It places, starts, supervises and collects; frames pass it by."""

import secrets
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayActorError, RayError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from pco_core.errors import RunError
from pco_core.slices import MobileSlice, StationSlice
from pcomimo.engines.actor import AgentActor
from pcomimo.engines.job import Job, Placement, Stretch, Timing
from pcomimo.engines.rehearsal import COMPILING

_ANSWER_S = 10
_START_S = 300
_IDLE_STRETCHES = 120
"""A minute of them. The longest frame lasts ten seconds."""
_LEAD_FRAMES = 20_000
"""Actors may run this far ahead of what the driver has collected, and so never wait for it."""


def reason(error: RayError) -> str:
    if isinstance(error, RayTaskError):
        return f"failed with {type(error.cause).__name__}: {error.cause}"
    last_line = str(error).strip().rpartition("\n")[2]
    # Ray's words for a killed process are a page of guesses.
    if isinstance(error, RayActorError) and "connection error code" in last_line:
        return "died: its process was killed or crashed"
    return f"died: {last_line}"


def _gather(calls: Mapping[str, Any], patience_s: int) -> dict[str, Any]:
    """Every actor's answer, or an error that names one that died, failed or stayed silent."""
    names = {call: name for name, call in calls.items()}
    answers: dict[str, Any] = {}
    pending = list(names)
    # Counting short waits, not clock time, lets a run outlive Ctrl-Z or a laptop's sleep.
    for _ in range(patience_s):
        ready, pending = ray.wait(pending, num_returns=len(pending), timeout=1)
        errors = {}
        for call in ready:
            try:
                answers[names[call]] = ray.get(call)
            except RayError as error:
                errors[names[call]] = error
        if errors:
            # A death makes the peers fail too.
            name = min(errors, key=lambda name: isinstance(errors[name], RayTaskError))
            raise RunError(f"{name} {reason(errors[name])}", name) from errors[name]
        if not pending:
            return {name: answers[name] for name in calls}
    silent = [names[call] for call in pending]
    raise RunError(f"{', '.join(silent)} did not answer for {patience_s} s", *silent)


def _assign_nodes(job: Job) -> dict[str, dict[str, Any]]:
    """Deal the cells out over the nodes, a mobile with its station; then the other two."""
    nodes = sorted((node for node in ray.nodes() if node["Alive"]), key=lambda node: node["NodeID"])
    # A head node that offers no CPUs is asking to be left alone.
    nodes = [node for node in nodes if node["Resources"].get("CPU")] or nodes
    turns = {"channel": job.network.cells, "backhaul": job.network.cells + 1}
    return {
        name: nodes[
            (part.cell if isinstance(part, StationSlice | MobileSlice) else turns[name])
            % len(nodes)
        ]
        for name, part in job.slices.items()
    }


class RayEngine:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.actors: dict[str, Any] = {}
        self.placements: list[Placement] = []

    def start(self, rehearsal: Job, announce: Callable[[str], None]) -> None:
        job, nodes = self._job, _assign_nodes(self._job)
        announce(f"Starting {len(nodes)} actors")
        # Actors mostly wait, and with a CPU each, six could not start on a laptop.
        actor_class: Any = ray.remote(num_cpus=0)(AgentActor)
        for name, part in job.slices.items():
            recording = job.recording if name == "channel" else None
            strategy = NodeAffinitySchedulingStrategy(nodes[name]["NodeID"], soft=False)
            self.actors[name] = actor_class.options(scheduling_strategy=strategy).remote(
                replace(job, slices={name: part}, recording=recording), rehearsal
            )
        introductions = self._ask_all(_START_S, "introduce")
        hosts = {name: node["NodeManagerAddress"] for name, node in nodes.items()}
        self.placements = [Placement(name, introductions[name][0], hosts[name]) for name in nodes]
        if any(cold for _, cold in introductions.values()):
            announce(COMPILING)
        if len({node["NodeID"] for node in nodes.values()}) == 1:
            hosts = dict.fromkeys(hosts, "127.0.0.1")
        key = secrets.token_bytes(32)
        calls = {name: actor.listen.remote(hosts[name], key) for name, actor in self.actors.items()}
        self._ask_all(_START_S, "connect", _gather(calls, _START_S))

    def _ask_all(self, patience_s: int, method: str, *arguments: Any) -> dict[str, Any]:
        calls = {
            name: getattr(actor, method).remote(*arguments) for name, actor in self.actors.items()
        }
        return _gather(calls, patience_s)

    def stretches(self) -> Iterator[Stretch]:
        frames_done = idle = 0
        while frames_done < self._job.frames:
            stop_frame = min(frames_done + _LEAD_FRAMES, self._job.frames)
            answers = self._ask_all(_ANSWER_S, "advance", stop_frame)
            stretch = _merge(part for part, _ in answers.values())
            yield stretch
            if failures := {name: failure for name, (_, failure) in answers.items() if failure}:
                name = min(failures, key=lambda name: failures[name].by_a_peer)
                if failures[name].by_a_peer:
                    # The peer at fault answered just before it failed. Ask once more.
                    answers = self._ask_all(_ANSWER_S, "advance", stop_frame)
                    failures = {name: fault for name, (_, fault) in answers.items() if fault}
                    name = min(failures, key=lambda name: failures[name].by_a_peer)
                raise RunError(f"{name} {failures[name].cause}", name)
            idle = idle + 1 if stretch.frames_done == frames_done else 0
            if idle == _IDLE_STRETCHES:
                raise RunError(
                    f"frame {frames_done} is stuck: actors answer, but their links do not"
                )
            frames_done = stretch.frames_done

    def results(self) -> dict[str, dict[str, Any]]:
        return self._ask_all(_ANSWER_S, "results")

    def timing(self) -> Timing:
        return _gather({"channel": self.actors["channel"].timing.remote()}, _ANSWER_S)["channel"]  # type: ignore[no-any-return]


def _merge(parts: Iterable[Stretch]) -> Stretch:
    stretches = list(parts)
    return Stretch(
        min(stretch.frames_done for stretch in stretches),
        [report for stretch in stretches for report in stretch.reports],
        [delivery for stretch in stretches for delivery in stretch.deliveries],
    )


@contextmanager
def ray_engine(job: Job, rehearsal: Job, announce: Callable[[str], None]) -> Iterator[RayEngine]:
    """The job's actors, on the Ray that this process is connected to. They end with the block."""
    engine = RayEngine(job)
    try:
        engine.start(rehearsal, announce)
        yield engine
    finally:
        for actor in engine.actors.values():
            ray.kill(actor)
