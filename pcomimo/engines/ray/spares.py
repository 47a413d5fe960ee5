"""Actors that wait for the next run. Starting one takes longer than most tests run."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import ray

from pcomimo.engines.ray.nodes import Node

_pools: list[dict[tuple[str, Node], list[Any]]] = []


@contextmanager
def keeping_spares() -> Iterator[None]:
    """In the block, which must lie within one Ray's life, runs hand their actors on."""
    _pools.append(defaultdict(list))
    try:
        yield
    finally:
        for actors in _pools.pop().values():
            for actor in actors:
                ray.kill(actor)


def keep(name: str, node: Node, actor: Any) -> bool:
    """Whether it was taken, which it is only while spares are kept."""
    if _pools:
        actor.stand_by.remote()
        _pools[-1][name, node].append(actor)
    return bool(_pools)


def take(name: str, node: Node) -> Any | None:
    """One that had this name, so that it has only this role's code."""
    with suppress(IndexError):
        return _pools[-1][name, node].pop()
    return None
