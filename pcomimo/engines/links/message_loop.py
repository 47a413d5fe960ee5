"""One agent's frames, over its links. The protocol fixes what comes next, so reads just block."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from pco_core.protocol import ROLES, Agent, Message, ProtocolError, Step
from pco_core.validation import message_checks
from pcomimo.engines.job import Delivery, Job
from pcomimo.engines.links.link import Link


def peers(name: str, steps: Sequence[Step]) -> set[str]:
    ends = [{step.sender, step.receiver} for step in steps]
    return {peer for pair in ends if name in pair for peer in pair} - {name}


def _breach(sender: str, message: Message, kind: type, frame: int, cell: int) -> str:
    steps, sent = list(ROLES), type(message)
    if not isinstance(message.frame, int) or (sent, *message[:2]) == (kind, frame, cell):
        return f"{sender} sent a malformed {sent.__name__}: a field has the wrong type or size"
    past = (message.frame, steps.index(sent.__name__)) < (frame, steps.index(kind.__name__))
    return (
        f"{sender} sent {sent.__name__} for frame {message.frame}, cell {message.cell}, "
        f"{'repeated or late' if past else 'out of order'}: "
        f"the next is {kind.__name__} for frame {frame}, cell {cell}"
    )


def _both(first: Callable[[bytes], None], second: Callable[[bytes], None], raw: bytes) -> None:
    first(raw)
    second(raw)


class MessageLoop:
    def __init__(self, name: str, agent: Agent, job: Job, links: Mapping[str, Link]) -> None:
        self.frame, self.agent = job.start.frame, agent
        self._name, self._traced_frames = name, job.traced_frames
        self._codec = job.network.codec()
        steps, checks = job.network.steps(), message_checks(job.network)
        self._inbox = [
            (step.kind, step.cell, links[step.sender], checks[step.kind])
            for step in steps
            if step.receiver == name
        ]
        self._outbox: dict[type, dict[int, Callable[[bytes], None]]] = defaultdict(dict)
        for step in steps:
            if step.sender == name:
                own, send = self._outbox[step.kind], links[step.receiver].send_bytes
                own[step.cell] = partial(_both, own[step.cell], send) if step.cell in own else send
        # The channel's other actors get the same messages as its first.
        self._keeps_messages = not name.startswith("channel-")

    def run_to(
        self, stop_frame: int, keep: Callable[[Delivery], None], all_traced: bool = False
    ) -> None:
        agent, inbox, outbox = self.agent, self._inbox, self._outbox
        encode, decode, handle = self._codec.encode, self._codec.decode, agent.handle
        open_frame = getattr(agent, "open_frame", tuple)  # Only the channel speaks first.
        for frame in range(self.frame, stop_frame):
            traced = (all_traced or frame in self._traced_frames) and self._keeps_messages
            for opening in open_frame():
                outbox[type(opening)][opening.cell](encode(opening))
            for kind, cell, link, is_sound in inbox:
                raw = link.recv_bytes()
                if traced:
                    keep(Delivery(time.monotonic_ns(), link.peer, self._name, raw))
                try:
                    message = decode(raw)
                except ProtocolError as error:
                    raise ProtocolError(f"{link.peer} sent a {error}") from error
                due = type(message) is kind and message.frame == frame and message.cell == cell
                if not (due and is_sound(message)):
                    raise ProtocolError(_breach(link.peer, message, kind, frame, cell))
                for reply in handle(message):
                    outbox[type(reply)][reply.cell](encode(reply))
            self.frame = frame + 1
