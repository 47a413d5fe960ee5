"""Offered packets on their way into the stations, each just before its frame."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

from pco_core.kernel import Records
from pco_core.limits import MAX_FRAMES
from pco_core.offers import NO_OFFERS, Fate, Offer, offers_between
from pco_core.protocol import role_of
from pco_core.slices import Network

if TYPE_CHECKING:
    from bs_agent.flows.sources import Sources, TrafficLog

_READ_FRAMES = 256


class Station(Protocol):
    """What every radio's station has, besides being an agent."""

    @property
    def sources(self) -> "Sources": ...

    @property
    def log(self) -> "TrafficLog": ...

    def take(self, offer: Offer) -> None: ...


class Feed:
    def __init__(
        self, network: Network, agents: Mapping[str, Any], recorded: Records = NO_OFFERS
    ) -> None:
        self.stations: dict[int, Station] = {
            int(name.partition("-")[2]): own
            for name, own in agents.items()
            if role_of(name) == "bs"
        }
        """By cell."""
        self._sets = network.neighbourhoods
        self._offered_to = {
            cell: own
            for cell, own in self.stations.items()
            if own.sources.offered or self._sets.mobiles_move
        }
        self._recorded = recorded
        self._unread_frame = 0 if len(recorded) else MAX_FRAMES
        self._due: deque[Offer] = deque()

    def add(self, offers: Iterable[Offer]) -> None:
        """In frame order."""
        self._due += offers

    def hand_over(self, frame: int) -> int:
        """Give the stations this frame's offers. Return the next frame that may have any."""
        if frame >= self._unread_frame:
            self._unread_frame = frame + _READ_FRAMES
            self.add(offers_between(self._recorded, frame, self._unread_frame))
        due = self._due
        while due and due[0].frame == frame:
            offer = due.popleft()
            for cell in self._sets.cells_for(offer.mobile):
                if station := self.stations.get(cell):
                    self._offered_to[cell] = station
                    station.take(offer)
        return due[0].frame if due else self._unread_frame

    def fates(self, frames_done: int) -> list[Fate]:
        """Since the last call."""
        fates = []
        for station in self._offered_to.values():
            fates += station.sources.fates(station.log, frames_done)
        return fates
