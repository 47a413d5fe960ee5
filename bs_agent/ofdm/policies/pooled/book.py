"""What a station has been told of the coming plans: claims, requests for its rows, and rows."""

from bs_agent.ofdm.interface import View
from bs_agent.ofdm.policies.pooled.beams import head_rows
from bs_agent.ofdm.policies.pooled.shares import Claim, Rows
from bs_agent.ofdm.state import Moves, Part
from pco_core.kernel import Complex64s


class Book(Part):
    """Each table is first by a plan's first slot."""

    CELL_STATE = {
        "combiners": "combiners",
        "requests": "requests",
        "rows": "rows",
        "beams": "beams",
    }

    def __init__(self) -> None:
        self.combiners: dict[int, dict[int, Complex64s]] = {}
        """By the id of an own or heard mobile."""
        self.requests: dict[int, dict[int, int]] = {}
        """By cell: the slot in which it must be sent this head's rows."""
        self.rows: dict[int, dict[int, Rows]] = {}
        """By helper."""
        self.beams: dict[int, dict[int, Complex64s]] = {}
        """By heard mobile: this head's part of a neighbour's."""
        self._own_rows: dict[int, Rows] = {}
        """Those that were made in this slot."""

    def renumber(self, own: Moves, heard: Moves) -> None:
        for start, held in self.beams.items():
            self.beams[start] = {heard[row]: beams for row, beams in held.items() if row in heard}

    def open(self, start_frame: int) -> None:
        """In each slot, with the first of its plan."""
        self._own_rows = {}
        for table in (self.combiners, self.requests, self.rows, self.beams):
            for start in [start for start in table if start < start_frame]:
                del table[start]

    def take_claim(self, cell: int, claim: Claim) -> None:
        start = claim.start_frame
        self.combiners.setdefault(start, {}).update(claim.combiners)
        self._own_rows.pop(start, None)
        if claim.wants_rows:
            self.requests.setdefault(start, {})[cell] = start - claim.rows_lead_frames

    def take_due_requests(self, frame: int) -> dict[int, list[int]]:
        """The cells, by plan."""
        due: dict[int, list[int]] = {}
        for start, requests in self.requests.items():
            for cell in [cell for cell, due_frame in requests.items() if due_frame <= frame]:
                due.setdefault(start, []).append(cell)
                del requests[cell]
        return due

    def own_rows(self, view: View, start_frame: int) -> Rows:
        """From the newest CSI."""
        if start_frame not in self._own_rows:
            combiners = self.combiners[start_frame]
            forecast = view.forecast(start_frame, list(combiners))
            self._own_rows[start_frame] = head_rows(combiners, forecast)
        return self._own_rows[start_frame]
