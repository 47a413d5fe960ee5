"""`pcomimo solve`: the optimum's figures and its potential function, as files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pcomimo.display.progress import Progress
from pcomimo.flat.optimum.problem import pose
from pcomimo.folders.folder import new_folder
from pcomimo.reading import load_scenario
from pcomimo.scenarios.loading import Source, given_keys, source_warnings
from pcomimo.scenarios.writing import resolved_toml
from pcomimo.system.files import write_csv, write_json
from pcomimo.version import __version__

SOLUTION_FORMAT = 1
_PLAYED_FRAMES = 1_000_000
"""Of the scenario that is written, unless another length is given."""


def solve_into(out: Path, source: Source, overrides: Mapping[str, Any]) -> dict[str, Any]:
    scenario = load_scenario({"frames": _PLAYED_FRAMES} | given_keys(source, overrides))
    problem = pose(scenario)
    folder = out.absolute()
    with new_folder(folder, resolved_toml(scenario)):
        # A refusal should not wait for the solver's imports.
        from pcomimo.flat.optimum.cache import solution_of

        with Progress(1, shown=True) as display:
            for warning in source_warnings(source):
                display.say(warning)
            report, potential, _ = solution_of(problem, display.announce)
        stamp = {"format": SOLUTION_FORMAT, "version": __version__}
        write_json(folder / "solution.json", stamp | report)
    rows = [
        {f"queue_{cell}_mbit": bits / 1e6 for cell, bits in enumerate(queues)}
        | {"potential": value}
        for *queues, value in potential.tolist()
    ]
    write_csv(folder / "potential.csv", rows)
    return report
