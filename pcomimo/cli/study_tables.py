"""What `sweep`, `compare`, `solve`, `dof` and `reproduce` print."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from pco_core.scenario import NetworkKeys
from pco_core.splits import nullable_streams
from pcomimo.runs.files import cell_text
from pcomimo.runs.words import delay_with_drops, number, percent, verdict
from pcomimo.studies.dof import feasible_splits, is_efficient, lists_every_split

_MOST_ROWS = 60
_FILE_WIDTH = 200


def _show(header: Sequence[str], rows: Iterable[Sequence[str]], *lines: str) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console.print(table)
    console.print("\n".join(filter(None, lines)), soft_wrap=True)


def _with_interval(row: Mapping[str, Any], name: str) -> str:
    half_width = row[f"{name}_ci95"]
    return number(row[name]) + ("" if half_width is None else f" ± {number(half_width)}")


def print_sweep(rows: Sequence[Mapping[str, Any]], folder: Path) -> None:
    keys = list(takewhile("seeds".__ne__, rows[0]))
    names = [key.rpartition(".")[2] for key in keys]
    _show(
        [
            *(names if len(set(names)) == len(keys) else keys),
            "Delay, ms",
            "Dropped",
            "Goodput, Mbit/s",
            "Verdict",
        ],
        (
            [
                *(cell_text(row[key]) for key in keys),
                _with_interval(row, "delay_ms"),
                percent(row["drop_fraction"]),
                _with_interval(row, "goodput_mbps"),
                "failed" if row["error"] else verdict(row),
            ]
            for row in rows[:_MOST_ROWS]
        ),
        f"These are the first {_MOST_ROWS} of {len(rows):,} points." * (len(rows) > _MOST_ROWS),
        "Figures are means over cells and seeds, ± their 95% confidence intervals.",
        f"{folder} has results.csv, runs.csv, delay.png and goodput.png.",
    )


def _change(row: Mapping[str, Any]) -> str:
    mean, half_width = row["delay_change"], row["delay_change_ci95"]
    if mean is None:
        return "-"
    return f"{mean:+.1%}" + ("" if half_width is None else f" ± {half_width:.1%}")


def print_comparison(rows: Sequence[Mapping[str, Any]], folder: Path | None) -> None:
    def name(row: Mapping[str, Any]) -> str:
        precoder = row["phy.precoder"] * (row["phy.precoder"] != "dominant")
        parts = row["control.policy"].rpartition("/")[2], row["phy.scheme"], precoder
        return ", ".join(filter(None, parts))

    _show(
        ["Controller", "Delay, ms", "Against the first", "Dropped", "Goodput, Mbit/s", "Verdict"],
        (
            [
                name(row),
                _with_interval(row, "delay_ms"),
                _change(row) if index else "",
                percent(row["drop_fraction"]),
                _with_interval(row, "goodput_mbps"),
                "failed" if row["error"] else verdict(row),
            ]
            for index, row in enumerate(rows)
        ),
        "Figures are means over cells and seeds, ± their 95% confidence intervals.",
        "All rows met the same fading and arrivals, and delays are compared seed by seed.",
        f"{folder} has results.csv and runs.csv, with more figures." * bool(folder),
    )


def print_optimum(report: Mapping[str, Any], folder: Path) -> None:
    cells, size, error = report["cells"], report["size"], report["discretisation_error"]
    labels = {
        "power": "Power, times the noise",
        "backhaul_mbps": "Backhaul, Mbit/s",
        "power_price": "Power multiplier",
        "backhaul_price": "Backhaul multiplier",
    }
    scenario = shlex.quote(str(folder / "scenario.toml"))
    _show(
        ["Predicted", *(f"Cell {cell}" for cell in range(len(cells)))],
        [
            ["Delay, ms", *map(delay_with_drops, cells)],
            *([label, *(number(cell[key]) for cell in cells)] for key, label in labels.items()),
        ],
        f"Solved over {size['queue_states']:,} queue states, {size['channel_states']:,} channel "
        f"states and {size['power_choices']:,} power choices in {report['solve_s']:.1f} s.",
        f"The cost of a frame is {report['cost']:.5g}, with a lower bound of "
        f"{report['lower_bound']:.5g}. Its discretisation error is about {error['total']:.1%}: "
        f"{error['queue_grid']:.1%} from the queue grid, {error['power_grid']:.1%} from the power "
        f"grid and {error['frame']:.1%} from the frame's length.",
        f"{folder} has solution.json and V as potential.csv.",
        f"Play it with: pcomimo run {scenario} --engine local",
    )


def print_splits(network: NetworkKeys) -> None:
    splits, rows = feasible_splits(network), []
    for index, split in enumerate(splits):
        counts = split.common, split.private, split.degrees_of_freedom, split.backhaul_streams
        mark = "efficient" if lists_every_split(network) and is_efficient(split, splits) else ""
        rows.append([*map(cell_text, counts), ", ".join(split.schemes), mark if index else "best"])
    size = network.cells, network.bs_antennas, network.ms_antennas
    _show(
        ["Common", "Private", "DoF", "Backhaul", "Scheme", ""],
        rows,
        "K = {}, M = {}, N = {}".format(*size) + f", and so d0 = {nullable_streams(*size)}.",
        "Common and Private are each cell's phy.common_streams and phy.private_streams.",
        "The sum rate grows as DoF x log2(SNR), and the traffic on all directed links together as "
        "Backhaul x log2(SNR).",
        "The best split has the most DoF, and for that the least backhaul.",
        "An efficient one cannot gain in either without loss in the other. Splits that differ only "
        "in the order of the cells are listed once."
        if lists_every_split(network)
        else "There are too many to list: these are the schemes', and those alike in every cell.",
    )


def print_claims(verdicts: Sequence[Mapping[str, str]], folder: Path, quick: bool) -> None:
    _show(
        list(verdicts[0]),
        (list(row.values()) for row in verdicts),
        "These runs are too short to judge by: leave out --quick for figures to quote." * quick,
        f"{folder / 'README.md'} shows the plots, and the measurement behind each verdict.",
    )
