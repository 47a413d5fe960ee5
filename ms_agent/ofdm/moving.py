"""A cell's mobiles, where they come and go."""

from typing import Any

import numpy as np

from ms_agent.ofdm.agent import Mobiles
from ms_agent.ofdm.watch import Watch
from pco_core.ofdm.handover import Signal, Step, levels_type, signal_bytes, signals_in
from pco_core.ofdm.messages import ACK, Feedback, Reception
from pco_core.ofdm.slices import MobileSlice


class MovingMobiles(Mobiles):
    def __init__(self, settings: MobileSlice) -> None:
        super().__init__(settings)
        self._cell = settings.cell
        own = settings.network.neighbourhoods.mobiles(settings.cell)
        self._watches = {mobile: self._new_watch(mobile) for mobile in own}

    def _new_watch(self, mobile: int) -> Watch:
        return Watch(self._network, self._cell, mobile)

    def _hear(self, frame: int, signal: Signal) -> None:
        if signal.step in (Step.ARRIVING, Step.SEARCHING):
            self._watches[signal.mobile] = self._new_watch(signal.mobile)
            self._watches[signal.mobile].enter(frame, signal)
            return
        del self._watches[signal.mobile]
        # Its HARQ starts afresh, so what it had yet to acknowledge is void.
        for waiting in self._uplink.values():
            acks = np.frombuffer(waiting[0], ACK)
            waiting[0] = acks[acks["mobile"] != signal.mobile].tobytes()

    def handle(self, reception: Reception) -> list[Feedback]:
        frame = reception.frame
        for signal in signals_in(reception.handovers):
            self._hear(frame, signal)
        if reception.levels:
            table = np.frombuffer(reception.levels, levels_type(self._network.cells))
            for mobile, snrs_db in zip(table["mobile"].tolist(), table["snrs_db"], strict=True):
                self._watches[mobile].measure(frame, snrs_db.astype(float))
        (feedback,) = super().handle(reception)
        if self._network.carrier.next_uplink(frame) != frame:
            return [feedback]
        signals = (watch.signal(frame) for _, watch in sorted(self._watches.items()))
        return [feedback._replace(handovers=signal_bytes(filter(None, signals)))]

    def snapshot(self) -> dict[str, Any]:
        watches = [[mobile, own.snapshot()] for mobile, own in self._watches.items()]
        return super().snapshot() | {"watches": watches}

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._watches = {mobile: self._new_watch(mobile) for mobile, _ in snapshot["watches"]}
        for mobile, own in snapshot["watches"]:
            self._watches[mobile].restore(own)


def new_mobiles(settings: MobileSlice) -> Mobiles:
    return MovingMobiles(settings) if settings.network.handover else Mobiles(settings)
