"""Commands for the paper's network. Each imports its work when called, so that help is quick."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pcomimo.cli.options import SCENARIO, Address, NewFolder, Settings, key_changes, new_run_folder


def solve(
    scenario: Annotated[str, Argument(metavar=SCENARIO, help="The scenario to solve.")] = "small",
    cells: Annotated[int | None, Option(metavar="K", help="Number of cells.")] = None,
    settings: Settings = None,
    out: NewFolder = None,
) -> None:
    """Find the centralised optimum, which the optimal policy plays."""
    from pcomimo.cli.flat.tables import print_optimum
    from pcomimo.flat.solve import solve_into
    from pcomimo.scenarios.loading import with_shortcuts

    folder = out or new_run_folder()
    shortcuts = {"network.cells": cells, "control.policy": "optimal"}
    print_optimum(
        solve_into(folder, scenario, with_shortcuts(key_changes(settings), shortcuts)), folder
    )


def dof(
    cells: Annotated[int, Option(metavar="K", help="Number of cells.")] = 2,
    bs_antennas: Annotated[int, Option(metavar="M", help="Antennas at a base station.")] = 3,
    ms_antennas: Annotated[int, Option(metavar="N", help="Antennas at a mobile.")] = 2,
) -> None:
    """List the stream splits and their degrees of freedom."""
    from pcomimo.cli.flat.tables import print_splits
    from pcomimo.scenarios.resolve import resolve

    network = {"cells": cells, "bs_antennas": bs_antennas, "ms_antennas": ms_antennas}
    print_splits(resolve({"network": network}).network)


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or one to finish.")],
    quick: Annotated[
        bool, Option("--quick", help="Short runs and a coarse optimum: a preview, not a result.")
    ] = False,
    seeds: Annotated[
        int, Option(metavar="N", min=1, max=100, help="Runs a point; more give intervals.")
    ] = 1,
    address: Address = None,
) -> None:
    """Make the paper's table and plots, and test each of its claims."""
    from pcomimo.cli.flat.tables import print_claims
    from pcomimo.flat.paper.experiments import FULL, QUICK
    from pcomimo.flat.paper.reproduce import reproduce_into

    effort = replace(QUICK if quick else FULL, seeds=seeds)
    print_claims(reproduce_into(out, effort, address), out, quick)


COMMANDS = solve, dof, reproduce
