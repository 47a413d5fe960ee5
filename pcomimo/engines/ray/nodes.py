"""The nodes of a cluster: which can take part, and which gets each actor."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from pco_core.errors import RunError
from pcomimo.engines.ray.calls import gather
from pcomimo.system.release import mismatch, release

_ANSWER_S = 20
_MOST_CHANNEL_ACTORS = 8


class Node(NamedTuple):
    id: str
    host: str

    def pinned(self) -> dict[str, Any]:
        """Options for a task or an actor. With a CPU each, six actors would not fit a laptop."""
        strategy = NodeAffinitySchedulingStrategy(self.id, soft=False)
        return {"num_cpus": 0, "scheduling_strategy": strategy}


def live_nodes(avoided: Iterable[Node] = ()) -> list[Node]:
    """A head node that offers no CPUs is asking to be left alone, so it is the last resort."""
    cpus = {
        Node(node["NodeID"], node["NodeManagerAddress"]): node["Resources"].get("CPU")
        for node in ray.nodes()
        if node["Alive"]
    }
    nodes = sorted(cpus.keys() - set(avoided) or cpus)
    return [node for node in nodes if cpus[node]] or nodes


def usual_channel_actors() -> int:
    """The channel is about half of a slot's work, and no other actor can work while it does."""
    return min(max(int(ray.cluster_resources().get("CPU", 1)), 1), _MOST_CHANNEL_ACTORS)


def _installed_release() -> Any:
    # Ray sends a nested function by value, so this one runs where pcomimo is missing.
    def installed() -> tuple[str, str]:
        try:
            from pcomimo.version import __version__
        except ImportError:
            return "no pcomimo", ""
        try:
            from pcomimo.system.release import release

            return (*release(),)
        except ImportError as error:
            return f"pcomimo {__version__} ({error})", ""

    return ray.remote(max_retries=0)(installed)


def fit_nodes(
    nodes: Sequence[Node],
    say: Callable[[str], None],
    strict: bool = True,
    each_second: Callable[[], None] = lambda: None,
) -> list[Node]:
    """Those that answer and run this same code. If `strict`, other code is an error."""
    task, ours, fit = _installed_release(), release(), []
    calls = {node.id: task.options(**node.pinned()).remote() for node in nodes}
    answers, _ = gather(calls, _ANSWER_S, each_second)
    for node in nodes:
        if node.id not in answers:
            ray.cancel(calls[node.id], force=True)
            say(f"Node {node.host} does not answer.")
            continue
        code, libraries = answers[node.id]
        if code != ours.code:
            if strict:
                raise RunError(f"node {node.host} {mismatch(code, ours.code)}")
            say(f"Node {node.host} {mismatch(code, ours.code)}.")
            continue
        if libraries != ours.libraries:
            say(
                f"Node {node.host} has {libraries}, and the driver {ours.libraries}. "
                "Its random numbers and rounding may differ."
            )
        fit.append(node)
    return fit


def deal(
    groups: Iterable[Sequence[str]], placed: Mapping[str, Node], nodes: Sequence[Node]
) -> dict[str, Node]:
    """Each group in turn joins a member that is placed, or goes to the node with fewest actors."""
    dealt = dict(placed)
    for group in groups:
        load = Counter(dealt.values())
        homes = [dealt[name] for name in group if name in dealt] or nodes
        dealt |= dict.fromkeys(group, min(homes, key=load.__getitem__))
    return dealt
