"""What an engine is given, and what it gives back."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from pco_core.errors import RunError
from pco_core.limits import CHECKPOINT_S
from pco_core.offers import Fate, Offer
from pco_core.protocol import Agent, channel_name, role_of
from pco_core.slices import Network, Slice
from pcomimo.engines.attachments import NOTHING, Attachments


class Timing(NamedTuple):
    loop_s: float
    late_frames: int
    worst_lateness_s: float


class Checkpoint(NamedTuple):
    """A run between two frames."""

    frame: int
    timing: Timing
    snapshots: dict[str, dict[str, Any]]
    """By agent name, as are the results. Before the first frame there need be none."""
    results: dict[str, dict[str, Any]]
    """What a summary at this frame is made of. A checkpoint from disk has none."""

    def snapshot_of(self, name: str) -> dict[str, Any]:
        """The channel's actors all have one state, so their number may change."""
        return self.snapshots["channel" if role_of(name) == "channel" else name]


BEGINNING = Checkpoint(0, Timing(0.0, 0, 0.0), {}, {})


@dataclass(frozen=True)
class Job:
    slices: dict[str, Slice]
    """By agent name. An actor's job holds its own alone."""
    frames: int
    log_every_frames: int
    attachments: Attachments = NOTHING
    realtime: bool = False
    traced_frames: range = range(0)
    """Frames whose messages are kept."""
    orders: Any = None
    """What a centralised policy plays from."""
    start: Checkpoint = BEGINNING
    checkpoint_s: float = CHECKPOINT_S
    channel_actors: int | None = None

    @property
    def network(self) -> Network:
        return next(iter(self.slices.values())).network

    def with_channel_actors(self, usual: int) -> "Job":
        """So many, unless the scenario says otherwise or the radio has only one."""
        count = min(self.channel_actors or usual, self.network.cells)
        if count == self.network.channel_actors or not self.network.radio.shares_channel:
            return self
        network = replace(self.network, channel_actors=count)
        own: dict[str, Any] = self.slices | dict.fromkeys(
            map(channel_name, range(count)), self.slices["channel"]
        )
        return replace(
            self, slices={name: replace(part, network=network) for name, part in own.items()}
        )

    def next_record_frame(self, frame: int) -> int:
        return min((frame // self.log_every_frames + 1) * self.log_every_frames, self.frames)

    def build(self, name: str) -> Agent:
        agent: Agent = self._new_agent(name)
        if self.start.snapshots:
            agent.restore(self.start.snapshot_of(name))
        return agent

    def share_of(self, name: str) -> "Job":
        """What one agent's actor may know. Its snapshot comes with each start."""
        settings = self.slices[name]
        attachments = self.attachments.share_of(name)
        return replace(self, slices={name: settings}, attachments=attachments, start=BEGINNING)

    def kernel_set(self, name: str) -> str:
        """Names the code by which an agent takes its messages."""
        policy = getattr(self.slices[name], "code_name", "")
        return "-".join(filter(None, (role_of(name), policy, self.network.code_name)))

    def _new_agent(self, name: str) -> Any:
        # An actor imports its own role alone.
        attached, load = self.attachments, self.network.radio.load
        settings: Any = self.slices[name]
        match role_of(name):
            case "bs":
                cell = settings.cell
                return load("station")(
                    settings, attached.traffic.get(cell), attached.policies.get(cell)
                )
            case "ms":
                return load("mobile")(settings)
            case "channel":
                others = {"name": name} if name != "channel" else {}
                return load("channel")(settings, attached.recording, **others)
        from backhaul.agent import Backhaul

        return Backhaul(settings, attached.capacities)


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


class Fault(RunError):
    """Actors or links were lost. Unlike an exception in an agent, it need not happen again."""


@dataclass
class Stretch:
    """What has happened since the last stretch."""

    frames_done: int = 0
    reports: list[Report] = field(default_factory=list)
    deliveries: list[Delivery] = field(default_factory=list)
    fates: list[Fate] = field(default_factory=list)
    """Of offered packets. Each mobile's are in order."""
    checkpoint: Checkpoint | None = None
    """Every report up to its frame is in this stretch or an earlier one."""
    placements: list[Placement] = field(default_factory=list)
    """Of all the actors, each time that they are about to start from `frames_done`."""
    fault: Fault | None = None
    """Why the run goes back to `frames_done`."""


class Notifier(NamedTuple):
    """How an engine speaks to the user."""

    announce: Callable[[str], None] = lambda stage: None
    say: Callable[[str], None] = lambda warning: None


class Leg(NamedTuple):
    """A part of a job, for a caller that steps through it."""

    stop_frame: int
    traced: bool = False
    """Whether its messages are kept, besides the job's own `traced_frames`."""
    offers: Sequence[Offer] = ()
    """For its frames, in their order."""


class Engine(Protocol):
    def stretches(self, leg: Leg | None = None) -> Iterator[Stretch]:
        """Run the rest of the job or one leg, handing over a few stretches a second.

        The job's last stretch has a checkpoint.
        """

    def checkpoint(self) -> Checkpoint:
        """Between two legs."""

    def stop(self) -> None:
        """End the stretches soon, with a checkpoint if one can be had. A signal may call this."""
