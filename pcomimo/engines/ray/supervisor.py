"""A run's actors: placed, linked up, asked all at once, and replaced when lost."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ray
from ray.exceptions import RayTaskError

from pco_core.errors import RunError
from pco_core.protocol import agent_name, role_of
from pcomimo.engines.job import Checkpoint, Fault, Job, Notifier, Placement
from pcomimo.engines.kernel_cache import COMPILING
from pcomimo.engines.ray import spares
from pcomimo.engines.ray.actor import AgentActor
from pcomimo.engines.ray.attempt import Grant, Status
from pcomimo.engines.ray.calls import gather, reason
from pcomimo.engines.ray.nodes import Node, deal, fit_nodes, live_nodes

_ANSWER_S = 10
_SLOW_BYTES_PER_S = 10**7
_START_POLLS = 1200
"""Ten minutes of them: ample for compiling."""


class Supervisor:
    def __init__(self, job: Job, ports: range | None, notifier: Notifier) -> None:
        self._job, self._ports, self._notifier = job, ports, notifier
        self._actors: dict[str, Any] = {}
        self._nodes: dict[str, Node] = {}
        self._emptied: set[Node] = set()
        """Nodes that lost all their actors. Ray takes up to a minute to see that one is dead."""
        # Starting actors all import and load kernels at once, perhaps on two cores.
        self._start_s = 20 + 2 * len(job.slices)
        self._start_s += job.attachments.size_bytes // _SLOW_BYTES_PER_S
        self._class: Any = ray.remote(AgentActor)

    def start_actors(self, each_second: Callable[[], None]) -> list[Placement]:
        """Start the actors that are missing, and have all stand by."""
        job = self._job
        if missing := [name for name in job.slices if name not in self._actors]:
            self._place(each_second)
            self._notifier.announce(f"Starting {len(missing)} actor{'s' * (len(missing) > 1)}")
        for name in missing:
            self._actors[name] = self._new_actor(name)
        answers = self._ask(lambda _, actor: actor.stand_by.remote(), self._start_s, each_second)
        if any(cold for _, cold in answers.values()):
            self._notifier.announce(COMPILING)
        return [Placement(name, answers[name][0], self._nodes[name].host) for name in job.slices]

    def _new_actor(self, name: str) -> Any:
        share, node = self._job.share_of(name), self._nodes[name]
        if spare := spares.take(name, node):
            spare.assign.remote(share)
            return spare
        return self._class.options(**node.pinned()).remote(share)

    def _place(self, each_second: Callable[[], None]) -> None:
        cells = range(self._job.network.cells)
        groups = [[agent_name(role, cell) for role in ("bs", "ms")] for cell in cells]
        groups += [[name] for name in self._job.slices if role_of(name) not in ("bs", "ms")]
        nodes = list(dict.fromkeys(self._nodes.values()))
        if homeless := sum(self._nodes.keys().isdisjoint(group) for group in groups):
            untried = [node for node in live_nodes(self._emptied) if node not in nodes][:homeless]
            # A wrong node that joins later must not end a run that is under way.
            fit = fit_nodes(
                untried, self._notifier.say, not self._emptied and not nodes, each_second
            )
            self._emptied.update(set(untried) - set(fit))
            if not (nodes := nodes + fit):
                raise Fault("no node of the cluster can take the actors")
        self._nodes = deal(groups, self._nodes, nodes)

    def link_up(self, start: Checkpoint, each_second: Callable[[], None]) -> None:
        """Return when every actor is linked to its peers and has its agent at the checkpoint."""
        # A new key keeps out any actor that was given up for lost, and wakes.
        key, one_node = secrets.token_bytes(32), len(set(self._nodes.values())) == 1

        def listen(name: str, actor: Any) -> Any:
            host = "127.0.0.1" if one_node else self._nodes[name].host
            own = (
                {"channel" if role_of(name) == "channel" else name: start.snapshot_of(name)}
                if start.snapshots
                else {}
            )
            return actor.listen.remote(host, self._ports, key, Checkpoint(*start[:2], own, {}))

        addresses = self._ask(listen, self._start_s, each_second)
        self._ask(lambda _, actor: actor.connect.remote(addresses), self._start_s, each_second)
        for _ in range(_START_POLLS):
            statuses = self._ask(
                lambda _, actor: actor.advance.remote(None), self._start_s, each_second
            )
            self.check(statuses)
            if not (late := [name for name in statuses if not statuses[name].idle]):
                return
        raise Fault(f"{', '.join(late)} did not finish starting", *late)

    def advance(self, grant: Grant | None) -> dict[str, Status]:
        sets, offers = self._job.network.neighbourhoods, defaultdict(list)
        for offer in grant.offers if grant else ():
            for cell in sets.cells_for(offer.mobile):
                offers[agent_name("bs", cell)].append(offer)

        def advance(name: str, actor: Any) -> Any:
            return actor.advance.remote(grant and grant._replace(offers=offers[name]))

        return self._ask(advance, _ANSWER_S)

    def check(self, statuses: Mapping[str, Status], ask_again: bool = True) -> None:
        """Raise the first cause of any failure in the statuses."""
        failures = {name: item.failure for name, item in statuses.items() if item.failure}
        for name, failure in failures.items():
            if not failure.of_a_link:
                raise RunError(f"{name} {failure.cause}", name)
        if failures and ask_again:
            # The actor at fault may have answered just before it failed.
            self.check(self.advance(None), ask_again=False)
        if failures:
            # One that could not dial has closed its other links, and says more than their ends do.
            name = min(failures, key=lambda name: failures[name].cause.startswith("lost"))
            raise Fault(f"{name} {failures[name].cause}")

    def _ask(
        self,
        call: Callable[[str, Any], Any],
        patience_s: int,
        each_second: Callable[[], None] = lambda: None,
    ) -> dict[str, Any]:
        """Every actor's answer, or an error that names those that failed, died or were silent."""
        calls = {name: call(name, self._actors[name]) for name in self._job.slices}
        answers, errors = gather(calls, patience_s, each_second)
        by_reason: dict[str, list[str]] = {}
        for name in (name for name in calls if name not in answers):
            words = reason(errors[name]) if name in errors else f"did not answer for {patience_s} s"
            if isinstance(errors.get(name), RayTaskError):
                raise RunError(f"{name} {words}", name) from errors[name]
            by_reason.setdefault(words, []).append(name)
        if by_reason:
            causes = (f"{', '.join(names)} {words}" for words, names in by_reason.items())
            raise Fault("; ".join(causes), *(name for name in calls if name not in answers))
        return answers

    def stop_actors(self, names: Iterable[str]) -> None:
        before = set(self._nodes.values())
        for name in self._actors.keys() & names:
            ray.kill(self._actors.pop(name))
            del self._nodes[name]
        self._emptied |= before - set(self._nodes.values())

    def release_actors(self) -> None:
        """After a run that ended well. A plug-in may have changed its process, which must end."""
        plugged = {agent_name("bs", cell) for cell in self._job.attachments.policies}
        for name in self._actors.keys() - plugged:
            if spares.keep(name, self._nodes[name], self._actors[name]):
                del self._nodes[name], self._actors[name]
