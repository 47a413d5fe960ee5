"""The commands and their options. Each imports its work when called, so that help is quick."""

import os
import sys
import time
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import pcomimo
from pco_core.errors import InputError, RunError

app = typer.Typer(
    help="A distributed base-station emulator for partial cooperative MIMO.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pcomimo {pcomimo.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _new_run_folder() -> Path:
    # The process id keeps apart runs that start in the same second.
    stamp = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"
    return Path("runs", stamp)


@app.command()
def run(
    scenario: Annotated[
        str, Argument(metavar="[PRESET | FILE.toml]", help="The scenario to run.")
    ] = "paper",
    cells: Annotated[int | None, Option(metavar="K", help="Number of cells.")] = None,
    frames: Annotated[str | None, Option(metavar="N", help="Length, such as 10000 or 1e6.")] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Seed of fading and traffic.")] = None,
    policy: Annotated[
        str | None,
        Option(metavar="NAME", help="learned, channel-aware, olla, max-weight, optimal or fixed."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a key; `pcomimo init -` lists them."),
    ] = None,
    engine: Annotated[
        str, Option(metavar="ray|local", help="An actor for each agent, or one fast process.")
    ] = "ray",
    address: Annotated[
        str | None, Option(metavar="auto|HOST:PORT", help="Join this Ray cluster.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new or empty run folder; by default in runs/.")
    ] = None,
    realtime: Annotated[
        bool, Option("--realtime", help="Pace frames to the wall clock, and count the late ones.")
    ] = False,
) -> None:
    """Run a scenario, print each cell's figures, and write a run folder."""
    from pcomimo.cli.summary_table import print_summary
    from pcomimo.scenarios.loading import parse_setting

    folder = out or _new_run_folder()
    summary = pcomimo.run(
        scenario,
        cells=cells,
        frames=None if frames is None else parse_setting(f"frames={frames}")[1],
        seed=seed,
        policy=policy,
        overrides=dict(map(parse_setting, settings or ())),
        engine=engine,
        address=address,
        out=folder,
        realtime=realtime,
        progress=True,
    )
    print_summary(summary, folder)


@app.command()
def logs(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder.")],
    actor: Annotated[
        str | None,
        Argument(metavar="[ACTOR]", help="bs-0, ms-0, channel, backhaul; by default all."),
    ] = None,
) -> None:
    """Print the actors' logs, in frame order."""
    from pcomimo.cli.log_lines import format_record
    from pcomimo.runs.logs import read_logs

    for record in read_logs(folder, actor):
        print(format_record(record))


@app.command()
def init(
    file: Annotated[
        str, Argument(metavar="[FILE.toml]", help="Where to write it; - prints it.")
    ] = "scenario.toml",
) -> None:
    """Write a scenario with every key, its default and its meaning."""
    from pcomimo.scenarios.writing import commented_toml

    text = commented_toml()
    if file == "-":
        print(text, end="")
        return
    try:
        with open(file, "x", encoding="utf-8") as target:
            target.write(text)
    except FileExistsError:
        raise InputError(f"{file}: exists, and is never overwritten; name a new file") from None
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    print(f"Wrote {file}. Run it with: pcomimo run {file}")


def main() -> None:
    try:
        app(prog_name="pcomimo")
    except (InputError, RunError) as error:
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
