"""What each of the OFDM radio's agents is given."""

from dataclasses import dataclass
from typing import Any

from pco_core import slices
from pco_core.kernel import Floats, Ints
from pco_core.nr import NrLink
from pco_core.ofdm.carrier import Carrier
from pco_core.ofdm.panels import Grid


@dataclass(frozen=True)
class Network(slices.Network):
    carrier: Carrier
    nr: NrLink
    ports: tuple[Grid, ...]
    """By cell, as are the powers."""
    powers: tuple[float, ...]
    ms_antennas: int
    max_layers: int
    max_mobiles: int
    """Both in one subband of a cell."""
    ack_delay_frames: int
    reports: bool
    """Whether CSI comes from the mobiles' reports, and not from their soundings."""
    listening: tuple[bool, ...]
    """By cell: whether it processes the soundings of other cells' mobiles."""
    csi_period_frames: int
    csi_delay_frames: int


@dataclass(frozen=True)
class StationSlice(slices.StationSlice):
    network: Network
    mobiles: tuple[int, ...]
    """The ids of its own."""
    measured_snrs: tuple[dict[int, float], ...]
    """By own mobile and then by cell: the mean SNRs that a mobile reports for handovers."""


@dataclass(frozen=True)
class MobileSlice:
    network: Network
    cell: int
    receiver_loss: float
    random_key: tuple[int, ...]


@dataclass(frozen=True)
class ChannelSlice:
    network: Network
    links: Any
    """Those of `channel_server.ofdm.links`, scaled by each cell's power."""
    near: Ints
    """[mobile, link]: the cells whose links to it fade, its own first."""
    far_snrs: Floats
    """[mobile, cell]: the mean SNR of the others, and 0 for those."""
    sounding_noise: Floats
    """[mobile]: in an estimate's entry, for a station of unit power."""
    sites: Ints
    """By cell."""
    phase_error_rad: float
    random_key: tuple[int, ...]
