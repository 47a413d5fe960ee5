"""A station's policy, built in or plugged in: made, asked and checkpointed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np

from bs_agent.ofdm.interface import Station
from bs_agent.ofdm.policies.table import POLICIES
from bs_agent.plugin.answers import BadAnswer, checked_report
from bs_agent.plugin.code import Code, taken_by
from pco_core.errors import RunError, raised_words
from pco_core.ofdm.slices import StationSlice
from pco_core.ofdm.state import restored, stored
from pco_core.randomness import generator


def station_of(settings: StationSlice) -> Station:
    network, cell = settings.network, settings.cell
    sets, own = network.neighbourhoods, network.neighbourhoods.mobiles(cell)
    others = tuple(k for k in sets.neighbours[cell] if k != cell)
    heard = (
        tuple(k for k in sets.listeners[cell] if k not in own) if network.listening[cell] else ()
    )

    def cells_with(mobiles: Any) -> tuple[tuple[int, ...], ...]:
        listening = [k for k in others if network.listening[k]]
        return tuple(tuple(k for k in listening if mobile in mobiles[k]) for mobile in own)

    return Station(
        cell=cell,
        mobiles=network.neighbourhoods.mobiles(cell),
        ports=network.ports[cell].size,
        ms_antennas=network.ms_antennas,
        carrier=network.carrier,
        schemes=network.nr.schemes,
        max_layers=network.max_layers,
        max_mobiles=network.max_mobiles,
        measured_snrs=settings.measured_snrs,
        deadline_frames=np.array([own.deadline_frames for own in settings.traffic]),
        scheduler=settings.control["scheduler"],
        block_error_target=settings.control["block_error_target"],
        random=generator(settings.policy_key),
        neighbours=others,
        heard_mobiles=heard,
        heard_cells=tuple(sets.cell_of[list(heard)].tolist()),
        listening_cells=cells_with(sets.listeners),
        helper_cells=cells_with(sets.helped),
        backhaul_budget_bits=settings.backhaul_budget_bits,
    )


class Host:
    def __init__(self, settings: StationSlice, code: Code | None) -> None:
        self.station, self._code, self._name = (
            station_of(settings),
            code,
            settings.control["policy"],
        )
        with self.blamed("as it starts, in __init__"):
            if code:
                kind = code.load()
                self.policy = kind(self.station, **taken_by(kind, settings.control["parameters"]))
            else:
                module, _, name = POLICIES[settings.policy].module.partition(":")
                kind = getattr(import_module(f"{__package__}.policies.{module}"), name)
                self.policy = kind(self.station)
        if code:
            self.snapshot()  # Better to fail now than at the first checkpoint.

    @contextmanager
    def blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            if not self._code:
                raise
            words = str(error) if isinstance(error, BadAnswer) else raised_words(error)
            raise RunError(f"{self._name} {when}: {words}") from error

    def backhaul_price(self, frame: int) -> float | None:
        with self.blamed(f"in frame {frame}"):
            price = getattr(self.policy, "mean_backhaul_price", None)
            if not (price is None or (isinstance(price, Real) and 0 <= float(price) < math.inf)):
                raise BadAnswer(f"mean_backhaul_price is {price!r}, and must be a number from 0 up")
            return None if price is None else float(price)

    def report(self, frame: int) -> dict[str, Any]:
        with self.blamed(f"in frame {frame}, in report"):
            own = self.policy.report() if hasattr(self.policy, "report") else {}
            return {"policy": checked_report(own)} if self._code and own else dict(own or {})

    def snapshot(self) -> dict[str, Any]:
        if not self._code:
            return {"policy": stored(self.policy)}
        with self.blamed("cannot be checkpointed"):
            return {"plugin": self._code.freeze(self.policy)}

    def restore(self, snapshot: dict[str, Any]) -> None:
        with self.blamed("cannot be restored"):
            self.policy = (
                self._code.thaw(snapshot["plugin"])
                if self._code
                else restored(snapshot["policy"], self.policy)
            )
