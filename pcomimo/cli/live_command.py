"""`pcomimo live`. Standard output is the program's, so all of ours goes to standard error."""

import shlex
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from pco_core.errors import InputError
from pcomimo.cli.options import (
    SCENARIO,
    NewFolder,
    Policy,
    Seed,
    Settings,
    key_changes,
    new_run_folder,
)
from pcomimo.system.streams import STDERR, say


class WithProgram(TyperCommand):
    """What follows -- is the program, even where no scenario comes before it."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        place = args.index("--") if "--" in args else len(args)
        ctx.meta["program"] = args[place + 1 :]
        return super().parse_args(ctx, args[:place])

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*super().collect_usage_pieces(ctx), "-- COMMAND..."]


def _show(folder: Path, summary: Mapping[str, Any]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from pcomimo.display.live import lateness_words, live_rows

    console, rows = Console(file=STDERR, markup=False, highlight=False), live_rows(summary)
    columns = (Column(name, justify="right", overflow="fold") for name in rows[0])
    table = Table(*columns, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row.values())
    console.print(table)
    say(lateness_words(summary))
    # Those about a network's own traffic are left to the report.
    for warning in (summary if "link" in summary else summary["live"])["warnings"]:
        console.print(warning, style="yellow", soft_wrap=True)
    say(f"Chart it with: pcomimo report {shlex.quote(str(folder))}")


def live(
    context: typer.Context,
    scenario: Annotated[str | None, Argument(metavar=SCENARIO, help="Such as urban-nr.")] = None,
    link: Annotated[
        Path | None, Option(metavar="FILE", help="A Mahimahi trace, in place of a scenario.")
    ] = None,
    mobile: Annotated[
        list[int] | None,
        Option(metavar="N", help="By default one of median SINR. Repeat it for several."),
    ] = None,
    server: Annotated[
        str | None, Option(metavar="COMMAND", help="Starts first, at $PCOMIMO_SERVER.")
    ] = None,
    seed: Seed = None,
    policy: Policy = None,
    settings: Settings = None,
    out: NewFolder = None,
) -> None:
    """Run a real program on a mobile, and its server behind the core."""
    from pcomimo.live.choices import check_mobiles, live_inputs, trace_keys
    from pcomimo.live.programs import check_can_run
    from pcomimo.live.session import Session

    check_can_run(context.meta["program"])
    check_mobiles(mobile or [])
    folder, changes = out or new_run_folder(), key_changes(settings)
    session = Session(mobile or [], server, context.meta["program"], folder, partial(_show, folder))
    if link is None and scenario is not None:
        raise typer.Exit(session.on_scenario(live_inputs(scenario, seed, policy, changes)))
    if link is None or scenario is not None:
        raise InputError("name either a scenario, such as urban-nr, or a trace with --link FILE")
    if seed is not None or policy is not None:
        raise InputError("--seed and --policy have no effect on a trace; leave them out")
    raise typer.Exit(session.on_trace(link, trace_keys(changes)))
