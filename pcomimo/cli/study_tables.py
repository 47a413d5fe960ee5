"""What `sweep`, `compare` and `layout` print."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from pcomimo.studies.table import readable
from pcomimo.system.streams import STDOUT

_MOST_ROWS = 60
_FILE_WIDTH = 200


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], *lines: str) -> None:
    console = Console(file=STDOUT, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(table)
    console.print("\n".join(filter(None, lines)), soft_wrap=True)


def print_sweep(rows: Sequence[Mapping[str, Any]], folder: Path) -> None:
    header, entries, notes = readable(rows[:_MOST_ROWS])
    show_table(
        header,
        entries,
        *notes,
        f"These are the first {_MOST_ROWS} of {len(rows):,} points." * (len(rows) > _MOST_ROWS),
        f"{folder} has results.csv, runs.csv, delay.png and goodput.png.",
    )


def print_comparison(rows: Sequence[Mapping[str, Any]], folder: Path | None) -> None:
    header, entries, notes = readable(rows)
    show_table(
        header,
        entries,
        *notes,
        "All rows met the same fading and arrivals, and are compared seed by seed.",
        f"{folder} has results.csv and runs.csv, with more figures." * bool(folder),
    )


def print_layout(mobiles: Sequence[Mapping[str, Any]], notes: Sequence[str], folder: Path) -> None:
    names = {"coupling_gain_db": "Coupling gain, dB", "sinr_db": "SINR, dB", "sir_db": "SIR, dB"}
    names |= {"delay_spread_ns": "Delay spread, ns", "asd_deg": "Azimuth spread of departure, °"}
    names |= {"zsd_deg": "Zenith spread of departure, °"}
    columns = {key: [m[key] for m in mobiles if m.get(key) is not None] for key in names}
    percents = 5, 50, 95
    show_table(
        [f"{len(mobiles):,} mobiles", *(f"p{percent}" for percent in percents)],
        (
            [label, *(f"{db:.1f}" for db in np.percentile(columns[key], percents))]
            for key, label in names.items()
            if columns[key]
        ),
        *notes,
        "The ratios take every cell at full power, without fading.",
        f"{folder} has map.png, cells.csv and mobiles.csv.",
    )


def print_plan(plan: Mapping[str, Any], folder: Path) -> None:
    console = Console(file=STDOUT, markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print("", *plan["advice"], sep="\n", style="bold")
    if plan["cautions"]:
        console.print("", *plan["cautions"], sep="\n", style="yellow")
    for question, lines in plan["answers"].items():
        console.print(f"\n{question}", style="bold")
        console.print("\n".join(f"- {line}" for line in lines))
    console.print(f"\nThe whole plan, with its map and tables: {folder / 'plan.html'}")
