"""Checkpoints on disk: a msgpack map each, named by its frame. The last two are kept."""

import hashlib
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from pcomimo.engines.job import Checkpoint, Timing
from pcomimo.folders.migrations import migrated
from pcomimo.inputs import Fingerprints
from pcomimo.system.files import check_format, read_whole, write_whole, writing

CHECKPOINT_FORMAT = 6
CHECKPOINT_FOLDER = "checkpoints"


class Origin(NamedTuple):
    """What a checkpoint's state came from, and can only go on with."""

    scenario: str
    """Resolved, as TOML."""
    fingerprints: Fingerprints
    realtime: bool
    revision: int


class _Damaged(Exception):
    pass


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(msgpack.packb(content)).hexdigest()


def _read(path: Path) -> tuple[Checkpoint, Origin]:
    raw = read_whole(path)
    try:
        content = msgpack.unpackb(raw)
        version = content["format"]
    except (ValueError, TypeError, KeyError, msgpack.UnpackException):
        raise _Damaged("is cut short or corrupt") from None
    if type(version) is int and version > CHECKPOINT_FORMAT:
        check_format(path, version, CHECKPOINT_FORMAT)
    if content.pop("checksum", None) != _checksum(content):
        raise _Damaged("is corrupt: its checksum is wrong")
    snapshots = migrated(content["agents"], version)
    checkpoint = Checkpoint(content["frame"], Timing(**content["timing"]), snapshots, {})
    return checkpoint, Origin(
        content["scenario"],
        Fingerprints.stored_in(content),
        content["realtime"],
        content.get("revision", 0),
    )


class Checkpoints:
    def __init__(self, run_folder: Path) -> None:
        self._folder = run_folder / CHECKPOINT_FOLDER
        self._sound: list[Path] = []
        """The last two that were written or read."""

    def _paths(self) -> list[Path]:
        paths = [
            path for path in self._folder.glob("*") if re.fullmatch(r"\d+\.msgpack", path.name)
        ]
        return sorted(paths, key=lambda path: int(path.stem))

    def read_latest(
        self, say: Callable[[str], None], up_to_frame: float = math.inf
    ) -> tuple[Checkpoint, Origin] | None:
        for path in reversed([path for path in self._paths() if int(path.stem) <= up_to_frame]):
            try:
                found = _read(path)
            except _Damaged as damage:
                say(f"{path} {damage}, and is not used.")
            else:
                self._sound = [path]
                return found
        return None

    def write(self, checkpoint: Checkpoint, origin: Origin) -> None:
        path = self._folder / f"{checkpoint.frame:011}.msgpack"
        if path in self._sound:
            return
        content = {
            "format": CHECKPOINT_FORMAT,
            "frame": checkpoint.frame,
            "scenario": origin.scenario,
            **origin.fingerprints.to_store(),
            "realtime": origin.realtime,
            "revision": origin.revision,
            "timing": checkpoint.timing._asdict(),
            "agents": checkpoint.snapshots,
        }
        write_whole(path, msgpack.packb(content | {"checksum": _checksum(content)}), durable=True)
        self._sound = [*self._sound[-1:], path]
        for old in {*self._paths(), *self._folder.glob(".*.partial")} - set(self._sound):
            with writing(old):
                old.unlink(missing_ok=True)
