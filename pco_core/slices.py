"""The part of a scenario that each agent is given, in linear units, bits and frames."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from pco_core.neighbourhoods import Neighbourhoods
from pco_core.protocol import Step, channel_name, steps_of
from pco_core.radios import Radio
from pco_core.recordings import PacketTrace
from pco_core.wire import MessageCodec

XR_PICTURES_PER_S = 60


@dataclass(frozen=True)
class Network:
    """What every agent knows."""

    radio: Radio
    cells: int
    neighbourhoods: Neighbourhoods
    frame_ms: float
    bits_per_rate: float
    """The bits that 1 bit/s/Hz carries in a frame: W·τ, or NR's resource elements for data."""
    warmup_frames: int
    latency_frames: tuple[tuple[int, ...], ...]
    """[sender][the receiver's index among its neighbours]."""
    channel_actors: int = field(default=1, kw_only=True)
    """Among which the channel's cells are shared. It changes no result."""

    def channel_of(self, cell: int) -> str:
        return channel_name(cell * self.channel_actors // self.cells)

    @property
    def protocol(self) -> Any:
        return self.radio.load("protocol")

    def steps(self) -> list[Step]:
        """Each actor of the channel answers for its own cells, and hears from all."""
        channels = [*map(channel_name, range(self.channel_actors))]
        return [
            step._replace(
                sender=self.channel_of(step.cell) if step.sender == "channel" else step.sender,
                receiver=receiver,
            )
            for step in steps_of(self.protocol.KINDS, self.cells)
            for receiver in (channels if step.receiver == "channel" else [step.receiver])
        ]

    def codec(self) -> MessageCodec:
        return MessageCodec(self.protocol.KINDS)

    @property
    def code_name(self) -> str:
        """Networks that differ in it need different kernels."""
        moving = "-moving" * self.neighbourhoods.mobiles_move
        return self.radio.name + "-late" * bool(self.flight_frames) + moving

    def block_period(self, cell: int) -> int:
        """A shared block waits for a multiple of so many frames."""
        return 1

    def latency(self, sender: int, receiver: int) -> int:
        return self.latency_frames[sender][self.neighbourhoods.neighbours[sender].index(receiver)]

    @cached_property
    def flight_frames(self) -> int:
        """A bound on how long anything is on its way over the backhaul. 0 without latency."""
        most = max(map(max, self.latency_frames))
        return most and most + max(map(self.block_period, range(self.cells))) - 1


@dataclass(frozen=True)
class TrafficSlice:
    model: str
    packets_per_frame: float
    mean_packet_bits: float
    random_key: tuple[int, ...]
    frame_ms: float
    repeat: bool
    delay_budget_frames: float
    staggered: bool
    """Whether XR pictures start at a random phase, so that mobiles are not in step."""
    buffer_bits: int
    deadline_frames: float
    """The delay budget, where the mobile is judged by it."""
    trace: PacketTrace | None = None
    """A service's own, or that of a mobile that may leave its cell."""
    span_frames: tuple[float, float] = (0, math.inf)
    """From the first fix of its track to the last. No packet comes outside it."""

    @property
    def full_buffer(self) -> bool:
        return self.model == "full-buffer"


@dataclass(frozen=True)
class StationSlice:
    """Nothing here tells the channel law or the CSIT error, and the policy never sees `traffic`."""

    network: Network
    cell: int
    buffer_bits: int
    """Of all its mobiles together, as is the next."""
    threshold_bits: int
    listener_gains: tuple[float, ...]
    """The mean gain to each mobile that measures this station."""
    typical_gain: float
    """Over noise and interference. It sets only the scale of costs."""
    deadline_frames: float
    """The shortest of its mobiles'."""
    power_budget: float
    peak_power: float
    backhaul_budget_bits: float
    traffic: tuple[TrafficSlice, ...]
    """By mobile."""
    code_name: str
    """Stations that differ in it need different kernels."""
    policy: str
    """Its name in the table of policies."""
    control: dict[str, Any]
    """This cell's values of the scenario's `control` keys, in the keys' own units."""
    policy_key: tuple[int, ...]

    @property
    def full_power(self) -> float:
        """The peak, or without one the budget."""
        return self.peak_power if math.isfinite(self.peak_power) else self.power_budget


@dataclass(frozen=True)
class OutageSlice:
    sender: int | None
    """None stands for every station, here and as the receiver."""
    receiver: int | None
    start_frame: int
    end_frame: int


@dataclass(frozen=True)
class LossSlice:
    sender: int | None
    receiver: int | None
    frame: int
    data: bool
    """Whether it is the `DataShare` that is lost, or the `StateShare`."""


@dataclass(frozen=True)
class BackhaulSlice:
    network: Network
    capacity_bits: tuple[tuple[int, ...], ...]
    """[sender][receiver], as is the next."""
    loss_probability: tuple[tuple[float, ...], ...]
    outages: tuple[OutageSlice, ...]
    losses: tuple[LossSlice, ...]
    random_key: tuple[int, ...]
    sites: tuple[int, ...] = ()
    """By cell."""
    site_capacity_bits: tuple[int, ...] = ()
    """By site: of its link to the core, each way. Empty where no site has a limit."""


class Slice(Protocol):
    """Any agent's."""

    @property
    def network(self) -> Network: ...
