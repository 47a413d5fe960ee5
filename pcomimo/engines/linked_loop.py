"""One agent's frames, over its links. The protocol fixes what comes next, so reads just block."""

import time
from collections.abc import Callable, Mapping

from channel_server.agent import Channel
from pco_core.codec import Codec
from pco_core.messages import ROUTES, Agent, ProtocolError, frame_steps
from pcomimo.engines.job import Delivery, Job
from pcomimo.engines.link import Link


def peers(name: str, cells: int) -> set[str]:
    ends = [{step.sender, step.receiver} for step in frame_steps(cells)]
    return {peer for pair in ends if name in pair for peer in pair} - {name}


class LinkedLoop:
    def __init__(self, name: str, agent: Agent, job: Job, links: Mapping[str, Link]) -> None:
        self.frame = 0
        self._name, self._agent, self._traced_frames = name, agent, job.traced_frames
        self._codec = Codec()
        steps = frame_steps(job.network.cells)
        self._inbox = [
            (step.kind, step.cell, links[step.sender]) for step in steps if step.receiver == name
        ]
        self._outbox: dict[type, dict[int, Callable[[bytes], None]]] = {kind: {} for kind in ROUTES}
        for step in steps:
            if step.sender == name:
                self._outbox[step.kind][step.cell] = links[step.receiver].send_bytes

    def run_to(self, stop_frame: int, keep: Callable[[Delivery], None]) -> None:
        agent, inbox, outbox = self._agent, self._inbox, self._outbox
        encode, decode, handle = self._codec.encode, self._codec.decode, agent.handle
        open_frame = agent.open_frame if isinstance(agent, Channel) else tuple
        for frame in range(self.frame, stop_frame):
            traced = frame in self._traced_frames
            for opening in open_frame():
                outbox[type(opening)][opening.cell](encode(opening))
            for kind, cell, link in inbox:
                raw = link.recv_bytes()
                if traced:
                    keep(Delivery(time.monotonic_ns(), link.peer, self._name, raw))
                message = decode(raw)
                if type(message) is not kind or message.frame != frame or message.cell != cell:
                    raise ProtocolError(
                        f"{link.peer} sent {type(message).__name__} for frame {message.frame}, "
                        f"cell {message.cell}, not {kind.__name__} for frame {frame}, cell {cell}"
                    )
                for reply in handle(message):
                    outbox[type(reply)][reply.cell](encode(reply))
            self.frame = frame + 1
