"""Options that several commands take."""

import os
import time
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pco_core.radios import policy_names

SCENARIO = "[PRESET | FILE.toml]"
Frames = Annotated[str | None, Option(metavar="N", help="Length, such as 10000 or 1e6.")]
Seed = Annotated[int | None, Option(metavar="S", help="Seed of fading and traffic.")]
Policy = Annotated[
    str | None,
    Option(metavar="NAME", help=f"{', '.join(policy_names())}, or your own as FILE.py:Class."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key; `pcomimo init -` lists them."),
]
Address = Annotated[str | None, Option(metavar="auto|HOST:PORT", help="Join this Ray cluster.")]
Ports = Annotated[
    str | None, Option(metavar="FIRST-LAST", help="Ports for the actors' links; by default any.")
]
CheckpointSeconds = Annotated[
    float, Option("--checkpoint-s", metavar="SECONDS", help="Time between checkpoints.")
]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A run folder.")]
NewFolder = Annotated[
    Path | None, Option(metavar="DIR", help="A new or empty folder; by default in runs/.")
]


def names(options: list[str] | None) -> list[str]:
    """An option may be repeated, or list its names with commas."""
    return [name.strip() for option in options or () for name in option.split(",")]


def new_run_folder() -> Path:
    # Runs that start in one second differ by the process id, and within a process by a count.
    stamp = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
    folders = (Path("runs", f"{stamp}-{n}" if n > 1 else stamp) for n in count(1))
    return next(folder for folder in folders if not os.path.lexists(folder))


def key_changes(settings: list[str] | None, frames: str | None = None) -> dict[str, Any]:
    from pcomimo.scenarios.loading import parse_setting, parse_value, with_shortcuts

    changes = dict(map(parse_setting, settings or ()))
    return with_shortcuts(changes, {"frames": None if frames is None else parse_value(frames)})
