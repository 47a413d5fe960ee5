"""The part of a scenario that each agent is given, in linear units, bits and frames."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pco_core.kernel import Flags, Floats
from pco_core.neighbourhoods import Neighbourhoods
from pco_core.nr import SNR_GAP, NrLink

XR_PICTURES_PER_S = 60


@dataclass(frozen=True)
class Network:
    """What every agent knows."""

    cells: int
    bs_antennas: int
    ms_antennas: int
    neighbourhoods: Neighbourhoods
    mmse: bool
    max_rate: float
    """Of a stream, in bit/s/Hz."""
    common_streams: tuple[int, ...]
    private_streams: tuple[int, ...]
    rotate: bool
    aligned: bool
    bid_numbers: tuple[int, ...]
    """How many each station sends beside its multiplier."""
    chosen_streams: tuple[bool, ...]
    """Whether each station chooses its streams in each frame, and tells its mobile."""
    frame_ms: float
    bits_per_rate: float
    """The bits that 1 bit/s/Hz carries in a frame: W·τ, or NR's resource elements for data."""
    warmup_frames: int
    latency_frames: tuple[tuple[int, ...], ...]
    """[sender][the receiver's place among its neighbours]."""
    nr: NrLink | None
    """None for links at Shannon's limit."""

    @property
    def snr_gap(self) -> float:
        return SNR_GAP if self.nr else 1.0

    def latency(self, sender: int, receiver: int) -> int:
        return self.latency_frames[sender][self.neighbourhoods.neighbours[sender].index(receiver)]

    def split_period(self, cell: int) -> int:
        """The frames after which a cell has the same streams again."""
        rotates = self.rotate and not self.chosen_streams[cell]
        return len(self.neighbourhoods.clusters[cell]) if rotates else 1

    @cached_property
    def flight_frames(self) -> int:
        """A bound on how long anything is on its way over the backhaul. 0 without latency."""
        most = max(map(max, self.latency_frames))
        return most and most + max(map(self.split_period, range(self.cells))) - 1

    @property
    def holds_blocks(self) -> bool:
        """Whether a block may outlive the frame in which it was made."""
        return bool(self.flight_frames or self.nr)

    @property
    def harq_processes(self) -> int:
        """A station's blocks at one time: NR's 16, and room for those on the backhaul."""
        return 16 + 2 * self.flight_frames if self.holds_blocks else 0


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
    csit_age_frames: int
    """How long ago its CSIT was measured. What that costs, it has to learn."""
    deadline_frames: float
    """The delay budget, where its mobiles are judged by one."""
    power_budget: float
    peak_power: float
    circuit_power: float
    backhaul_budget_bits: float
    traffic: TrafficSlice
    """Of each of its mobiles."""
    policy: str
    """Its name in the table of policies."""
    control: dict[str, Any]
    """This cell's values of the scenario's `control` keys, in the keys' own units."""
    policy_key: tuple[int, ...]


@dataclass(frozen=True)
class MobileSlice:
    network: Network
    cell: int
    sharpness: float
    random_key: tuple[int, ...]


@dataclass(frozen=True)
class DrawnLinks:
    gains: Floats
    """Mean power gains, [mobile, bs]."""
    faded: Flags
    """The links that fade. The others add their mean interference."""


@dataclass(frozen=True)
class ChannelSlice:
    network: Network
    model: str
    error: str
    link_gain: tuple[tuple[float, ...], ...]
    """Linear power gain, [ms][bs], unless the links are drawn."""
    drawn: "DrawnLinks | None"
    states: int
    codebook_seed: int
    error_variance: float
    mismatch_probability: float
    doppler_cycles_per_frame: float
    moving: bool
    """Whether drawn links fade smoothly in time, whatever the CSIT error."""
    csit_age_frames: int
    random_key: tuple[int, ...]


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


Slice = StationSlice | MobileSlice | ChannelSlice | BackhaulSlice
