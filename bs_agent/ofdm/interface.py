"""What a policy is given, and what it gives back. Built-in policies and plug-ins have the same.

A cell's own mobiles are counted from 0. A channel is scaled so that its square is the SNR which
the station's whole power would give, and so a subband's beams may have a total power of 1.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pco_core.kernel import Complex64s, Flags, Floats, Ints
from pco_core.nr import Scheme
from pco_core.ofdm.carrier import Carrier
from pco_core.ofdm.state import storable


class Station(NamedTuple):
    """What never changes."""

    cell: int
    mobiles: range
    """Its own, by their numbers in the network."""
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
    deadline_frames: float
    """The delay budget, or infinity where packets are not judged by one."""
    scheduler: str
    block_error_target: float
    random: np.random.Generator


class Csi(NamedTuple):
    """What the station has estimated of its own mobiles' links."""

    rows: Complex64s
    """[subband, mobile, mode, port]: uᴴ·Ĥ for each eigenmode, the strongest first."""
    combiners: Complex64s
    """[mobile, subband, mode, rx]: each mode's uᴴ."""
    error: Floats
    """[mobile]: the variance of a row's entries about the truth, from noise and from age."""
    wideband: Flags
    """[mobile]: whether it is too fast or too weak, so that its rows are long-term ones."""
    frame: Ints
    """[mobile]: when its latest estimate arrived."""


@storable
class Outcome(NamedTuple):
    """An acknowledgement."""

    mobile: int
    frame: int
    """In which the block was sent."""
    attempt: int
    decoded: bool
    sinr: float
    """As the mobile measured it, over the block's subbands and layers."""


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
    """Since the policy was last asked."""


class Grant(NamedTuple):
    mobile: int
    subbands: Ints
    """In rising order."""
    mcs: int
    """A block that is sent again keeps its own."""
    beams: Complex64s
    """[its subband, layer, port]."""
