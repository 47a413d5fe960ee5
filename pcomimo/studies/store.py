"""A study's folder. It keeps each finished run, so that a second try does only what is missing."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pco_core.errors import InputError
from pcomimo.inputs import Fingerprints, Inputs
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.loading import PATH_KEYS, READING_KEYS, read_toml
from pcomimo.scenarios.resolve import stored_scenario
from pcomimo.scenarios.writing import resolved_toml
from pcomimo.summaries.warnings import rejudged
from pcomimo.system.files import check_format, make_folder, write_whole
from pcomimo.system.locks import locked

STUDY_FORMAT = 1
_IDLE_KEYS = (
    *("layout.overruled_columns", "radio.channel_actors"),
    *("traffic.time_kind", "traffic.on_time_target"),
)


class Run(NamedTuple):
    inputs: Inputs

    @property
    def identity(self) -> str:
        return _identity(self.inputs.scenario, self.inputs.fingerprints)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _identity(scenario: Scenario, fingerprints: Fingerprints) -> str:
    # A file is known by what was read from it, wherever it lies and whatever it took to read it.
    left_out = defaultdict(set)
    for key in (*PATH_KEYS, *READING_KEYS, *_IDLE_KEYS):
        section, name = key.split(".")
        left_out[section].add(name)
    # A target only judges the figures, but a station may serve packets sooner if there is one.
    heeded = any(traits.heeds_deadlines for traits in scenario.traits)
    judged = heeded and [*map(bool, scenario.traffic.on_time_target or ())]
    keys = scenario.model_dump(exclude={"from_preset": True, **left_out})
    return _hash(repr((keys, judged, fingerprints)))


def _checksum(record: dict[str, Any]) -> str:
    fingerprints = Fingerprints.stored_in(record).to_store().values()
    content = [record["scenario"], *fingerprints, record["summary"]]
    return _hash(json.dumps(content, sort_keys=True))


class Store:
    """Summaries by the identity of their runs. Without a folder they are kept in memory alone."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder and folder / "runs"
        self.summaries: dict[str, dict[str, Any]] = {}
        self.damaged: list[Path] = []
        for path in sorted(self._folder.glob("*.json")) if self._folder else ():
            self._load(path)

    def _load(self, path: Path) -> None:
        try:
            record = json.loads(path.read_bytes())
            check_format(path, record["format"], STUDY_FORMAT)
            intact = record["checksum"] == _checksum(record)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            intact = False
        if not intact:
            self.damaged.append(path)
            return
        # Resolved afresh, so that a release with more keys still knows the run.
        scenario = stored_scenario(record["scenario"])
        self.summaries[_identity(scenario, Fingerprints.stored_in(record))] = record["summary"]

    def summary_of(self, run: Run) -> dict[str, Any]:
        return rejudged(self.summaries[run.identity], run.inputs.scenario)

    def keep(self, run: Run, summary: dict[str, Any]) -> None:
        self.summaries[run.identity] = summary
        if self._folder:
            record = {
                "format": STUDY_FORMAT,
                "scenario": resolved_toml(run.inputs.scenario),
                **run.inputs.fingerprints.to_store(),
                "summary": summary,
            }
            text = json.dumps(record | {"checksum": _checksum(record)}, indent=1, allow_nan=False)
            write_whole(self._folder / f"{run.identity}.json", text + "\n")


@contextmanager
def claimed(folder: Path, own_file: str) -> Iterator[None]:
    """Hold a folder that is new, empty, or marked by `own_file` as this kind of study's."""
    make_folder(folder, own_file)
    with locked(folder, "study"):
        yield


def mark_folder(path: Path) -> None:
    """With its format, in the file by which a study knows its own folder."""
    if path.exists():
        check_format(path, read_toml(path).get("format"), STUDY_FORMAT)
    write_whole(path, f"format = {STUDY_FORMAT}\n")
