"""The channel where mobiles move. It learns of each handover from the command on the air.

At every tick it has new mean gains, gives each mobile its measurements, and moves the soundings'
power. At every fifth it ranks each mobile's cells anew, plans the pilots, and sends the stations
their *rosters*, as it also does when a mobile has changed its cell.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from channel_server.ofdm.agent import Channel
from channel_server.ofdm.measuring import Measurements, mean_fields
from channel_server.ofdm.moving.links import MovingLinks
from channel_server.ofdm.pilots import planned
from pco_core.kernel import Floats, Ints, Records
from pco_core.neighbourhoods import Ties, by_station, ranking
from pco_core.ofdm.handover import (
    Signal,
    Step,
    full_load_sinr_db,
    levels_type,
    roster_type,
    signal_bytes,
    signals_in,
)
from pco_core.ofdm.messages import Csit, Reception, Transmission
from pco_core.ofdm.slices import ChannelSlice, PilotPlan

_TICKS_A_ROSTER = 5
_NEWCOMERS = {Step.COMMAND: Step.ARRIVING, Step.RELEASE: Step.SEARCHING}


class MovingChannel(Channel):
    def __init__(self, settings: ChannelSlice, name: str) -> None:
        super().__init__(settings, None, name)
        assert settings.network.handover
        self._links: MovingLinks = settings.links
        self._tick_frames = settings.network.handover.measurement_frames
        self._powers = np.array(settings.network.powers)
        self._serving = settings.network.neighbourhoods.cell_of.copy()
        self._has_news = False
        """Whether a mobile changed its cell in the last slot."""
        self._signals: list[tuple[int, Signal]] = []
        """Of this slot, each with the cell whose mobiles hear it."""
        self._settled_for: tuple[int, bytes] | None = None
        self._pilots = lru_cache(1)(self._plan_pilots)

    def _snrs(self, tick: int) -> Floats:
        """[mobile, cell]."""
        return np.asarray(10 ** (self._links.survey.gains_db(tick) / 10) * self._links.scale**2)

    def _sounding_powers(self, snrs: Floats, cells: Ints) -> Floats:
        return self._settings.soundings.powers((snrs / self._powers)[range(len(cells)), cells])

    def _plan_pilots(self, tick: int) -> PilotPlan:
        """By each mobile's strongest cell, so that every policy has the same plan."""
        snrs = self._snrs(tick)
        cells, count = snrs.argmax(1), self._settings.soundings.pilots
        return planned(self._sounding_powers(snrs, cells), snrs / self._powers, cells, count)

    @property
    def _roster_tick(self) -> int:
        return self.frame // self._tick_frames // _TICKS_A_ROSTER * _TICKS_A_ROSTER

    def _ties(self) -> Ties:
        return self._settings.reach.ties(self._snrs(self._roster_tick), self._serving)

    def _settle(self) -> None:
        """Bring all that follows from the gains and the serving cells up to date."""
        tick, cells = self.frame // self._tick_frames, self._serving
        if self._settled_for == (tick, cells.tobytes()):
            return
        self._settled_for = tick, cells.tobytes()
        near = ranking(self._snrs(self._roster_tick), cells)[:, : self._network.faded_links].copy()
        near[:, 1:].sort(1)  # So that a change of their ranks alone redraws nothing.
        for mobile in np.flatnonzero((near != self._settings.near).any(1)).tolist():
            self._fadings.pop(mobile, None)
        snrs = self._snrs(tick)
        sets = replace(
            self._network.neighbourhoods,
            serving_cells=tuple(cells.tolist()),
            listeners=by_station(self._ties().listening),
        )
        pilots = self._pilots(self._roster_tick)._replace(power=self._sounding_powers(snrs, cells))
        self._network = network = replace(self._network, neighbourhoods=sets, pilots=pilots)
        fields = mean_fields(network, snrs / self._powers, near)
        self._settings = replace(self._settings, network=network, **fields)
        self._measurements = Measurements(self._settings, self._cells, self._fading)

    def _rosters(self) -> dict[int, bytes]:
        cells, near, snrs = self._serving, self._settings.near, self._snrs(self._roster_tick)
        ties = self._ties()
        everyone: Records = np.zeros(len(cells), roster_type(near.shape[1]))
        everyone["mobile"], everyone["cell"], everyone["cells"] = range(len(cells)), cells, near
        everyone["power"] = self._sounding_powers(snrs, cells)
        everyone["turn"], everyone["turns"] = self._network.pilots[1:3]
        for name, links in (("snrs", snrs), ("listens", ties.listening), ("helps", ties.helping)):
            everyone[name] = np.take_along_axis(links, near, 1)
        rosters = {}
        for cell in self._cells:
            own = everyone[
                ties.listening[:, cell] & self._network.listening[cell] | (cells == cell)
            ]
            for name in ("cells", "snrs", "listens", "helps"):
                own[name][own["cell"] != cell] = 0
            rosters[cell] = own.tobytes()
        return rosters

    def open_frame(self) -> list[Csit]:
        self._settle()
        openings = super().open_frame()
        if not self._has_news and self.frame != self._roster_tick * self._tick_frames:
            return openings
        rosters = self._rosters()
        return [own._replace(roster=rosters[own.cell], has_roster=True) for own in openings]

    def _levels(self, frame: int) -> dict[int, bytes]:
        """By cell. A mobile measures nothing before its track begins, or after it ends."""
        time_s = frame * self._network.frame_ms / 1e3
        spans_s = (own.span_s for own in self._links.landscape.tracks)
        present = np.array([first <= time_s <= last for first, last in spans_s])
        table: Records = np.zeros(len(present), levels_type(self._network.cells))
        table["mobile"] = range(len(present))
        table["snrs_db"] = 10 * np.log10(self._snrs(frame // self._tick_frames))
        return {cell: table[present & (self._serving == cell)].tobytes() for cell in self._cells}

    def handle(self, message: Transmission) -> Sequence[Reception]:
        for signal in signals_in(message.handovers):
            newcomer = Signal(_NEWCOMERS[Step(signal.step)], signal.mobile, message.cell)
            self._signals += [(message.cell, signal), (signal.cell, newcomer)]
        if not (receptions := super().handle(message)):
            return ()
        signals, self._signals = self._signals, []
        self._has_news = bool(signals)
        for cell, signal in signals[1::2]:
            self._serving[signal.mobile] = cell
        levels = {} if message.frame % self._tick_frames else self._levels(message.frame)
        if not (signals or levels):
            return receptions
        return [
            own._replace(
                levels=levels.get(own.cell, b""),
                handovers=signal_bytes(signal for cell, signal in signals if cell == own.cell),
            )
            for own in receptions
        ]

    def report(self) -> dict[str, Any]:
        time_s = self.frame * self._network.frame_ms / 1e3
        places_m = self._links.landscape.places_m(time_s, range(len(self._serving)))
        snrs_db = 10 * np.log10(self._snrs(self.frame // self._tick_frames))
        return super().report() | {
            "mobile_cells": self._serving.tolist(),
            "x_m": places_m.real.round(2).tolist(),
            "y_m": places_m.imag.round(2).tolist(),
            "sinr_db": full_load_sinr_db(snrs_db, self._serving).round(2).tolist(),
        }

    def snapshot(self) -> dict[str, Any]:
        return super().snapshot() | {"serving": self._serving.tolist(), "has_news": self._has_news}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._serving = np.array(snapshot["serving"])
        self._has_news = snapshot["has_news"]


def new_channel(settings: ChannelSlice, recording: None = None, name: str = "channel") -> Channel:
    return (
        MovingChannel(settings, name) if settings.network.handover else Channel(settings, name=name)
    )
