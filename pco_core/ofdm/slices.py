"""What each of the OFDM radio's agents is given."""

from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any, Literal, NamedTuple

import numpy as np

from pco_core import slices
from pco_core.kernel import Flags, Floats, Ints
from pco_core.neighbourhoods import Reach
from pco_core.nr import NrLink
from pco_core.ofdm.carrier import Carrier
from pco_core.ofdm.handover import Rules
from pco_core.ofdm.panels import Grid


class PilotPlan(NamedTuple):
    """By mobile. It may sound in the periods whose number, modulo `turns`, is its `turn`."""

    pilot: Ints
    turn: Ints
    turns: Ints
    power: Floats
    """Of each of its antennas, over the noise, as power control has set it."""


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
    csi_source: Literal["sounding", "report", "perfect"]
    listening: tuple[bool, ...]
    """By cell: whether it processes the soundings of other cells' mobiles."""
    csi_period_frames: int
    """Whole patterns of TDD, unless the CSI is perfect."""
    csi_delay_frames: int
    pilots: PilotPlan
    faded_links: int
    """Of each mobile."""
    handover: Rules | None = None
    """Where mobiles move."""

    @property
    def reports(self) -> bool:
        return self.csi_source == "report"

    @cached_property
    def _first_occasion(self) -> int:
        is_fit = self.carrier.elements if self.reports else self.carrier.can_sound
        return next(filter(is_fit, range(self.csi_period_frames)), 0)

    def last_occasion(self, frame: int) -> int:
        """Up to this one. In one slot of each period the mobiles sound, or measure for reports."""
        return frame - (frame - self._first_occasion) % self.csi_period_frames

    def measured_frame(self, frame: int) -> int:
        """Of the CSI that a station can first use in this one."""
        is_perfect = self.csi_source == "perfect"
        return frame if is_perfect else self.last_occasion(frame - self.csi_delay_frames)

    @property
    def first_csi_frame(self) -> int:
        """New CSI reaches the stations in this slot of each period."""
        return (self._first_occasion + self.csi_delay_frames) % self.csi_period_frames

    def middle_frame(self, frame: int) -> float:
        """Of the downlink's slots, in the period that begins with this one."""
        period = range(frame, frame + self.csi_period_frames)
        return fmean([*filter(self.carrier.elements, period)] or period)

    def has_turn(self, frame: int) -> Flags:
        """By mobile, in that slot's period."""
        has_turn: Flags = frame // self.csi_period_frames % self.pilots.turns == self.pilots.turn
        return has_turn


@dataclass(frozen=True)
class StationSlice(slices.StationSlice):
    network: Network
    mobiles: tuple[int, ...]
    """The ids of its own."""
    measured_snrs: tuple[dict[int, float], ...]
    """By own mobile and then by cell: the mean SNRs that a mobile reports for handovers."""
    # Where mobiles move:
    all_traffic: tuple[slices.TrafficSlice, ...] = ()
    """By id. It stands for the core, which sends a mobile's packets to the cell that has it."""
    link_bits: tuple[int, ...] = ()
    """By neighbour: the nominal capacity in a slot, at which the station forwards queues."""


@dataclass(frozen=True)
class MobileSlice:
    network: Network
    cell: int
    receiver_loss: float
    random_key: tuple[int, ...]


class Soundings(NamedTuple):
    """The rules from which the pilot plan is made."""

    pilots: float
    target_snr: float
    most_power: float
    """Of one antenna, over the noise."""

    def powers(self, own_gains: Floats) -> Floats:
        """A mobile aims at the target SNR, as far as it can."""
        return np.asarray(np.minimum(self.target_snr / own_gains, self.most_power))


@dataclass(frozen=True)
class ChannelSlice:
    network: Network
    links: Any
    """Those of `channel_server.ofdm.links`, scaled by each cell's power."""
    near: Ints
    """[mobile, link]: the cells whose links to it fade, its own first."""
    far_snrs: Floats
    """[mobile, cell]: the mean SNR of the others, and 0 for those."""
    csi_noise: Floats
    """[mobile]: in an entry of what is measured. A sounding's is for a station of unit power."""
    sounding_snrs: Floats
    """[mobile, cell]: at which one antenna's pilot arrives, on average."""
    sites: Ints
    """By cell, as is the next."""
    phase_error_rad: Floats
    random_key: tuple[int, ...]
    soundings: Soundings
    reach: Reach
    """Both for making the plan and the neighbourhoods anew, as mobiles move."""
