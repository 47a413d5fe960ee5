"""Where mobiles move: each one's figures, from whichever station has it, and their handovers."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pcomimo.layout.geometry import Motion
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import counted, listed

Stations = Sequence[Mapping[str, Any]]
Row = dict[str, Any]

COLUMNS = "time_ms", "mobile", "from_cell", "to_cell", "outcome", "forwarded_bits"
"""Of `handovers.csv`."""
COUNTS = "handovers", "ping_pongs", "link_failures"
FAILURES = "link_failure", "lost_request"
"""The outcomes that end in re-establishment."""
_PING_PONG_MS = 1000
_STRANDED_MS = 2000


def followed(stations: Stations, count: int) -> tuple[list[Row], list[Row]]:
    """The first mobiles' figures and ledgers. Of one between two cells, the newest copy counts."""
    copies = sorted((own for k in stations for own in k["moves"]["parked"]), key=lambda k: k[1])
    found = {mobile: (figures, ledger) for mobile, _, figures, ledger in copies}
    for own in stations:
        pairs = zip(own["mobiles"], own["ledgers"], strict=True)
        found |= zip(own["moves"]["mobiles"], pairs, strict=True)
    return [found[k][0] for k in range(count)], [found[k][1] for k in range(count)]


def handover_rows(scenario: Scenario, motion: Motion, stations: Stations, count: int) -> list[Row]:
    """Of the first so many mobiles, in order of time."""
    frame_ms, arrivals, rows = scenario.network.frame_ms, defaultdict(list), []
    for frame, mobile in sorted(own for k in stations for own in k["moves"]["arrivals"]):
        arrivals[mobile].append(frame)
    for cell, station in enumerate(stations):
        for own in (k for k in station["moves"]["departures"] if k["mobile"] < count):
            frame, mobile = own["frame"], own["mobile"]
            later = arrivals[mobile][bisect_left(arrivals[mobile], frame + 1) :]
            place_m = motion.places_m(frame * frame_ms / 1e3, [mobile]).item()
            is_under_way = not later and own["outcome"] == "completed"
            outcome = "unfinished" if is_under_way else own["outcome"]
            values = frame * frame_ms, mobile, cell, own["to_cell"], outcome, own["forwarded_bits"]
            gap_ms = (later[0] - frame) * frame_ms if later else None
            where = {"gap_ms": gap_ms, "x_m": place_m.real, "y_m": place_m.imag}
            rows.append(dict(zip(COLUMNS, values, strict=True)) | where)
    return sorted(rows, key=lambda row: (row["time_ms"], row["mobile"]))


def handover_counts(scenario: Scenario, rows: Sequence[Row], mobiles: int) -> list[dict[str, int]]:
    """By mobile, after the warm-up."""
    counts = [dict.fromkeys(COUNTS, 0) for _ in range(mobiles)]
    warmup_ms = resolved(scenario.warmup_frames) * scenario.network.frame_ms
    last: dict[int, Row] = {}
    for row in rows:
        own, before = counts[row["mobile"]], last.get(row["mobile"])
        last[row["mobile"]] = row
        if row["time_ms"] < warmup_ms or row["outcome"] == "unfinished":
            continue
        if row["outcome"] in FAILURES:
            own["link_failures"] += 1
            continue
        own["handovers"] += 1
        if before and before["outcome"] == "completed" and before["from_cell"] == row["to_cell"]:
            own["ping_pongs"] += row["time_ms"] - before["time_ms"] < _PING_PONG_MS
    return counts


def handover_warnings(rows: Sequence[Row], run_ms: float) -> Iterator[str]:
    if lost := sum(row["outcome"] == "lost_request" for row in rows):
        yield (
            f"{counted(lost, 'handover')} ended in re-establishment, as the backhaul did not carry "
            "the request or its answer."
        )
    waiting = (row for row in rows if row["gap_ms"] is None)
    if stranded := [row["mobile"] for row in waiting if run_ms - row["time_ms"] > _STRANDED_MS]:
        yield (
            f"No station has served mobile {listed(stranded)} for over {_STRANDED_MS / 1e3:g} s. "
            "Its bits wait in its old cell, until its context can cross the backhaul."
        )
