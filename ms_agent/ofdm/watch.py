"""One mobile's watch on its cells: event A3 of TS 38.331, and radio link failure after TR 36.839.

Each measurement moves a cell's level half way, in dB, which is the layer 3 filter with k = 4. A3
holds while a neighbour beats the serving cell by the offset. The link has failed once its SINR has
been under −8 dB for a second, unless that rises over −6 dB in between.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pco_core.kernel import Floats
from pco_core.ofdm.handover import Signal, Step, full_load_sinr_db
from pco_core.ofdm.slices import Network

_FILTER_WEIGHT = 2 ** (-4 / 4)
_OUT_OF_SYNC_DB, _IN_SYNC_DB = -8, -6
_FAILURE_MS = 1000
_SEARCH_MS = 250
"""Before the access of a re-establishment: TS 38.133's 50 ms, and 200 to find a known cell."""


@dataclass
class _State:
    levels_db: list[float] | None = None
    """By cell."""
    entered_frames: list[float] | None = None
    """By neighbour: since when A3 has held, or infinity."""
    trigger_frame: float = np.inf
    failure_frame: float = np.inf
    quiet_frame: float = 0
    """It sends nothing before this."""
    access: list[int] | None = None
    """The signal by which it will enter this cell."""


class Watch:
    def __init__(self, network: Network, cell: int, mobile: int) -> None:
        assert network.handover
        self._rules = network.handover
        self._slot_ms = network.frame_ms
        self._cell = cell
        self._mobile = mobile
        self._neighbours = list(network.neighbourhoods.neighbours[cell])
        self._state = _State()

    def enter(self, frame: int, news: Signal) -> None:
        """It has just left another cell for this one."""
        is_searching = news.step == Step.SEARCHING
        step = Step.REESTABLISH if is_searching else Step.COMPLETE
        self._state.access = [int(step), self._mobile, news.cell]
        search_frames = is_searching * round(_SEARCH_MS / self._slot_ms)
        self._state.quiet_frame = frame + search_frames + self._rules.interruption_frames

    def measure(self, frame: int, snrs_db: Floats) -> None:
        state = self._state
        before_db = snrs_db if state.levels_db is None else np.array(state.levels_db)
        levels_db = before_db + _FILTER_WEIGHT * (snrs_db - before_db)
        state.levels_db = levels_db.tolist()
        if state.access:
            return
        holds = levels_db[self._neighbours] > levels_db[self._cell] + self._rules.offset_db
        holds[self._neighbours.index(self._cell)] = False
        entered = np.where(holds, np.minimum(state.entered_frames or frame, frame), np.inf)
        state.entered_frames = entered.tolist()
        state.trigger_frame = entered.min().item() + self._rules.trigger_frames
        (sinr_db,) = full_load_sinr_db(levels_db[None], self._cell)
        if sinr_db < _OUT_OF_SYNC_DB:
            state.failure_frame = min(state.failure_frame, frame + _FAILURE_MS / self._slot_ms)
        elif sinr_db > _IN_SYNC_DB:
            state.failure_frame = np.inf

    def signal(self, frame: int) -> Signal | None:
        """In an uplink slot. What its station does not act on is sent again."""
        state = self._state
        if frame < state.quiet_frame:
            return None
        if access := state.access:
            state.access = None
            return Signal(*access)
        if frame >= state.failure_frame:
            step, cells = Step.FAILURE, self._neighbours
        elif frame >= state.trigger_frame:
            entered = zip(self._neighbours, state.entered_frames or (), strict=True)
            step = Step.REPORT
            cells = [cell for cell, since in entered if frame - since >= self._rules.trigger_frames]
        else:
            return None
        assert state.levels_db
        state.quiet_frame = frame + self._rules.measurement_frames
        return Signal(step, self._mobile, max(cells, key=state.levels_db.__getitem__))

    def snapshot(self) -> dict[str, Any]:
        return dict(vars(self._state))

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._state = _State(**snapshot)
