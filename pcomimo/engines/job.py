"""What an engine is given, and what it gives back."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from backhaul.agent import Backhaul
from bs_agent.agent import BaseStation
from channel_server.agent import Channel
from channel_server.fading import Channels
from ms_agent.agent import Mobile
from pco_core.messages import Agent
from pco_core.slices import BackhaulSlice, ChannelSlice, MobileSlice, Network, Slice, StationSlice
from pcomimo.engines.orders import NO_ORDERS, Orders


@dataclass(frozen=True)
class Job:
    slices: dict[str, Slice]
    """By agent name. An actor's job holds its own alone."""
    frames: int
    log_every_frames: int
    recording: Channels | None = None
    realtime: bool = False
    traced_frames: range = range(0)
    """Frames whose messages are kept."""
    orders: Orders = NO_ORDERS

    @property
    def network(self) -> Network:
        return next(iter(self.slices.values())).network

    def next_record_frame(self, frame: int) -> int:
        return min((frame // self.log_every_frames + 1) * self.log_every_frames, self.frames)

    def build(self, name: str) -> Agent:
        match settings := self.slices[name]:
            case StationSlice():
                return BaseStation(settings)
            case MobileSlice():
                return Mobile(settings)
            case ChannelSlice():
                return Channel(settings, self.recording)
            case BackhaulSlice():
                return Backhaul(settings)


class Placement(NamedTuple):
    name: str
    pid: int
    node: str


class Report(NamedTuple):
    """An agent's own state after some frames."""

    actor: str
    frame: int
    unix_time_s: float
    state: dict[str, Any]

    @classmethod
    def of(cls, name: str, agent: Agent, frame: int) -> "Report":
        return cls(name, frame, time.time(), agent.report())


class Delivery(NamedTuple):
    """A traced message, as its receiver got it."""

    monotonic_ns: int
    sender: str
    receiver: str
    raw: bytes


@dataclass
class Stretch:
    """What has happened since the last stretch."""

    frames_done: int = 0
    reports: list[Report] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)


class Timing(NamedTuple):
    loop_s: float
    late_frames: int
    worst_lateness_s: float


class Engine(Protocol):
    placements: list[Placement]

    def stretches(self) -> Iterator[Stretch]:
        """Run the job to its end, handing over a few stretches a second."""

    def results(self) -> dict[str, dict[str, Any]]:
        """Each agent's results, by its name."""

    def timing(self) -> Timing: ...
