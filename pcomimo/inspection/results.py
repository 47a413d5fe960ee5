"""`pcomimo.load`: a run folder's summary and logs, as arrays."""

import json
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pco_core.errors import InputError
from pco_core.protocol import agent_name
from pcomimo.display.html import summary_html
from pcomimo.folders.folder import SUMMARY_FILE
from pcomimo.folders.logs import COMMON_FIELDS, Record, read_logs
from pcomimo.folders.reopening import run_folder
from pcomimo.reading import load_scenario
from pcomimo.scenarios.layout_keys import noise_dbm
from pcomimo.scenarios.loading import SCENARIO_FILE
from pcomimo.summaries.summary import SUMMARY_FORMAT
from pcomimo.summaries.warnings import rejudged
from pcomimo.system.files import check_format

if TYPE_CHECKING:
    from pcomimo.inspection.frames import Frame

Arrays = dict[str, NDArray[Any]]

_ROLES = "bs", "ms", "channel", "backhaul"


@dataclass(frozen=True, repr=False)
class Results:
    """A run, as docs/guides/inspect.md describes it. In the arrays, what is undefined is NaN."""

    scenario: dict[str, Any]
    summary: dict[str, Any] | None
    """As `run` returned it. None while the run has written none."""
    cells: Arrays
    """The summary's figures, [cell]."""
    series: Arrays
    """The logs' states, [record, ...], such as "frame" and "bs.queue_bits"."""
    mobiles: Arrays = field(default_factory=dict)
    """The summary's figures, [mobile]."""
    folder: Path = Path()

    def frames(self, first: int, last: int | None = None) -> list["Frame"]:
        """From `first` to `last`, both included. Those that were not recorded are run again.

        Running a plug-in's frames again executes code from the folder.
        """
        from pcomimo.engines.job import Notifier
        from pcomimo.inspection.frames import Frame
        from pcomimo.inspection.tracing import stored_frames

        span = f"{first}:{first if last is None else last}"
        by_frame, fates, outcomes = stored_frames(self.folder, span, Notifier())
        return [Frame(k, messages, outcomes, fates[k]) for k, messages in by_frame.items()]

    def _table(self, name: str, mobile: int | None) -> Arrays:
        from pcomimo.engines.job import Notifier
        from pcomimo.inspection.tables import Tables, joined

        scenario = load_scenario(self.folder / SCENARIO_FILE)
        tables = Tables(self.folder, scenario, self.summary, mobile, Notifier())
        return joined(getattr(tables, name)())

    def packets(self, mobile: int | None = None) -> Arrays:
        """A row for each packet, as columns that `pandas.DataFrame` takes.

        The whole run is replayed for them, which executes any plug-in's code from the folder.
        """
        return self._table("packets", mobile)

    def grants(self, mobile: int | None = None) -> Arrays:
        """A row for each block that was radiated, in the same way."""
        return self._table("grants", mobile)

    def _repr_html_(self) -> str | None:
        if not self.summary:
            return None
        return summary_html(rejudged(self.summary, load_scenario(self.folder / SCENARIO_FILE)))

    def __repr__(self) -> str:
        return f"<Results with cells: {', '.join(self.cells)}; series: {', '.join(self.series)}>"


def _leaves(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif not isinstance(value, str) and (name, value) != ("harq", None):
            yield f"{prefix}{name}", value


def _stacked(rows: Sequence[Mapping[str, Any]], prefix: str = "") -> Arrays:
    """Each numeric field of some records, as an array with a first axis over them."""
    flat, arrays = [dict(_leaves(row, prefix)) for row in rows], {}
    for name in dict.fromkeys(name for row in flat for name in row):
        values = [row.get(name) for row in flat]
        try:
            example: Any = next((value for value in values if value not in (None, [])), None)
            blank = np.full(np.shape(example), np.nan)
            array = np.array([blank if value in (None, []) else value for value in values])
            arrays[name] = array if array.dtype.kind in "bif" else array.astype(float)
        except (ValueError, TypeError):
            warnings.warn(f"{name} is left out: it is not numbers of one shape", stacklevel=2)
    return arrays


def _with_names(rows: Sequence[Mapping[str, Any]]) -> Arrays:
    names = [name for name in ("name", "cell_name", "service") if rows and name in rows[0]]
    return {name: np.array([row[name] for row in rows], str) for name in names} | _stacked(rows)


def _link_series(records: Sequence[Record], cells: int) -> Arrays:
    meters = _stacked([link for record in records for link in record["links"]], "backhaul.")
    if not meters:
        return {}
    place = np.arange(len(records)).repeat(len(records[0]["links"]))
    where, series = (place, meters.pop("backhaul.from"), meters.pop("backhaul.to")), {}
    for name, values in meters.items():
        series[name] = np.zeros((len(records), cells, cells), values.dtype)
        series[name][where] = values
    return series


def _whole_states(path: Path, cells: int, finished_frames: int) -> dict[int, dict[str, Record]]:
    """By frame and actor, for the frames that every log has."""
    states: dict[int, dict[str, Record]] = defaultdict(dict)
    for record in read_logs(path):
        if record["event"] == "state":
            fields = {name: value for name, value in record.items() if name not in COMMON_FIELDS}
            states[record["frame"]][record["actor"]] = fields
    everyone = {agent_name(role, k) for role in _ROLES for k in range(cells)}
    whole = {frame: actors for frame, actors in states.items() if actors.keys() >= everyone}
    # Past this frame the run is live, and some logs are a record ahead.
    settled = max([finished_frames, *whole])
    if gaps := [frame for frame in states if frame <= settled and frame not in whole]:
        lacking = sorted({actor for frame in gaps for actor in everyone - states[frame].keys()})
        warnings.warn(
            f"{path}: the series leave out {len(gaps):,} of {len(states):,} records, the first at "
            f"frame {gaps[0]:,}, as they are missing from the log of {', '.join(lacking)}",
            stacklevel=3,
        )
    return whole


def _longest_delays_ms(records: Sequence[Mapping[str, Record]], cells: int) -> NDArray[Any]:
    """[record, mobile], where mobiles move. It takes the stations' lists out of their records."""
    delays_ms = np.full((len(records), len(records[0]["channel"]["mobile_cells"])), np.nan)
    for row, actors in zip(delays_ms, records, strict=True):
        for station in (actors[agent_name("bs", cell)] for cell in range(cells)):
            del station["handovers"]
            for own in station.pop("mobiles"):
                row[own["mobile"]] = own["longest_delay_ms"]
    return delays_ms


def _series(whole: Mapping[int, Mapping[str, Record]], cells: int, frame_ms: float) -> Arrays:
    frames = np.array(list(whole), np.int64)
    series: Arrays = {"frame": frames, "time_s": frames * frame_ms / 1e3}
    if records := [own for own in whole.values() if "mobile_cells" in own["channel"]]:
        series["bs.longest_delay_ms"] = _longest_delays_ms(records, cells)
    for role in ("bs", "ms"):
        rows = [actors[agent_name(role, k)] for actors in whole.values() for k in range(cells)]
        for name, array in _stacked(rows, f"{role}.").items():
            series[name] = array.reshape(len(frames), cells, *array.shape[1:])
    series |= _stacked([actors["channel"] for actors in whole.values()], "channel.")
    return series | _link_series([actors["backhaul"] for actors in whole.values()], cells)


def stored_summary(folder: Path) -> dict[str, Any] | None:
    path = folder / SUMMARY_FILE
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read ({error})") from None
    if not isinstance(summary, dict):
        raise InputError(f"{path}: is not a run's summary")
    check_format(path, summary.get("format"), SUMMARY_FORMAT)
    return summary


def load(folder: str | os.PathLike[str]) -> Results:
    """Read a run folder, finished or not. It runs no code from it.

    Raises:
        InputError: It is not a run folder, or one of its files is damaged.
    """
    path = run_folder(folder)
    scenario, summary = load_scenario(path / SCENARIO_FILE), stored_summary(path)
    try:
        network = scenario.network
        states = _whole_states(path, network.cells, summary.get("frames", 0) if summary else 0)
        series = _series(states, network.cells, network.frame_ms)
        if scenario.layout.given and "bs.power" in series:
            power = np.where(series["bs.power"] > 0, series["bs.power"], np.nan)
            series["bs.power_dbm"] = 10 * np.log10(power) + noise_dbm(scenario)
        cells = _with_names(summary["cells"]) if summary else {}
        mobiles = _with_names(summary.get("mobiles", ())) if summary else {}
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{folder}: its summary or logs have a wrong field ({error!r})") from None
    if summary and len(series["frame"]) and series["frame"][-1] > summary.get("frames", 0):
        summary, cells, mobiles = None, {}, {}  # It is from before the run was extended.
    return Results(scenario.model_dump(exclude_none=True), summary, cells, series, mobiles, path)
