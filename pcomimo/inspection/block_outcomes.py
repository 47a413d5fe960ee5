"""What became of each block in a frame, and why.

Messages do not carry capacities or a link's state, so fresh agents work them out again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from backhaul.agent import Backhaul
from pco_core import messages as kinds
from pco_core.codec import Codec
from pco_core.errors import RunError
from pco_core.kernel import uncompiled
from pco_core.latency import block_delay
from pco_core.messages import Message, agent_name
from pco_core.nr import ATTEMPT, MCS
from pco_core.stream_slots import CLASS_NAMES
from pcomimo.engines import kernel_cache
from pcomimo.engines.job import BEGINNING, Job
from pcomimo.inspection.message_values import arrival_frames

Outcome = dict[str, Any]
_OUTSIDE = -1


class _Frame:
    def __init__(self, messages: Sequence[Message]) -> None:
        self._messages: dict[type[Message], list[Any]] = {kind: [] for kind in kinds.ROUTES}
        for message in messages:
            self._messages[type(message)].append(message)

    def of(self, kind: type[Message]) -> list[Any]:
        return self._messages[kind]


def _check_same(again: Sequence[Message], recorded: Sequence[Message]) -> None:
    if list(again) != list(recorded):
        raise RunError(
            f"the {type(recorded[0]).__name__} of frame {recorded[0].frame:,} does not follow from "
            "the folder's scenario and files, so it cannot be explained"
        )


class _Links:
    """What each link did with the messages that it was given in one frame."""

    def __init__(self, backhaul: Backhaul, frame: _Frame, checked: bool) -> None:
        links = backhaul.links
        for share, delivery in (
            (kinds.StateShare, kinds.StateDelivery),
            (kinds.DataShare, kinds.DataDelivery),
        ):
            self.room_bits = links["room_bits"].copy()
            answers = [answer for sent in frame.of(share) for answer in backhaul.handle(sent)]
            if checked:
                _check_same(answers, frame.of(delivery))
        self.answers: list[Any] = answers
        self._places, self._meters = backhaul.places, links["meter"]
        self._capacities_bits = links["capacity_bits"] * ~links["down"]
        self._block_to = backhaul.relay.block_to

    def capacities_bits(self) -> dict[tuple[int, int], int]:
        return {link: int(self._capacities_bits[at]) for link, at in self._places.items()}

    def _peers(self, cell: int) -> list[int]:
        return [receiver for sender, receiver in self._places if sender == cell]

    def share_faults(self, cell: int) -> Iterator[str]:
        """Those that cost a station its common streams."""
        for other in self._peers(cell):
            for link in ((other, cell), (cell, other)):
                meter, name = self._meters[self._places[link]], "link {} to {}".format(*link)
                if meter["outage_frames"]:
                    yield f"{name} was down"
                elif meter["refused_shares"]:
                    yield f"{name} had no room for the CSIT"
                elif meter["lost_shares"] and link[1] == cell:
                    yield f"{name} lost the CSIT"

    def losing(self, cell: int) -> str:
        losers = (
            k for k in self._peers(cell) if self._meters[self._places[cell, k]]["lost_blocks"]
        )
        return " and ".join(f"link {cell} to {other}" for other in losers)

    def narrowest(self, cell: int) -> tuple[int, int]:
        """The receiver whose link had least room after the CSIT, and that room."""
        helpers = (k for k in self._peers(cell) if self._block_to[self._places[cell, k]])
        rooms = ((k, int(self.room_bits[self._places[cell, k]])) for k in helpers)
        return min(rooms, key=lambda room: room[1])


class BlockOutcomes:
    def __init__(self, job: Job) -> None:
        kernel_cache.install()
        self.job, self.network = replace(job, start=BEGINNING), job.network
        self._mobile = cache(self._new_mobile)

    @cached_property
    def _backhaul(self) -> tuple[Any, Any]:
        """And its links as they begin."""
        # A link settles a message's fate when it is given it, so its latency can be left out.
        at_once = tuple((0,) * len(own) for own in self.network.latency_frames)
        network = replace(self.network, latency_frames=at_once)
        settings = replace(self.job.slices["backhaul"], network=network)
        backhaul: Any = replace(self.job, slices={"backhaul": settings}).build("backhaul")
        return backhaul, backhaul.links.copy()

    def _new_mobile(self, cell: int) -> tuple[Any, dict[str, Any]]:
        mobile = self.job.build(agent_name("ms", cell))
        return mobile, mobile.snapshot()

    def _receive(self, reception: kinds.Reception) -> tuple[Sequence[Message], dict[str, Any]]:
        mobile, unused = self._mobile(reception.cell)
        mobile.restore(unused)
        mobile.state["frame"] = reception.frame
        return mobile.handle(reception), mobile.report()

    def _capacity(self, reception: kinds.Reception, name: str, heard: Sequence[int]) -> float:
        """Of a class, were only some cells on the air. `_OUTSIDE` stands for all other clusters."""
        cluster = self.network.neighbourhoods.clusters[reception.cell]
        powers = np.frombuffer(reception.powers).reshape(len(cluster), -1)
        kept = powers * np.isin(cluster, heard)[:, None]
        outside = reception.outside if _OUTSIDE in heard else bytes(len(reception.outside))
        _, report = self._receive(reception._replace(powers=kept.tobytes(), outside=outside))
        return float(report[name]["mean_capacity_bps_hz"])

    def _as_promised(self, frame: _Frame, cell: int) -> kinds.Reception:
        """The reception, had the CSIT been exact."""
        sets, rx = self.network.neighbourhoods, self.network.ms_antennas
        sent, shape = frame.of(kinds.Transmission), (-1, rx, self.network.bs_antennas)
        mobile, cluster = sent[cell].mobile if sets.named else cell, sets.clusters[cell]
        arrivals = np.zeros((len(cluster), rx, rx), complex)
        for bs in (bs for bs in sets.neighbours[cell] if mobile in sets.listeners[bs]):
            csit = np.frombuffer(frame.of(kinds.Csit)[bs].csit, complex).reshape(shape)
            weights = np.frombuffer(sent[bs].weights, complex).reshape(shape)
            own = weights[[sets.neighbours[bs].index(source) for source in cluster]]
            arrivals += own @ csit[sets.listeners[bs].index(mobile)].T
        reception: kinds.Reception = frame.of(kinds.Reception)[cell]
        return reception._replace(arrivals=arrivals.tobytes())

    def _on_the_air(self, frame: _Frame, cell: int, name: str) -> Outcome:
        reception, feedback = (frame.of(kind)[cell] for kind in (kinds.Reception, kinds.Feedback))
        grants = np.frombuffer(reception.grants, np.int16).reshape(-1, 3)
        if not grants[:, ATTEMPT].any():
            _check_same(self._receive(reception)[0], [feedback])
        bits, sets = getattr(reception, f"{name}_bits"), self.network.neighbourhoods
        everyone = [*sets.clusters[cell], *[_OUTSIDE] * sets.has_outside]
        rate, capacity = (
            bits / self.network.bits_per_rate,
            self._capacity(reception, name, everyone),
        )
        alone = self._capacity(reception, name, [cell])
        promised = self._capacity(self._as_promised(frame, cell), name, [cell])
        acknowledged = getattr(feedback, f"{name}_ack")
        why = (
            f"its rate of {rate:.3f} bit/s/Hz was {'within' if acknowledged else 'above'} the "
            f"capacity of {capacity:.3f}"
        )
        harq = {}
        if len(grants):
            grant = grants[CLASS_NAMES.index(name)].tolist()
            harq = {"mcs": grant[MCS], "transmission": grant[ATTEMPT] + 1}
            why = (
                f"it had MCS {grant[MCS]} in its transmission {harq['transmission']}, a rate of "
                f"{rate:.3f} bit per resource element, where the SINR would carry about "
                f"{capacity:.3f}"
            )
        if not acknowledged and not (self.network.flight_frames and name == "common"):
            why += (
                f". The CSIT promised {promised:.3f}; its error changed that by "
                f"{alone - promised:+.3f}, and interference by {capacity - alone:+.3f}"
            )
        if not acknowledged and alone - capacity > 5e-4:
            worst = min(everyone, key=lambda other: self._capacity(reception, name, [cell, other]))
            source = "other clusters" if worst == _OUTSIDE else f"cell {worst}"
            why += f", {'most of all ' * (len(everyone) > 2)}from {source}"
        rates = {"rate": rate, "capacity": capacity, "promised": promised, "alone": alone}
        fate = {"fate": "acknowledged" if acknowledged else "failed", "bits": bits, "why": why}
        return fate | harq | {f"{key}_bps_hz": value for key, value in rates.items()}

    def _due_frame(self, share: kinds.DataShare) -> int:
        delays = [due - share.frame for due in arrival_frames(share, self.network).values()]
        period = self.network.split_period(share.cell)
        return int(share.frame + uncompiled(block_delay)(delays, [True] * len(delays), period))

    def _unsent(self, frame: _Frame, links: _Links, cell: int, name: str) -> Outcome:
        share = frame.of(kinds.DataShare)[cell]
        bits = share.common_bits if name == "common" else 0
        if not bits:
            faults = " and ".join(links.share_faults(cell)) if name == "common" else ""
            why = faults or "it had no such stream or no data, or its policy chose to send none"
            return {"fate": "none", "bits": 0, "why": why}
        if links.answers[cell].granted:
            why = f"it is to be radiated in frame {self._due_frame(share):,}"
            return {"fate": "in flight", "bits": bits, "why": why}
        if links.answers[cell].lost:
            why = f"{links.losing(cell)} lost it, so nobody radiated it"
            return {"fate": "lost", "bits": bits, "why": why}
        other, room_bits = links.narrowest(cell)
        why = (
            f"with its beams it needed {bits + 8 * len(Codec().encode(share)):,} bits, and link "
            f"{cell} to {other} had room for {room_bits:,}"
        )
        return {"fate": "refused", "bits": bits, "why": why}

    def _of_class(self, frame: _Frame, links: _Links, cell: int, name: str) -> Iterator[Outcome]:
        """With latency, one common block may be radiated while another sets out."""
        share = frame.of(kinds.DataShare)[cell]
        if radiated := getattr(frame.of(kinds.Transmission)[cell], f"{name}_bits"):
            yield self._on_the_air(frame, cell, name)
        offered = name == "common" and share.common_bits
        if not radiated or (offered and self._due_frame(share) > share.frame):
            yield self._unsent(frame, links, cell, name)

    def _links(self, frame: _Frame, checked: bool) -> _Links:
        backhaul, unused_links = self._backhaul
        backhaul.links[...] = unused_links
        return _Links(backhaul, frame, checked)

    def capacities_bits(self, messages: Sequence[Message]) -> dict[tuple[int, int], int]:
        """In that frame, by each link's sender and receiver."""
        return self._links(_Frame(messages), False).capacities_bits()

    def of(self, messages: Sequence[Message]) -> list[Outcome]:
        frame = _Frame(messages)
        links = self._links(frame, not self.network.flight_frames)
        return [
            {"cell": cell, "block": name} | outcome
            for cell in range(self.network.cells)
            for name in CLASS_NAMES
            for outcome in self._of_class(frame, links, cell, name)
        ]
