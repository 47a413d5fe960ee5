"""Every link's mean gain over time.

It is worked out at each *tick*, the period of a mobile's measurements, and is linear in dB between
two. Path loss and shadowing are those of the very place. What takes clusters to know, the antennas'
gain and the line of sight, goes over evenly from one anchor to the next.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from channel_server.ofdm.moving.landscape import Landscape
from pco_core.kernel import Floats, Ints
from pco_core.ofdm.handover import MEASUREMENT_MS
from pco_core.sight import Sight

TICK_S = MEASUREMENT_MS / 1e3
_KEPT_TICKS, _KEPT_ANCHORS = 16, 12
_ANCHORS_AT_ONCE = 3
"""Of every mobile, when one lacks any. A batch costs far less than its anchors one by one."""


class Anchor(NamedTuple):
    """Of one mobile, by site."""

    sight: Sight
    spreads: Floats
    antennas_db: Floats
    """By cell."""


class Survey:
    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        self._anchors: list[dict[int, Anchor]] = [{} for _ in landscape.tracks]
        self._kept_gains_db = lru_cache(_KEPT_TICKS)(self._work_out)

    def _draw(self, wanted: list[tuple[int, int]]) -> None:
        """Each is a mobile, and the number of an anchor."""
        mobiles, numbers = np.array(wanted).T
        sight, spreads = self.landscape.sight(mobiles, numbers)
        antennas_db = self.landscape.arrays.gains_db(sight, spreads)
        for row, (mobile, number) in enumerate(wanted):
            own = self._anchors[mobile]
            own[number] = Anchor(sight.at([row]), spreads[[row]], antennas_db[row].copy())
            if len(own) > _KEPT_ANCHORS:
                del own[max(own, key=lambda other: abs(other - number))]

    def anchor(self, mobile: int, number: int) -> Anchor:
        if number not in self._anchors[mobile]:
            self._draw([(mobile, number)])
        return self._anchors[mobile][number]

    def _missing(self, firsts: Ints, count: int) -> list[tuple[int, int]]:
        return [
            (mobile, number)
            for mobile, first in enumerate(firsts.tolist())
            for number in range(first, first + count)
            if number not in self._anchors[mobile]
        ]

    def _either_side(self, before: Ints) -> list[list[Anchor]]:
        """[before or after][mobile]."""
        if self._missing(before, 2):
            self._draw(self._missing(before, _ANCHORS_AT_ONCE))
        return [[*map(self.anchor, range(len(before)), (before + k).tolist())] for k in (0, 1)]

    def _work_out(self, tick: int) -> Floats:
        landscape, tracks = self.landscape, self.landscape.tracks
        distances_m = np.array([own.distance_m(tick * TICK_S) for own in tracks])
        places_m = np.array(
            [own.place_m(far) for own, far in zip(tracks, distances_m, strict=True)]
        )
        before, share = np.divmod(distances_m / landscape.constants.spacing_m, 1)
        sides = self._either_side(before.astype(np.int64))
        clear = np.array([[own.sight.clear[0] for own in side] for side in sides])
        loss_db, _ = landscape.loss_db(np.arange(len(tracks)), places_m, clear[0])
        losses_db = np.stack([loss_db, loss_db])
        if len(turning := np.flatnonzero((clear[0] != clear[1]).any(1))):
            losses_db[1, turning], _ = landscape.loss_db(
                turning, places_m[turning], clear[1, turning]
            )
        antennas_db = np.array([[own.antennas_db for own in side] for side in sides])
        first_db, second_db = antennas_db - losses_db[..., landscape.arrays.sites]
        return np.asarray(first_db + share[:, None] * (second_db - first_db))

    def gains_db(self, tick: int) -> Floats:
        """[mobile, cell]."""
        return self._kept_gains_db(tick)

    def gains_db_along(self, mobile: int, times_s: Floats) -> Floats:
        """[time, cell]."""
        ticks, shares = np.divmod(times_s / TICK_S, 1)
        firsts = ticks.astype(int).tolist()
        known = {k: self.gains_db(k)[mobile] for k in sorted({*firsts, *(k + 1 for k in firsts)})}
        before_db, after_db = (np.array([known[k + step] for k in firsts]) for step in (0, 1))
        return np.asarray(before_db + shares[:, None] * (after_db - before_db))
