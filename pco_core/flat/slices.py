"""What the flat radio's agents are given, beyond what any radio's are."""

from dataclasses import dataclass

from pco_core import slices
from pco_core.kernel import Flags, Floats
from pco_core.nr import SNR_GAP, NrLink


@dataclass(frozen=True)
class Network(slices.Network):
    bs_antennas: int
    ms_antennas: int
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
    nr: NrLink | None
    """None for links at Shannon's limit."""

    @property
    def snr_gap(self) -> float:
        return SNR_GAP if self.nr else 1.0

    def block_period(self, cell: int) -> int:
        """The frames after which a cell has the same streams again."""
        rotates = self.rotate and not self.chosen_streams[cell]
        return len(self.neighbourhoods.clusters[cell]) if rotates else 1

    @property
    def holds_blocks(self) -> bool:
        """Whether a block may outlive the frame in which it was made."""
        return bool(self.flight_frames or self.nr)

    @property
    def harq_processes(self) -> int:
        """A station's blocks at one time: NR's 16, and room for those on the backhaul."""
        return 16 + 2 * self.flight_frames if self.holds_blocks else 0

    @property
    def code_name(self) -> str:
        return super().code_name + "-nr" * bool(self.nr)


@dataclass(frozen=True)
class StationSlice(slices.StationSlice):
    network: Network
    csit_age_frames: int
    """How long ago its CSIT was measured. What that costs, it has to learn."""
    circuit_power: float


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
