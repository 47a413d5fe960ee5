"""`pcomimo export --table`: packets and grants as CSV, and a mobile's link as a Mahimahi trace."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from backhaul.links import OPPORTUNITY_BITS
from pco_core.errors import InputError
from pco_core.protocol import agent_name
from pcomimo.display.progress import Progress
from pcomimo.engines.job import Notifier
from pcomimo.folders.reopening import run_folder
from pcomimo.inspection.results import stored_summary
from pcomimo.inspection.tables import Table, Tables
from pcomimo.reading import load_scenario
from pcomimo.scenarios.loading import SCENARIO_FILE
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.nearest import suggestion
from pcomimo.system.files import check_new, whole_file
from pcomimo.system.streams import say

_TABLES = ("packets", "grants", "mahimahi")
_WRITTEN_TOGETHER = 10_000


def _texts(column: NDArray[Any]) -> list[str]:
    """No column holds a user's text, so none needs quotes."""
    if column.dtype.kind == "f":
        return [f"{value:.12g}" if value == value else "" for value in column.tolist()]
    return [*map(str, (column.astype(int) if column.dtype.kind == "b" else column).tolist())]


def _csv(parts: Iterable[Table]) -> Iterator[str]:
    for index, part in enumerate(parts):
        if index == 0:
            yield ",".join(part) + "\n"
        for first in range(0, len(part["cell"]), _WRITTEN_TOGETHER):
            columns = (_texts(own[first : first + _WRITTEN_TOGETHER]) for own in part.values())
            yield "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _ran_empty(tables: Tables, mobile: int) -> bool:
    """After the warm-up."""
    sets = tables.network.neighbourhoods
    for cell in sets.cells_for(mobile):
        station = tables.engine.agents[agent_name("bs", cell)].snapshot()
        if mobile in (own := station.get("mobiles", sets.mobiles(cell))):
            busy_frames = station["flows"][own.index(mobile)]["busy_frames"]
            return bool(busy_frames < tables.frames - tables.network.warmup_frames)
    return False


def _mahimahi(tables: Tables, mobile: int) -> Iterator[str]:
    """A line for each 1,500 bytes that were served after the warm-up, with its millisecond."""
    frame_ms, warmup_frames = tables.network.frame_ms, tables.network.warmup_frames
    bits = last_ms = end_ms = 0
    for batch in (own.batch for batches in tables.batches() for own in batches):
        frames = batch.first_frame + np.arange(len(batch.delivered_bits))
        warm = frames >= warmup_frames
        ends_ms = np.ceil((frames[warm] + 1 - warmup_frames) * frame_ms - 1e-6).astype(np.int64)
        totals = np.cumsum([bits, *batch.delivered_bits[warm]])
        lines = np.diff(totals // OPPORTUNITY_BITS)
        for time_ms, count in zip(ends_ms.tolist(), lines.tolist(), strict=True):
            yield f"{time_ms}\n" * count
        bits, end_ms = int(totals[-1]), ends_ms.max(initial=end_ms)
        last_ms = ends_ms[lines > 0].max(initial=last_ms)
    if bits < OPPORTUNITY_BITS:
        advice = "was served under 1,500 bytes after the warm-up, so there is no trace to write"
        raise InputError(mistake("mobile", mobile, advice))
    if last_ms < end_ms:
        yield f"{end_ms}\n"  # A trace repeats from its last line, which would cut a silence off.
    if _ran_empty(tables, mobile):
        say(
            f"Mobile {mobile}'s queue ran empty, so the trace shows what it asked for, and less "
            'than its link can carry. Record with traffic.model = "full-buffer".'
        )


def export_table(folder: Path, file: Path, table: str, mobile: int | None) -> None:
    if table not in _TABLES:
        advice = f"must be one of {', '.join(_TABLES)}{suggestion(table, _TABLES)}"
        raise InputError(mistake("table", table, advice))
    if table == "mahimahi" and mobile is None:
        raise InputError("--table mahimahi needs --mobile N: a trace is one mobile's link")
    if table != "mahimahi" and file.suffix.lower() != ".csv":
        raise InputError(f"{file}: must end in .csv, as a table is written a part at a time")
    check_new(file)
    path = run_folder(folder)
    scenario, summary = load_scenario(path / SCENARIO_FILE), stored_summary(path)
    if table == "packets" and "full-buffer" in scenario.traffic.models:
        say("A full buffer has no packets, and so no rows.")
    with Progress(summary["frames"] if summary else 0, shown=True) as display:
        notifier = Notifier(display.announce, display.say)
        tables = Tables(path, scenario, summary, mobile, notifier, display.advance_to)
        if table == "mahimahi" and mobile is not None:
            texts = _mahimahi(tables, mobile)
        else:
            texts = _csv(getattr(tables, table)())
        with whole_file(file) as target:
            target.writelines(map(str.encode, texts))
