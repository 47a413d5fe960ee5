"""Run the paper's experiments, draw them, and judge its claims."""

from itertools import zip_longest
from pathlib import Path

from pco_core.errors import InputError, RunError
from pcomimo.engines.deployment import checked_deployment
from pcomimo.flat.paper.claims import CLAIMS
from pcomimo.flat.paper.convergence import trace_learning
from pcomimo.flat.paper.experiments import PROPOSED, READINGS, Effort, Place, plan_runs
from pcomimo.flat.paper.figures import draw_dof, draw_plots
from pcomimo.flat.paper.findings import dof_rows, gather
from pcomimo.flat.paper.page import in_words, page
from pcomimo.scenarios.loading import read_toml
from pcomimo.studies.store import STUDY_FORMAT, Store, claimed
from pcomimo.studies.tasks import run_missing
from pcomimo.system.files import check_format, write_csv, write_whole

_OWN_FILE = "reproduce.toml"


def _mark_folder(path: Path, effort: Effort) -> None:
    if path.exists():
        stored = read_toml(path)
        check_format(path, stored.get("format"), STUDY_FORMAT)
        if stored.get("frames") not in range(effort.frames + 1):
            raise InputError(
                f"out = {path.parent}: holds figures from longer runs than these, which would "
                "replace them; name a new folder"
            )
    write_whole(path, f"format = {STUDY_FORMAT}\nframes = {effort.frames}\n")


def reproduce_into(out: Path, effort: Effort, address: str | None) -> list[dict[str, str]]:
    """Return a row for each claim, with its verdict under each reading."""
    checked_deployment("ray", address)
    folder, runs = out.absolute(), plan_runs(effort)
    with claimed(folder, _OWN_FILE):
        store = Store(folder)
        _mark_folder(folder / _OWN_FILE, effort)
        # Seed by seed, so that no worker waits for another to solve the same optimum.
        in_order = [run for seed in zip_longest(*runs.values()) for run in seed if run]
        if failures := run_missing(in_order, store, address, progress=True):
            raise RunError(
                f"{len(failures)} runs failed, the first because {next(iter(failures.values()))}. "
                "The others are kept: run the command again to try these"
            )
        results = {place: [store.summary_of(run) for run in seeds] for place, seeds in runs.items()}
        found = {}
        for reading in READINGS:
            watched = runs[Place("convergence", reading, PROPOSED, "final")][0]
            found[reading] = gather(results, reading, trace_learning(watched.inputs.scenario))
        verdicts = {
            claim: {reading: rule(findings) for reading, findings in found.items()}
            for claim, rule in CLAIMS.items()
        }
        dof = list(dof_rows(results))
        draw_dof(folder, dof)
        draw_plots(folder, found)
        claim_rows = [
            {"claim": claim, "reading": reading, "verdict": in_words(v), "measured": v.measured}
            for claim, by_reading in verdicts.items()
            for reading, v in by_reading.items()
        ]
        write_csv(folder / "claims.csv", claim_rows)
        write_whole(folder / "README.md", page(effort, dof, verdicts))
    return [
        {"Claim": claim} | {reading: in_words(verdict) for reading, verdict in by_reading.items()}
        for claim, by_reading in verdicts.items()
    ]
