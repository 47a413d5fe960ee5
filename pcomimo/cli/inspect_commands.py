"""The commands that read a run folder. Each imports its work when called."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pco_core.errors import InputError
from pcomimo.cli.options import RunFolder, names

AsJson = Annotated[bool, Option("--json", help="One JSON object a line, for jq.")]


def logs(
    folder: RunFolder,
    actors: Annotated[
        list[str] | None,
        Argument(
            metavar="[ACTOR]...", help="bs-0, ms-0, channel, backhaul, or bs for all stations."
        ),
    ] = None,
    actor: Annotated[list[str] | None, Option(metavar="A,B", help="The same as ACTOR.")] = None,
    frames: Annotated[str, Option(metavar="FIRST:LAST", help="Both are included.")] = ":",
    level: Annotated[str, Option(metavar="info|warning|error", help="This or worse.")] = "info",
    event: Annotated[list[str] | None, Option(metavar="A,B", help="Such as state or lost.")] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Go on until the run ends.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print the actors' logs, in frame order."""
    from pcomimo.cli.log_lines import format_record
    from pcomimo.folders.following import follow_logs
    from pcomimo.folders.logs import Filter, read_logs
    from pcomimo.runs.frame_span import frame_span

    wanted = Filter(frame_span("frames", frames), level.lower(), names(event)).checked()
    chosen = names(actors) + names(actor)
    for record in wanted.apply(
        follow_logs(folder, chosen) if follow else read_logs(folder, *chosen)
    ):
        print(json.dumps(record) if as_json else format_record(record), flush=follow)


def trace(
    folder: RunFolder,
    frame: Annotated[str, Option("--frame", "--frames", metavar="N|FIRST:LAST", help="From 0.")],
    mermaid: Annotated[bool, Option("--mermaid", help="As a sequence diagram.")] = False,
    as_json: AsJson = False,
) -> None:
    """Show a frame's messages, and what became of each block."""
    from pcomimo.cli.trace_lines import mermaid_lines, text_lines
    from pcomimo.engines.job import Notifier
    from pcomimo.inspection.tracing import traced_frames
    from pcomimo.system.streams import say

    if mermaid and as_json:
        raise InputError("--mermaid and --json are both given; keep one")
    frames = traced_frames(folder, frame, Notifier(say, say))
    lines = mermaid_lines if mermaid else text_lines
    for line in map(json.dumps, frames) if as_json else lines(frames):
        print(line)


def report(
    folder: RunFolder,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default DIR/report.html.")] = None,
) -> None:
    """Write a run's verdict, figures and charts as one HTML page."""
    from pcomimo.inspection.report import report

    print(f"Wrote {report(folder, out)}")


def export(
    folder: RunFolder,
    file: Annotated[Path, Argument(metavar="FILE", help="A new .csv, .mat or trace file.")],
    table: Annotated[
        str | None,
        Option(metavar="packets|grants|mahimahi", help="A row for each, from a replay."),
    ] = None,
    mobile: Annotated[int | None, Option(metavar="N", help="The table of one mobile.")] = None,
) -> None:
    """Write a run's figures, its packets or grants, or a mobile's link."""
    from pcomimo.inspection.export import export
    from pcomimo.inspection.table_files import export_table

    if table is None and mobile is not None:
        raise InputError("--mobile needs --table packets, grants or mahimahi")
    if table is None:
        print(f"Wrote {' and '.join(map(str, export(folder, file)))}")
    else:
        export_table(folder, file, table, mobile)
        print(f"Wrote {file}")
