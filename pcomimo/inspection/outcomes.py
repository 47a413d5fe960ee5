"""What became of each block in a frame, and why.

Messages do not carry capacities or a link's state, so fresh agents work them out again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from backhaul.agent import Backhaul
from pco_core.errors import RunError
from pco_core.protocol import ROLES, Message
from pcomimo.engines import kernel_cache
from pcomimo.engines.job import BEGINNING, Job

Outcome = dict[str, Any]


class FrameMessages:
    def __init__(self, messages: Sequence[Message]) -> None:
        self._messages: dict[str, list[Any]] = {name: [] for name in ROLES}
        for message in messages:
            self._messages[type(message).__name__].append(message)

    def of(self, kind: str) -> list[Any]:
        """By cell."""
        return self._messages[kind]


def check_same(again: Sequence[Message], recorded: Sequence[Message]) -> None:
    if list(again) != list(recorded):
        raise RunError(
            f"the {type(recorded[0]).__name__} of frame {recorded[0].frame:,} does not follow from "
            "the folder's scenario and files, so it cannot be explained"
        )


class LinkFates:
    """What each link did with the messages that it was given in one frame."""

    def __init__(self, backhaul: Backhaul, frame: FrameMessages, checked: bool) -> None:
        links = backhaul.links
        for share, delivery in (("StateShare", "StateDelivery"), ("DataShare", "DataDelivery")):
            self.room_bits = links["room_bits"].copy()
            if len(shared := backhaul.fabric.site_links["room_bits"]):
                at_sites = shared[links["sites"], [0, 1]].min(2)
                np.minimum(
                    self.room_bits, at_sites, out=self.room_bits, where=links["sites"][..., 0] >= 0
                )
            answers = [answer for sent in frame.of(share) for answer in backhaul.handle(sent)]
            if checked:
                check_same(answers, frame.of(delivery))
        self.answers: list[Any] = answers
        self._indices, self._meters = backhaul.peer_indices, links["meter"]
        self._capacities_bits = links["capacity_bits"] * ~links["down"]
        self._block_to = backhaul.relay.block_to

    def capacities_bits(self) -> dict[tuple[int, int], int]:
        return {link: int(self._capacities_bits[at]) for link, at in self._indices.items()}

    def _peers(self, cell: int) -> list[int]:
        return [receiver for sender, receiver in self._indices if sender == cell]

    def share_faults(self, cell: int) -> Iterator[str]:
        """Those that cost a station its common streams."""
        for other in self._peers(cell):
            for link in ((other, cell), (cell, other)):
                meter, name = self._meters[self._indices[link]], "link {} to {}".format(*link)
                if meter["outage_frames"]:
                    yield f"{name} was down"
                elif meter["refused_shares"]:
                    yield f"{name} had no room for the CSIT"
                elif meter["lost_shares"] and link[1] == cell:
                    yield f"{name} lost the CSIT"

    def has_lost(self, cell: int, receiver: int) -> bool:
        return bool(self._meters[self._indices[cell, receiver]]["lost_blocks"])

    def losing(self, cell: int) -> str:
        losers = (k for k in self._peers(cell) if self.has_lost(cell, k))
        return " and ".join(f"link {cell} to {other}" for other in losers)

    def narrowest(self, cell: int) -> tuple[int, int]:
        """The receiver whose link had least room after the CSIT, and that room."""
        helpers = (k for k in self._peers(cell) if self._block_to[self._indices[cell, k]])
        rooms = ((k, int(self.room_bits[self._indices[cell, k]])) for k in helpers)
        return min(rooms, key=lambda room: room[1])


class BlockOutcomes:
    def __init__(self, job: Job) -> None:
        kernel_cache.install()
        self.job, self.network = replace(job, start=BEGINNING), job.network
        self._explainer = job.network.radio.load("inspection").Explainer(self.job)

    @cached_property
    def _backhaul(self) -> tuple[Any, Any]:
        """And its links as they begin."""
        # A link settles a message's fate when it is given it, so its latency can be left out.
        at_once = tuple((0,) * len(own) for own in self.network.latency_frames)
        network = replace(self.network, latency_frames=at_once)
        settings: Any = self.job.slices["backhaul"]
        settings = replace(settings, network=network)
        backhaul: Any = replace(self.job, slices={"backhaul": settings}).build("backhaul")
        return backhaul, backhaul.links.copy()

    def _links(self, frame: FrameMessages, checked: bool) -> LinkFates:
        backhaul, unused_links = self._backhaul
        backhaul.links[...] = unused_links
        return LinkFates(backhaul, frame, checked)

    def capacities_bits(self, messages: Sequence[Message]) -> dict[tuple[int, int], int]:
        """In that frame, by each link's sender and receiver."""
        return self._links(FrameMessages(messages), False).capacities_bits()

    def of(self, messages: Sequence[Message]) -> list[Outcome]:
        frame = FrameMessages(messages)
        links = self._links(frame, not self.network.flight_frames)
        return list(self._explainer.blocks(frame, links))
