"""Blocks that were decided before their slot, so that a slow link could bring them to helpers."""

from collections.abc import Mapping, Sequence
from typing import Any

from bs_agent.ofdm.harq import Harq
from bs_agent.ofdm.interface import Grant
from bs_agent.ofdm.state import Part
from bs_agent.ofdm.transmitter import Sent
from pco_core.ofdm.messages import DataShare


class Ahead(Part):
    """Both are kept by the slot in which they are radiated, as plain tuples."""

    CELL_STATE = {"grants": "grants", "shares": "shares"}

    def __init__(self) -> None:
        self.grants: dict[int, list[tuple[Any, ...]]] = {}
        """The station's own: each mobile's id and HARQ process, and the rest of its grant."""
        self.shares: dict[int, list[tuple[Any, ...]]] = {}
        """Its neighbours'."""

    def hold_grants(self, due_frame: int, sent: Sequence[Sent], ids: Sequence[int]) -> None:
        for grant, block in sent:
            rest = grant.subbands.copy(), grant.mcs, grant.beams.copy(), tuple(grant.helpers)
            self.grants.setdefault(due_frame, []).append((ids[grant.mobile], block.process, *rest))

    def drop_grants(self, mobile: int) -> None:
        for frame, grants in self.grants.items():
            self.grants[frame] = [own for own in grants if own[0] != mobile]

    def due_grants(self, frame: int, row_of: Mapping[int, int], harq: Harq) -> list[Sent]:
        return [
            (Grant(row_of[mobile], *rest), harq.processes[row_of[mobile]].blocks[process])
            for mobile, process, *rest in self.grants.pop(frame, ())
        ]

    def due_shares(self, frame: int, arriving: Sequence[DataShare]) -> list[DataShare]:
        """Hold those that come early."""
        due = [DataShare(*fields) for fields in self.shares.pop(frame, ())]
        for share in arriving:
            if (due_frame := share.frame + share.lead_frames) > frame:
                self.shares.setdefault(due_frame, []).append(tuple(share))
            else:
                due.append(share)
        return due
