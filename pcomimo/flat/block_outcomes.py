"""Why each of the flat radio's blocks was decoded or not."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from pco_core.flat import messages as kinds
from pco_core.flat.slices import Network
from pco_core.kernel import uncompiled
from pco_core.latency import block_delay
from pco_core.nr import ATTEMPT, MCS
from pco_core.protocol import CLASS_NAMES, Message, agent_name
from pcomimo.engines.job import Job
from pcomimo.inspection.message_values import arrival_frames, parcels_of
from pcomimo.inspection.outcomes import FrameMessages, LinkFates, Outcome, check_same

_OUTSIDE = -1


class Explainer:
    def __init__(self, job: Job) -> None:
        self.job, self._mobile = job, cache(self._new_mobile)
        assert isinstance(job.network, Network)
        self.network = job.network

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

    def _as_promised(self, frame: FrameMessages, cell: int) -> kinds.Reception:
        """The reception, had the CSIT been exact."""
        sets, rx = self.network.neighbourhoods, self.network.ms_antennas
        sent, shape = frame.of("Transmission"), (-1, rx, self.network.bs_antennas)
        mobile, cluster = sent[cell].mobile if sets.announces_mobiles else cell, sets.clusters[cell]
        arrivals = np.zeros((len(cluster), rx, rx), complex)
        for bs in (bs for bs in sets.neighbours[cell] if mobile in sets.listeners[bs]):
            csit = np.frombuffer(frame.of("Csit")[bs].csit, complex).reshape(shape)
            weights = np.frombuffer(sent[bs].weights, complex).reshape(shape)
            own = weights[[sets.neighbours[bs].index(source) for source in cluster]]
            arrivals += own @ csit[sets.listeners[bs].index(mobile)].T
        reception: kinds.Reception = frame.of("Reception")[cell]
        return reception._replace(arrivals=arrivals.tobytes())

    def _on_the_air(self, frame: FrameMessages, cell: int, name: str) -> Outcome:
        reception, feedback = (frame.of(kind)[cell] for kind in ("Reception", "Feedback"))
        grants = np.frombuffer(reception.grants, np.int16).reshape(-1, 3)
        if not grants[:, ATTEMPT].any():
            check_same(self._receive(reception)[0], [feedback])
        bits, sets = getattr(reception, f"{name}_bits"), self.network.neighbourhoods
        everyone = [*sets.clusters[cell], *[_OUTSIDE] * sets.has_outside]
        rate = bits / self.network.bits_per_rate
        capacity = self._capacity(reception, name, everyone)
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
        period = self.network.block_period(share.cell)
        return int(share.frame + uncompiled(block_delay)(delays, [True] * len(delays), period))

    def _unsent(self, frame: FrameMessages, links: LinkFates, cell: int, name: str) -> Outcome:
        share = frame.of("DataShare")[cell]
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
        needed_bits = bits + parcels_of(share, self.network)[0].header_bits
        other, room_bits = links.narrowest(cell)
        why = (
            f"with its beams it needed {needed_bits:,} bits, and link "
            f"{cell} to {other} had room for {room_bits:,}"
        )
        return {"fate": "refused", "bits": bits, "why": why}

    def _of_class(
        self, frame: FrameMessages, links: LinkFates, cell: int, name: str
    ) -> Iterator[Outcome]:
        """With latency, one common block may be radiated while another sets out."""
        share = frame.of("DataShare")[cell]
        if radiated := getattr(frame.of("Transmission")[cell], f"{name}_bits"):
            yield self._on_the_air(frame, cell, name)
        offered = name == "common" and share.common_bits
        if not radiated or (offered and self._due_frame(share) > share.frame):
            yield self._unsent(frame, links, cell, name)

    def blocks(self, frame: FrameMessages, links: LinkFates) -> Iterator[Outcome]:
        for cell in range(self.network.cells):
            for name in CLASS_NAMES:
                for outcome in self._of_class(frame, links, cell, name):
                    yield {"cell": cell, "block": name} | outcome
