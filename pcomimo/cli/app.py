"""The commands and their options. Each imports its work when called, so that help is quick."""

import os
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import pcomimo
from pco_core.errors import InputError, RunError
from pco_core.limits import CHECKPOINT_S
from pco_core.radios import RADIOS
from pcomimo.cli import inspect_commands, live_command
from pcomimo.cli.options import (
    SCENARIO,
    Address,
    CheckpointSeconds,
    Frames,
    NewFolder,
    Policy,
    Ports,
    RunFolder,
    Seed,
    Settings,
    key_changes,
    names,
    new_run_folder,
)
from pcomimo.platforms import obstacle_here
from pcomimo.system.streams import say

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


_FIRST_RUN_FRAMES = "60000"
"""Of a run with nothing set. The paper's cells are nearly full, and a verdict takes this long."""


def _carry_out(work: Callable[..., dict[str, Any]], folder: Path, **options: Any) -> dict[str, Any]:
    """Do a run. If Ctrl-C cuts it short, print its figures so far."""
    from pcomimo.cli.summary_table import print_summary
    from pcomimo.system.signals import Interrupted

    try:
        return work(**options, progress=True)
    except Interrupted as interruption:
        if interruption.summary:
            print_summary(interruption.summary, folder)
        raise


@app.command()
def run(
    scenario: Annotated[str | None, Argument(metavar=SCENARIO, help="By default paper.")] = None,
    cells: Annotated[int | None, Option(metavar="K", help="Number of cells.")] = None,
    frames: Frames = None,
    seed: Seed = None,
    policy: Policy = None,
    settings: Settings = None,
    engine: Annotated[
        str, Option(metavar="ray|local", help="An actor for each agent, or one fast process.")
    ] = "ray",
    address: Address = None,
    ports: Ports = None,
    out: NewFolder = None,
    checkpoint_s: CheckpointSeconds = CHECKPOINT_S,
    realtime: Annotated[
        bool, Option("--realtime", help="Pace frames to the wall clock, and count the late ones.")
    ] = False,
    trace: Annotated[
        str | None, Option(metavar="FIRST:LAST", help="Record every message of these frames.")
    ] = None,
) -> None:
    """Run a scenario, print its figures, and write a run folder."""
    from pcomimo.cli.summary_table import print_summary

    if all(given is None for given in (scenario, cells, frames, seed, policy, settings or None)):
        frames = _FIRST_RUN_FRAMES
    folder = out or new_run_folder()
    work = partial(
        pcomimo.run,
        "paper" if scenario is None else scenario,
        cells=cells,
        seed=seed,
        policy=policy,
        overrides=key_changes(settings, frames),
        engine=engine,
        out=folder,
        realtime=realtime,
        trace=trace,
    )
    summary = _carry_out(work, folder, address=address, ports=ports, checkpoint_s=checkpoint_s)
    print_summary(summary, folder)


@app.command()
def resume(
    folder: RunFolder,
    frames: Annotated[
        str | None, Option(metavar="N", help="A new length for the whole run, to extend it.")
    ] = None,
    engine: Annotated[
        str | None, Option(metavar="ray|local", help="By default the one that last ran it.")
    ] = None,
    address: Address = None,
    ports: Ports = None,
    checkpoint_s: CheckpointSeconds = CHECKPOINT_S,
) -> None:
    """Continue a run that stopped, or extend a finished one."""
    from pcomimo.cli.summary_table import print_summary
    from pcomimo.folders.folder import SUMMARY_FILE
    from pcomimo.reading import load_scenario
    from pcomimo.scenarios.loading import SCENARIO_FILE
    from pcomimo.summaries.warnings import rejudged

    work = partial(pcomimo.resume, folder, engine=engine, **key_changes(None, frames))
    summary = _carry_out(work, folder, address=address, ports=ports, checkpoint_s=checkpoint_s)
    scenario = load_scenario(folder / SCENARIO_FILE)
    try:
        print_summary(rejudged(summary, scenario), folder)
    except (KeyError, TypeError, ValueError) as error:
        # A finished run's summary comes from its file, which may have been edited.
        raise InputError(
            f"{folder / SUMMARY_FILE}: has a missing or wrong field ({error}); "
            "move it away, and resume makes it again"
        ) from None


@app.command()
def sweep(
    scenario: Annotated[
        str | None, Argument(metavar=SCENARIO, help="By default the folder's own, or paper.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,C", help="A key and its values, or KEY=FIRST:LAST:STEP."),
    ] = None,
    seeds: Annotated[int | None, Option(metavar="N", help="Runs a point; 4 by default.")] = None,
    frames: Frames = None,
    settings: Settings = None,
    address: Address = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder, or a sweep to finish or extend.")
    ] = None,
) -> None:
    """Run a grid of scenarios, and write tables and curves."""
    from pcomimo.cli.study_tables import print_sweep
    from pcomimo.studies.grid import parse_grid

    folder = out or new_run_folder()
    rows = pcomimo.sweep(
        scenario,
        vary=parse_grid(vary or ()),
        seeds=seeds,
        overrides=key_changes(settings, frames),
        address=address,
        out=folder,
        progress=True,
    )
    print_sweep(rows, folder)
    if failed := sum(bool(row["error"]) for row in rows):
        raise RunError(f"{failed} of {len(rows)} points failed; results.csv has each cause")


@app.command()
def compare(
    scenario: Annotated[str, Argument(metavar=SCENARIO, help="The scenario.")] = "paper",
    policy: Annotated[
        list[str] | None,
        Option(metavar="A,B", help="Policies or plug-ins; by default the usual rivals."),
    ] = None,
    scheme: Annotated[list[str] | None, Option(metavar="A,B", help="Schemes for each.")] = None,
    precoder: Annotated[list[str] | None, Option(metavar="A,B", help="Precoders for each.")] = None,
    seeds: Annotated[int, Option(metavar="N", help="Runs a row.")] = 4,
    frames: Frames = None,
    settings: Settings = None,
    address: Address = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the runs and tables, or add to those kept.")
    ] = None,
) -> None:
    """Compare policies and schemes on the same random numbers."""
    from pcomimo.cli.study_tables import print_comparison

    rows = pcomimo.compare(
        scenario,
        policy=names(policy),
        scheme=names(scheme),
        precoder=names(precoder),
        seeds=seeds,
        overrides=key_changes(settings, frames),
        address=address,
        out=out,
        progress=True,
    )
    print_comparison(rows, out)
    if causes := dict.fromkeys(row["error"] for row in rows if row["error"]):
        raise RunError("\n".join(causes))


@app.command()
def plan(
    scenario: Annotated[str, Argument(metavar=SCENARIO, help="One with a layout.")] = "urban",
    quick: Annotated[bool, Option("--quick", help="A rough first look, in minutes.")] = False,
    seeds: Annotated[
        int | None, Option(metavar="N", help="Drops a step; 6, or 3 if quick.")
    ] = None,
    frames: Frames = None,
    settings: Settings = None,
    address: Address = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="A new folder, or a plan to go on with.")
    ] = None,
) -> None:
    """Say where cooperation pays, on a page to forward."""
    from pcomimo.cli.study_tables import print_plan

    folder, changes = out or new_run_folder(), key_changes(settings, frames)
    try:
        found = pcomimo.plan(
            scenario,
            seeds=seeds,
            overrides=changes,
            quick=quick,
            address=address,
            out=folder,
            progress=True,
        )
    except KeyboardInterrupt:
        say(f"Stopped. The same command with --out {folder} goes on from here.")
        raise
    print_plan(found, folder)


@app.command()
def layout(
    scenario: Annotated[str, Argument(metavar=SCENARIO, help="One with a layout.")] = "urban",
    settings: Settings = None,
    out: NewFolder = None,
) -> None:
    """Draw a network's map, and list its mobiles' mean gains."""
    from pcomimo.cli.study_tables import print_layout
    from pcomimo.studies.layout import layout_into

    folder = out or new_run_folder()
    print_layout(*layout_into(folder, scenario, key_changes(settings)), folder)


app.command(cls=live_command.WithProgram)(live_command.live)
for _command in (
    *(own for radio in RADIOS.values() if radio.commands for own in radio.load("commands")),
    inspect_commands.logs,
    inspect_commands.trace,
    inspect_commands.report,
    inspect_commands.export,
):
    app.command()(_command)


@app.command()
def init(
    file: Annotated[
        str, Argument(metavar="[FILE.toml]", help="Where to write it; - prints it.")
    ] = "scenario.toml",
    preset: Annotated[str, Option(metavar="NAME", help="The preset to start from.")] = "paper",
    every_key: Annotated[
        bool, Option("--all", help="Also show the keys that do not apply to it.")
    ] = False,
) -> None:
    """Write a preset to edit, with its keys and their meanings."""
    from pcomimo.scenarios.writing import commented_toml

    text = commented_toml(preset, every_key)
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
    if os.name == "nt":
        sys.exit(f"error: {obstacle_here()}")
    try:
        app(prog_name="pcomimo")
    except (InputError, RunError) as error:
        # What follows a blank line is there to be pasted.
        causes, _, answer = str(error).partition("\n\n")
        for line in causes.splitlines():
            say(f"error: {line}")
        if answer:
            say(f"\n{answer}")
        for note in getattr(error, "__notes__", ()):
            say(note)
        sys.exit(2 if isinstance(error, InputError) else 1)
