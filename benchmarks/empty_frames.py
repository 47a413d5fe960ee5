"""Baselines for the `ray` engine: the frame's eight steps, with empty messages and no work."""

import secrets
import time

import ray

from pco_core.messages import ROUTES, frame_steps
from pcomimo.engines.links.connector import Connector
from pcomimo.engines.links.message_loop import peers

EMPTY_MESSAGE = bytes(200)


@ray.remote(num_cpus=0)
class EmptyActor:
    def step(self, message: bytes) -> bytes:
        return message

    def listen(self, name: str, key: bytes) -> tuple[str, int]:
        self.name = name
        self.connector = Connector(name, "127.0.0.1", key, 1024)
        return self.connector.address

    def connect(self, cells: int, addresses: dict[str, tuple[str, int]]) -> None:
        links = self.connector.connect(peers(self.name, frame_steps(cells)), addresses)
        self.script = [
            (
                step.sender == self.name,
                links[step.receiver if step.sender == self.name else step.sender],
            )
            for step in frame_steps(cells)
            if self.name in (step.sender, step.receiver)
        ]

    def run(self, frames: int) -> float:
        start_s = time.perf_counter()
        for _ in range(frames):
            for sends, link in self.script:
                if sends:
                    link.send_bytes(EMPTY_MESSAGE)
                else:
                    link.recv_bytes()
        return time.perf_counter() - start_s


class EmptyCluster:
    """2K + 2 actors on the Ray that is running."""

    def __init__(self, cells: int) -> None:
        self._steps = frame_steps(cells)
        self._actors = {name: EmptyActor.remote() for name in {step.sender for step in self._steps}}
        key = secrets.token_bytes(32)
        addresses = {
            name: ray.get(actor.listen.remote(name, key), timeout=120)
            for name, actor in self._actors.items()
        }
        connecting = [actor.connect.remote(cells, addresses) for actor in self._actors.values()]
        ray.get(connecting, timeout=120)

    def link_frame_s(self, frames: int) -> float:
        """Each message goes from actor to actor over our links."""
        running = {name: actor.run.remote(frames) for name, actor in self._actors.items()}
        ray.get(list(running.values()), timeout=600)
        return ray.get(running["channel"]) / frames

    def call_frame_s(self, frames: int) -> float:
        """Each message is a Ray call on its receiver. The cells' calls of a step run together."""
        receivers = [
            [self._actors[step.receiver] for step in self._steps if step.kind is kind]
            for kind in ROUTES
        ]
        start_s = time.perf_counter()
        for _ in range(frames):
            for actors in receivers:
                ray.get([actor.step.remote(EMPTY_MESSAGE) for actor in actors], timeout=60)
        return (time.perf_counter() - start_s) / frames

    def close(self) -> None:
        for actor in self._actors.values():
            ray.kill(actor)
