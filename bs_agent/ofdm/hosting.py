"""A station's policy, built in or plugged in: made, asked, checked and checkpointed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from numbers import Real
from typing import Any

import numpy as np

from bs_agent.ofdm.grants import checked_grants, checked_help, checked_pieces
from bs_agent.ofdm.interface import Grant, SharedBlock, Station, View
from bs_agent.ofdm.policies.table import POLICIES
from bs_agent.ofdm.settings import settings_of
from bs_agent.ofdm.state import Stateful, carry, moves_between
from bs_agent.ofdm.transmitter import Help
from bs_agent.plugin.answers import BadAnswer, checked_report
from bs_agent.plugin.code import Code, taken_by
from pco_core.errors import RunError, raised_words
from pco_core.limits import MAX_LATENCY_FRAMES
from pco_core.neighbourhoods import Sets
from pco_core.ofdm.protocol import LONGEST_NOTE_BYTES, longest_csi_bytes
from pco_core.ofdm.slices import StationSlice
from pco_core.randomness import generator


def _as_range(ids: tuple[int, ...]) -> Sequence[int]:
    span = range(ids[0], ids[-1] + 1) if ids else range(0)
    return span if len(span) == len(ids) else ids


def heard_pairs(station: Station) -> list[tuple[int, int]]:
    """Each heard mobile with its cell."""
    return [*zip(station.heard_mobiles, station.heard_cells, strict=True)]


def _ties(station: Station) -> tuple[Any, ...]:
    return [*station.mobiles], heard_pairs(station), station.listening_cells, station.helper_cells


def _lend_parts(new: Any, old: Any) -> None:
    for name, value in getattr(new, "__dict__", {}).items():
        if isinstance(value, Station | Stateful):
            setattr(old, name, value)


def station_of(settings: StationSlice) -> Station:
    network, cell, own = settings.network, settings.cell, settings.mobiles
    sets = network.neighbourhoods
    neighbours = tuple(k for k in (sets.partners or sets.neighbours)[cell] if k != cell)
    listeners = sets.listeners[cell] if network.listening[cell] else ()
    heard = tuple(mobile for mobile in listeners if sets.cell_of[mobile] != cell)

    def cells_with(mobiles: Sets) -> Sets:
        listening = [k for k in neighbours if network.listening[k]]
        return tuple(tuple(k for k in listening if mobile in mobiles[k]) for mobile in own)

    return Station(
        cell=cell,
        mobiles=_as_range(own),
        ports=network.ports[cell].size,
        ms_antennas=network.ms_antennas,
        carrier=network.carrier,
        schemes=network.nr.schemes,
        max_layers=network.max_layers,
        max_mobiles=network.max_mobiles,
        measured_snrs=settings.measured_snrs,
        deadline_frames=np.array([traffic.deadline_frames for traffic in settings.traffic]),
        scheduler=settings.control["scheduler"],
        block_error_target=settings.control["block_error_target"],
        random=generator(settings.policy_key),
        neighbours=neighbours,
        heard_mobiles=heard,
        heard_cells=tuple(sets.cell_of[list(heard)].tolist()),
        listening_cells=cells_with(sets.listeners),
        helper_cells=cells_with(sets.helped or ((),) * network.cells),
        backhaul_budget_bits=settings.backhaul_budget_bits,
        settings=settings_of(settings.control["parameters"]),
        sounding_powers={mobile: network.pilots.power.item(mobile) for mobile in (*own, *heard)},
        csi_period_frames=network.csi_period_frames,
        first_csi_frame=network.first_csi_frame,
    )


class Host:
    """Only a plug-in's answers are checked. The tests run the built-in policies as plug-ins."""

    def __init__(self, settings: StationSlice, station: Station, code: Code | None) -> None:
        self._station = station
        self._code = code
        self._name = settings.control["policy"]
        latency = settings.network.latency
        self._latency_frames = {cell: latency(station.cell, cell) for cell in station.neighbours}
        self._longest_csi_bytes = longest_csi_bytes(settings.network)
        self._policy_key = settings.policy_key
        self._mobiles_move = settings.network.neighbourhoods.mobiles_move
        with self.blamed("as it starts, in __init__"):
            self._make = self._maker(settings)
            self.policy = self._make(station)
        self.frozen()  # Better to fail now than at the first checkpoint.

    def _maker(self, settings: StationSlice) -> Callable[[Station], Any]:
        if self._code:
            kind = self._code.load()
            return lambda station: kind(station, **taken_by(kind, settings.control["parameters"]))
        module, _, name = POLICIES[settings.policy].module.partition(":")
        return getattr(import_module(f"{__package__}.policies.{module}"), name)  # type: ignore[no-any-return]

    def reseat(self, station: Station, frame: int) -> None:
        """Make the policy anew, with the state that it declares.

        While its mobiles and their cells are the same, a plug-in keeps all the rest too.
        """
        before, earlier = self._station, self.policy
        self._station = station
        with self.blamed(f"in frame {frame}, as it is made anew for other mobiles"):
            policy = self._make(station._replace(random=generator(self._policy_key, frame)))
            if isinstance(policy, Stateful):
                own = moves_between(before.mobiles, station.mobiles)
                carry(earlier, policy, own, moves_between(*map(heard_pairs, (before, station))))
            if self._code and _ties(before) == _ties(station):
                _lend_parts(policy, earlier)
                return
            self.policy = policy
            if hasattr(policy, "carry_on"):
                policy.carry_on(earlier)

    @property
    def _allowed(self) -> Station:
        """Where mobiles move, a block may have been planned for helpers that they had before."""
        station = self._station
        anyone = (station.neighbours,) * len(station.mobiles)
        return station._replace(helper_cells=anyone) if self._mobiles_move else station

    @contextmanager
    def blamed(self, when: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            if not self._code:
                raise
            words = str(error) if isinstance(error, BadAnswer) else raised_words(error)
            raise RunError(f"{self._name} {when}: {words}") from error

    def bid(self, view: View) -> Mapping[int, bytes]:
        if not self._code:
            return dict(self.policy.bid(view))
        with self.blamed(f"in frame {view.frame}, in bid"):
            return checked_pieces("bid", self.policy.bid(view), self._station, LONGEST_NOTE_BYTES)

    def share_csi(self, view: View) -> Mapping[int, bytes]:
        if not hasattr(self.policy, "share_csi"):
            return {}
        if not self._code:
            return dict(self.policy.share_csi(view))
        with self.blamed(f"in frame {view.frame}, in share_csi"):
            answer = self.policy.share_csi(view)
            return checked_pieces("share_csi", answer, self._station, self._longest_csi_bytes)

    def lead_frames(self, frame: int) -> int:
        lead = getattr(self.policy, "lead_frames", 0)
        if not (isinstance(lead, int | np.integer) and 0 <= lead <= MAX_LATENCY_FRAMES):
            with self.blamed(f"in frame {frame}"):
                wanted = f"a whole number from 0 to {MAX_LATENCY_FRAMES:,}"
                raise BadAnswer(f"lead_frames is {lead!r}, and must be {wanted}")
        return int(lead)

    def decide(self, view: View, lead_frames: int) -> list[Grant]:
        if not self._code:
            return list(self.policy.decide(view))
        with self.blamed(f"in frame {view.frame}, in decide"):
            late = {cell for cell, own in self._latency_frames.items() if own > lead_frames}
            return checked_grants(self.policy.decide(view), self._allowed, view, late)

    def assist(self, view: View, blocks: Sequence[SharedBlock]) -> list[Help]:
        if not self._code:
            pairs = zip(blocks, self.policy.assist(view, blocks), strict=True)
            return [(block, beams) for block, beams in pairs if beams is not None]
        with self.blamed(f"in frame {view.frame}, in assist"):
            return checked_help(self.policy.assist(view, blocks), blocks, self._station)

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

    def frozen(self) -> bytes | None:
        """A plug-in's whole object."""
        with self.blamed("cannot be checkpointed"):
            return self._code.freeze(self.policy) if self._code else None

    def thaw(self, frozen: bytes) -> None:
        assert self._code
        with self.blamed("cannot be restored"):
            self.policy = self._code.thaw(frozen)
