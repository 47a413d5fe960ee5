"""What `solve`, `dof` and `reproduce` print."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pco_core.flat.splits import nullable_streams
from pcomimo.cli.study_tables import show_table
from pcomimo.display.formatting import delay_with_drops, number
from pcomimo.flat.dof import feasible_splits, is_efficient, lists_every_split
from pcomimo.scenarios.sections import NetworkKeys
from pcomimo.system.files import cell_text


def print_optimum(report: Mapping[str, Any], folder: Path) -> None:
    cells, size, error = report["cells"], report["size"], report["discretisation_error"]
    labels = {
        "power": "Power, times the noise",
        "backhaul_mbps": "Backhaul, Mbit/s",
        "power_price": "Power multiplier",
        "backhaul_price": "Backhaul multiplier",
    }
    scenario = shlex.quote(str(folder / "scenario.toml"))
    show_table(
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
    show_table(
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
    show_table(
        list(verdicts[0]),
        (list(row.values()) for row in verdicts),
        "These runs are too short to judge by: leave out --quick for figures to quote." * quick,
        f"{folder / 'README.md'} shows the plots, and the measurement behind each verdict.",
    )
