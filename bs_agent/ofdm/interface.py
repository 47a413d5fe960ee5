"""What a policy is given, and what it gives back. Built-in policies and plug-ins have the same.

A cell's own mobiles are counted from 0. A channel is scaled so that its square is the SNR which
the station's whole power would give, and so a subband's beams may have a total power of 1.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.ofdm.settings import Settings
from bs_agent.ofdm.state import record
from pco_core.kernel import Complex64s, Flags, Floats, Ints
from pco_core.nr import Scheme
from pco_core.ofdm.carrier import Carrier


def read_only(*arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Views of them."""
    views = [array.view() for array in arrays]
    for view in views:
        view.setflags(write=False)
    return views


class Station(NamedTuple):
    """What holds from slot to slot."""

    cell: int
    mobiles: Sequence[int]
    """Its own, by their ids, which rise. They are a range where they have no gap."""
    ports: int
    ms_antennas: int
    carrier: Carrier
    schemes: tuple[Scheme, ...]
    """By MCS."""
    max_layers: int
    max_mobiles: int
    """Both in one subband."""
    measured_snrs: tuple[Mapping[int, float], ...]
    """By own mobile and then by cell: the mean SNRs that it reports for handovers."""
    deadline_frames: Floats
    """By own mobile: the delay budget, or infinity where packets are not judged by one."""
    scheduler: str
    block_error_target: float
    random: np.random.Generator
    neighbours: tuple[int, ...]
    """The cells to which it has links."""
    heard_mobiles: tuple[int, ...]
    """Other cells' mobiles whose soundings it hears, by their ids."""
    heard_cells: tuple[int, ...]
    """The cell of each of those."""
    listening_cells: tuple[tuple[int, ...], ...]
    """By own mobile: the other cells that hear its soundings."""
    helper_cells: tuple[tuple[int, ...], ...]
    """By own mobile: those of them that may send to it."""
    backhaul_budget_bits: float
    """For shared blocks, in a mean slot. Each counts once, however many cells help."""
    settings: Settings = Settings()
    sounding_powers: Mapping[int, float] = {}
    """By the id of an own or heard mobile. Power control makes it higher for weaker ones."""
    csi_period_frames: int = 1
    first_csi_frame: int = 0
    """New CSI comes in this slot, and then once in each period."""


class Csi(NamedTuple):
    """What the station has estimated of its own mobiles' links."""

    rows: Complex64s
    """[subband, mobile, mode, port]: uᴴ·Ĥ for each eigenmode, the strongest first."""
    combiners: Complex64s
    """[mobile, subband, mode, rx]: each mode's uᴴ."""
    error: Floats
    """[mobile]: the variance of a row's entries about the truth, from all causes."""
    noise: Floats
    """[mobile]: in an entry of its latest sounding."""
    wideband: Flags
    """[mobile]: whether it is so fast or weak that its first row is mostly a long-term one."""
    frame: Ints
    """[mobile]: when its rows were made. They are predicted for the period from then on."""


class Heard(NamedTuple):
    """Its estimates of the links to `Station.heard_mobiles`."""

    channel: Complex64s
    """[heard mobile, subband, rx, port]: the MMSE estimate, predicted as `Csi.rows` are."""
    covariance: Complex64s
    """[heard mobile, port, port]: the mean of gᴴg over antennas, subbands and time."""
    power: Floats
    """Of an entry, without the noise."""
    noise: Floats
    aged: Floats
    """The share of the power that changes while an estimate is in use."""
    frame: Ints
    """When each arrived."""
    sounding: Flags
    """Whether it was heard in its last turn, and so has data."""
    error: Floats
    """The variance of an entry of `channel` about the truth."""


class Forecast(NamedTuple):
    """The estimator's prediction of some links, for one period of CSI."""

    channel: Complex64s
    """[mobile, subband, rx, port]."""
    error: Floats
    """[mobile]: the variance of an entry about the truth."""
    power: Floats
    """Of an entry of the truth. It is 0 for a link that has never been sounded."""
    turns: Ints
    """1 if the mobile's last turn to sound brought an estimate, 2 if the one before did too."""


class Bid(NamedTuple):
    cell: int
    frame: int
    """In which it was sent."""
    payload: bytes


class SharedBlock(NamedTuple):
    """A neighbour's block, which this station may help to send in this slot."""

    cell: int
    heard: int
    """Its mobile's index in `Station.heard_mobiles`."""
    subbands: Ints
    layers: int
    note: bytes


@record("Outcome")
class Outcome(NamedTuple):
    """An acknowledgement."""

    mobile: int
    frame: int
    """In which the block was sent."""
    attempt: int
    decoded: bool
    sinr: float
    """As the mobile measured it, over the block's subbands and layers."""


def _no_forecast(frame: int, mobiles: Sequence[int]) -> Forecast:
    raise NotImplementedError("this view was not made by a station")


class View(NamedTuple):
    """A slot as the station sees it. The arrays are by own mobile, and cannot be written."""

    frame: int
    elements: int
    """For data, in a resource block of this slot. An uplink slot has none."""
    ready: Flags
    """Who can be granted: it has something to send, CSI and a HARQ process, and is in coverage."""
    queue_bits: Ints
    """Those that are not yet in a block."""
    resend_bits: Ints
    """The size of a block that waits to be sent again, or 0. A grant sends that first."""
    waited_frames: Floats
    """How long the oldest of those bits has waited, where there is a deadline."""
    csi: Csi
    outcomes: Sequence[Outcome]
    """Those that came with the last slot, or that the policy has not yet been shown."""
    heard: Heard
    bids: Sequence[Bid] = ()
    """Those that arrive in this slot. They come after the station has made its own."""
    shared_csi: Sequence[Bid] = ()
    """Likewise, what the neighbours' `share_csi` has sent."""
    waiting: Flags = np.zeros(0, bool)
    """Who would be ready, if this slot had a downlink."""
    forecast: Callable[[int, Sequence[int]], Forecast] = _no_forecast
    """Takes the first slot of a period, and the ids of own or heard mobiles."""


class Grant(NamedTuple):
    mobile: int
    subbands: Ints
    """In rising order."""
    mcs: int
    """A block that is sent again keeps its own."""
    beams: Complex64s
    """[its subband, layer, port]."""
    helpers: Sequence[int] = ()
    """The cells that are sent the block, so that they can radiate it too."""
    note: bytes | Mapping[int, bytes] = b""
    """For all of those, or by cell."""

    def note_for(self, cell: int) -> bytes:
        return self.note if isinstance(self.note, bytes) else self.note[cell]
