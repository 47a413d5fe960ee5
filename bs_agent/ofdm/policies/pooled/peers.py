"""A station's neighbours as their reports show them, and the timetable that follows.

A plan holds for one period of CSI, and all stations' plans begin in the slot in which new CSI
comes. A station that decides D slots ahead, for links that take up to D, has this timetable:

    T − 3·D − 2   it claims its layers, and asks its helpers for rows
    T − 2·D       they send their rows, predicted for the plan's period
    T − D         it works out its beams, and sends them with the first blocks
    T             all radiate

Where links are full, it asks for the rows one slot sooner, if that slot has no blocks to carry.
They are then a period older, which costs less than the helpers for which they would leave no room.
"""

import math

from bs_agent.ofdm.interface import Station
from bs_agent.ofdm.policies.pooled.shares import UNHEARD, Status
from bs_agent.ofdm.state import Part

_REPORT_MS = 5
_EXPIRY_WINDOWS = 2.5
"""After two missed reports, a link is taken to be down."""


class Peers(Part):
    CELL_STATE = {"statuses": "statuses", "heard": "heard"}

    def __init__(self, station: Station) -> None:
        self._station = station
        period, slot_ms = station.csi_period_frames, station.carrier.slot_ms
        self.window_frames = period * math.ceil(_REPORT_MS / slot_ms / period)
        """From one report to the next."""
        most_frames = station.settings.pooling.most_latency_ms / slot_ms
        self.most_lead_frames = min(int(most_frames + 1e-9), UNHEARD - 1)
        self.link_of = {cell: link for link, cell in enumerate(station.neighbours)}
        self.statuses: dict[int, Status] = {}
        """By cell, of those that have lately reported, as is the next."""
        self.heard: dict[int, tuple[int, int]] = {}
        """When the report came, and how many slots it took."""

    def take(self, cell: int, status: Status, sent_frame: int, frame: int) -> None:
        self.statuses[cell] = status
        self.heard[cell] = frame, frame - sent_frame

    def expire(self, frame: int) -> None:
        oldest = frame - _EXPIRY_WINDOWS * self.window_frames
        for cell in [cell for cell, (came, _) in self.heard.items() if came < oldest]:
            del self.statuses[cell], self.heard[cell]

    def inward_latency(self, cell: int) -> int:
        return min(self.heard[cell][1], UNHEARD) if cell in self.heard else UNHEARD

    def latencies(self) -> dict[int, int]:
        """By cell, of the links that work both ways and are fast enough: the slower way's."""
        both_ways = {
            cell: max(status.latency_frames, self.heard[cell][1])
            for cell, status in sorted(self.statuses.items())
        }
        return {cell: own for cell, own in both_ways.items() if own <= self.most_lead_frames}

    def reach_frames(self, own_lead_frames: int) -> int:
        """The longest lead around here. Claims must come in time for all."""
        return max([own_lead_frames, *(self.statuses[k].lead_frames for k in self.latencies())])

    def is_report_due(self, frame: int) -> bool:
        """One slot before a claim without a lead."""
        return (frame + 3 - self._station.first_csi_frame) % self.window_frames == 0

    def start_of(self, frame: int) -> int:
        """Of the plan that holds in that slot."""
        return frame - (frame - self._station.first_csi_frame) % self._station.csi_period_frames
