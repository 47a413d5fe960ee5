"""What `sweep`, `compare`, `solve`, `dof` and `reproduce` print."""

import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from pco_core.splits import nullable_streams
from pcomimo.runs.files import cell_text
from pcomimo.runs.formatting import delay_with_drops, number, percent
from pcomimo.scenarios.keys import NetworkKeys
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


def _worst_cell(row: Mapping[str, Any], name: str, unit: str) -> str:
    cell = row[f"worst_{name}_cell"]
    return "-" if cell is None else f"{number(row[f'worst_{name}_{unit}'])} (cell {cell})"


def _change(row: Mapping[str, Any], name: str) -> str:
    mean, half_width = row[f"{name}_change"], row[f"{name}_change_ci95"]
    if mean is None:
        return "-"
    return f"{mean:+.1%}" + ("" if half_width is None else f" ± {half_width:.1%}")


def _figures(row: Mapping[str, Any], saturated: bool, first: Mapping[str, Any]) -> dict[str, str]:
    """By heading. Full buffers have no delay to speak of, so their table leads with goodput."""
    against = {}
    if "delay_change" in row:
        change = _change(row, "goodput" if saturated else "delay")
        against = {"Against the first": "" if row is first else change}
    goodput = {"Goodput, Mbit/s": _with_interval(row, "goodput_mbps")}
    worst = {"Least goodput": _worst_cell(row, "goodput", "mbps")}
    verdict = {"Verdict": "failed" if row["error"] else row["verdict"].replace("; ", "\n")}
    if saturated:
        return goodput | against | worst | verdict
    star = "*" * bool(row["delays_omit_waiting"])
    delays = {
        "Delay, ms": _with_interval(row, "delay_ms"),
        **against,
        "Longest delay": _worst_cell(row, "delay", "ms"),
        "Packet delay, ms": _with_interval(row, "packet_delay_mean_ms") + star,
        "Dropped": percent(row["drop_fraction"]),
    }
    if (first["mobiles_per_cell"] or 1) > 1:
        delays["Packet p95, ms"] = _with_interval(row, "network_packet_delay_p95_ms")
        worst["Backhaul, Mbit/s"] = number(row["backhaul_total_mbps"])
    if row["full_buffer"]:
        delays = dict.fromkeys(delays, "-")
    return delays | goodput | worst | verdict


def _caveats(rows: Sequence[Mapping[str, Any]], saturated: bool) -> Iterator[str]:
    yield "Figures are means over cells and seeds, ± their 95% confidence intervals."
    if not saturated:
        yield "Delay is the mean over bits, and packet delay that over delivered packets."
    if starred := [row for row in rows if row["delays_omit_waiting"]]:
        count, age_ms = (
            max(r[n] for r in starred) for n in ("waiting_packets", "oldest_waiting_ms")
        )
        yield (
            f"* Leaves out packets that were still waiting: up to {count:,} in a cell, the oldest "
            f"for {age_ms:,.0f} ms."
        )
    if any(row["whole_frame_delays"] for row in rows):
        yield (
            "Whole frame delays: an earlier release stored these runs, and their packet delays are "
            "up to a frame too short. Delete the folder's runs/ to have them done again."
        )


def _show_points(
    header: Sequence[str],
    names: Iterable[Sequence[str]],
    rows: Sequence[Mapping[str, Any]],
    *lines: str,
) -> None:
    saturated = all(row["full_buffer"] is not False for row in rows)
    figures = [_figures(row, saturated, rows[0]) for row in rows]
    _show(
        [*header, *figures[0]],
        ([*name, *row.values()] for name, row in zip(names, figures, strict=True)),
        *_caveats(rows, saturated),
        *lines,
    )


def print_sweep(rows: Sequence[Mapping[str, Any]], folder: Path) -> None:
    keys = list(takewhile("seeds".__ne__, rows[0]))
    names, shown = [key.rpartition(".")[2] for key in keys], rows[:_MOST_ROWS]
    _show_points(
        names if len(set(names)) == len(keys) else keys,
        ([cell_text(row[key]) for key in keys] for row in shown),
        shown,
        f"These are the first {_MOST_ROWS} of {len(rows):,} points." * (len(rows) > _MOST_ROWS),
        f"{folder} has results.csv, runs.csv, delay.png and goodput.png.",
    )


def print_comparison(rows: Sequence[Mapping[str, Any]], folder: Path | None) -> None:
    def name(row: Mapping[str, Any]) -> list[str]:
        precoder = row["phy.precoder"] * (row["phy.precoder"] != "dominant")
        parts = row["control.policy"].rpartition("/")[2], row["phy.scheme"], precoder
        return [", ".join(filter(None, parts))]

    _show_points(
        ["Controller"],
        map(name, rows),
        rows,
        "All rows met the same fading and arrivals, and are compared seed by seed.",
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


def print_layout(mobiles: Sequence[Mapping[str, Any]], folder: Path) -> None:
    names = {"coupling_gain_db": "Coupling gain, dB", "sinr_db": "SINR, dB", "sir_db": "SIR, dB"}
    percents = 5, 50, 95
    _show(
        [f"{len(mobiles):,} mobiles", *(f"p{percent}" for percent in percents)],
        (
            [label, *(f"{db:.1f}" for db in np.percentile([m[key] for m in mobiles], percents))]
            for key, label in names.items()
            if mobiles[0][key] is not None
        ),
        "The ratios take every cell at full power, without fading.",
        f"{folder} has map.png and mobiles.csv.",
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
