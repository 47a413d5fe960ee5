"""What became of each block in a frame, and why.

Messages do not carry capacities or a link's state, so fresh agents work them out again.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from backhaul.agent import Backhaul
from ms_agent.agent import Mobile
from pco_core import messages as kinds
from pco_core.codec import Codec
from pco_core.errors import RunError
from pco_core.messages import Message, agent_name
from pco_core.stream_slots import CLASS_NAMES
from pcomimo.engines.job import Job

Outcome = dict[str, Any]
_OUTSIDE = -1


class _Frame:
    def __init__(self, messages: Sequence[Message]) -> None:
        self._messages = messages

    def of(self, kind: type[Message]) -> list[Any]:
        return [message for message in self._messages if type(message) is kind]


def _check_same(again: Sequence[Message], recorded: Sequence[Message]) -> None:
    if list(again) != list(recorded):
        raise RunError(
            f"the {type(recorded[0]).__name__} of frame {recorded[0].frame:,} does not follow from "
            "the folder's scenario and files, so it cannot be explained"
        )


class _Links:
    """Each link's part in one frame."""

    def __init__(self, backhaul: Backhaul, frame: _Frame) -> None:
        links = backhaul.links
        links["meter"] = 0
        for share, delivery in (
            (kinds.StateShare, kinds.StateDelivery),
            (kinds.DataShare, kinds.DataDelivery),
        ):
            self.room_bits = links["room_bits"].copy()
            answers = [answer for sent in frame.of(share) for answer in backhaul.handle(sent)]
            _check_same(answers, frame.of(delivery))
        self._places, self._meters = backhaul.places, links["meter"]
        self._block_to = backhaul.relay.block_to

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
    """Give it frames in rising order."""

    def __init__(self, job: Job) -> None:
        self._network = job.network
        self._backhaul: Any = job.build("backhaul")
        self._mobiles: list[Any] = [
            job.build(agent_name("ms", k)) for k in range(job.network.cells)
        ]
        self._unused = [mobile.snapshot() for mobile in self._mobiles]

    def _receive(self, reception: kinds.Reception) -> tuple[Sequence[Message], dict[str, Any]]:
        mobile: Mobile = self._mobiles[reception.cell]
        mobile.restore(self._unused[reception.cell])
        mobile.state["frame"] = reception.frame
        return mobile.handle(reception), mobile.report()

    def _capacity(self, reception: kinds.Reception, name: str, heard: Sequence[int]) -> float:
        """Of a class, were only some cells on the air. `_OUTSIDE` stands for all other clusters."""
        cluster = self._network.neighbourhoods.clusters[reception.cell]
        powers = np.frombuffer(reception.powers).reshape(len(cluster), -1)
        kept = powers * np.isin(cluster, heard)[:, None]
        outside = reception.outside if _OUTSIDE in heard else bytes(len(reception.outside))
        _, report = self._receive(reception._replace(powers=kept.tobytes(), outside=outside))
        return float(report[name]["mean_capacity_bps_hz"])

    def _as_promised(self, frame: _Frame, cell: int) -> kinds.Reception:
        """The reception, had the CSIT been exact."""
        sets, rx = self._network.neighbourhoods, self._network.ms_antennas
        sent, shape = frame.of(kinds.Transmission), (-1, rx, self._network.bs_antennas)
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
        _check_same(self._receive(reception)[0], [feedback])
        bits, sets = getattr(reception, f"{name}_bits"), self._network.neighbourhoods
        everyone = [*sets.clusters[cell], *[_OUTSIDE] * sets.has_outside]
        rate, capacity = (
            bits / self._network.bits_per_rate,
            self._capacity(reception, name, everyone),
        )
        alone = self._capacity(reception, name, [cell])
        promised = self._capacity(self._as_promised(frame, cell), name, [cell])
        acknowledged = getattr(feedback, f"{name}_ack")
        why = (
            f"its rate of {rate:.3f} bit/s/Hz was {'within' if acknowledged else 'above'} the "
            f"capacity of {capacity:.3f}"
        )
        if not acknowledged:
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
        return fate | {f"{key}_bps_hz": value for key, value in rates.items()}

    def _unsent(self, frame: _Frame, links: _Links, cell: int, name: str) -> Outcome:
        share = frame.of(kinds.DataShare)[cell]
        bits = share.common_bits if name == "common" else 0
        if not bits:
            faults = " and ".join(links.share_faults(cell)) if name == "common" else ""
            why = faults or "it had no such stream or no data, or its policy chose to send none"
            return {"fate": "none", "bits": 0, "why": why}
        if frame.of(kinds.DataDelivery)[cell].lost:
            why = f"{links.losing(cell)} lost it, so nobody radiated it"
            return {"fate": "lost", "bits": bits, "why": why}
        other, room_bits = links.narrowest(cell)
        why = (
            f"with its beams it needed {bits + 8 * len(Codec().encode(share)):,} bits, and link "
            f"{cell} to {other} had room for {room_bits:,}"
        )
        return {"fate": "refused", "bits": bits, "why": why}

    def of(self, messages: Sequence[Message]) -> list[Outcome]:
        frame = _Frame(messages)
        links = _Links(self._backhaul, frame)
        return [
            {"cell": sent.cell, "block": name}
            | (
                self._on_the_air(frame, sent.cell, name)
                if getattr(sent, f"{name}_bits")
                else self._unsent(frame, links, sent.cell, name)
            )
            for sent in frame.of(kinds.Transmission)
            for name in CLASS_NAMES
        ]
