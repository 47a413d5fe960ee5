"""Options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

SCENARIO = "[PRESET | FILE.toml]"
Frames = Annotated[str | None, Option(metavar="N", help="Length, such as 10000 or 1e6.")]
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
