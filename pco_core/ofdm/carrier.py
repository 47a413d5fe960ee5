"""A carrier's subbands, and its pattern of downlink and uplink slots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pco_core.kernel import Floats, Ints
from pco_core.ofdm import messages

_SPECIAL_SLOT_LOSS = 4 * 12
"""Of its fourteen symbols, two are a guard and two are uplink."""


def report_prbs(resource_blocks: int) -> int:
    """In the finest subband of a CSI report: TS 38.214, table 5.2.1.4-2."""
    return 4 if resource_blocks <= 72 else 8 if resource_blocks <= 144 else 16


@dataclass(frozen=True)
class Carrier:
    resource_blocks: int
    subband_prbs: int
    slot_ms: float
    data_elements: int
    """In one resource block of a downlink slot."""
    tdd: str
    """Empty for paired spectrum, where every slot has both directions."""
    listed_senders: int = messages.LISTED_SENDERS
    """In a grant."""

    @cached_property
    def prbs(self) -> Ints:
        """Of each subband. The last may have fewer."""
        starts = np.arange(0, self.resource_blocks, self.subband_prbs)
        return np.minimum(self.subband_prbs, self.resource_blocks - starts)

    @cached_property
    def subbands(self) -> int:
        return len(self.prbs)

    @cached_property
    def report_group(self) -> int:
        """The subbands that share an entry of a report, which is never finer than NR allows."""
        return -(-report_prbs(self.resource_blocks) // self.subband_prbs)

    @property
    def grant_type(self) -> np.dtype[Any]:
        return messages.grant_type(self.subbands, self.listed_senders)

    @property
    def shared_block_type(self) -> np.dtype[Any]:
        return messages.shared_block_type(self.subbands)

    @cached_property
    def shares(self) -> Floats:
        """Of the band, and so of a station's power."""
        return self.prbs / self.resource_blocks

    @cached_property
    def measured_hz(self) -> Floats:
        """Where CSI is taken: each subband's centre, counted from the carrier."""
        return (
            (np.cumsum(self.prbs) - (self.prbs + self.resource_blocks) / 2) * 180e3 / self.slot_ms
        )

    @cached_property
    def data_hz(self) -> Floats:
        """Where data is judged: at the RMS distance of a subband's subcarriers from its centre."""
        return self.measured_hz + self.prbs * 180e3 / self.slot_ms / 12**0.5

    def _letter(self, frame: int) -> str:
        return self.tdd[frame % len(self.tdd)] if self.tdd else ""

    def elements(self, frame: int) -> int:
        """For downlink data, in one resource block of that slot."""
        if self._letter(frame) == "S":
            return max(self.data_elements - _SPECIAL_SLOT_LOSS, 12)
        return 0 if self._letter(frame) == "U" else self.data_elements

    def can_sound(self, frame: int) -> bool:
        return self._letter(frame) != "D"

    def next_uplink(self, frame: int) -> int:
        """The first slot from this one on that can carry acknowledgements and reports."""
        wanted = "U" if "U" in self.tdd else "S"
        while self.tdd and self._letter(frame) != wanted:
            frame += 1
        return frame
