"""Opening a run folder again, and making sure that its inputs are those it began with."""

import os
from operator import attrgetter
from pathlib import Path

from pco_core.errors import InputError
from pcomimo.corrections import changes_the_layout
from pcomimo.folders.checkpoints import Origin
from pcomimo.folders.folder import is_played_folder, is_run_folder
from pcomimo.folders.live_series import SERIES_FILE
from pcomimo.folders.policy_copy import read_policies
from pcomimo.inputs import Inputs, check_inputs
from pcomimo.scenarios.keys import KEYS, Scenario
from pcomimo.scenarios.loading import PATH_KEYS, READING_KEYS, SCENARIO_FILE
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.resolve import stored_scenario

_FREE_KEYS = ("frames", "radio.channel_actors", *PATH_KEYS, *READING_KEYS)
"""A run may be given another length or other actors, and its files may be moved or explained."""
_FINGERPRINTS = {
    "channel.path": "channel",
    "traffic.path": "traffic",
    "backhaul.capacity_path": "capacity",
    "layout.path": "layout",
    "layout.mobiles_path": "layout",
}


def run_folder(folder: str | os.PathLike[str]) -> Path:
    path = Path(folder).absolute()
    if is_played_folder(path):
        raise InputError(
            f"{folder}: played a trace, so it has a report and {SERIES_FILE}, but no network"
        )
    if not is_run_folder(path):
        cause = "holds no run" if path.is_dir() else "no such folder"
        raise InputError(f"{folder}: {cause}; name a folder that `pcomimo run` wrote")
    return path


def check_same_keys(path: Path, scenario: Scenario, before: Origin) -> None:
    earlier = stored_scenario(before.scenario)
    for key in KEYS:
        if key not in _FREE_KEYS and attrgetter(key)(earlier) != attrgetter(key)(scenario):
            raise InputError(
                f"{path / SCENARIO_FILE}: {key} has changed since the run began, and only frames "
                "may; change it back, or start a new run from this file"
            )


def has_old_layout(scenario: Scenario, before: Origin | None) -> bool:
    return bool(before and changes_the_layout(scenario, before.revision))


def same_inputs(path: Path, scenario: Scenario, before: Origin | None) -> Inputs:
    if before:
        check_same_keys(path, scenario, before)
    inputs = check_inputs(scenario, read_policies(path, scenario))
    for key, what in _FINGERPRINTS.items():
        sha256 = attrgetter(f"fingerprints.{what}_sha256")
        if before and sha256(before) != sha256(inputs):
            advice = f"is not the {what} that the run began with"
            raise InputError(mistake(key, attrgetter(key)(scenario), advice))
    if before and before.fingerprints.tracks_sha256 != inputs.fingerprints.tracks_sha256:
        advice = (
            "does not give the tracks that the run began with: it has changed, or more frames "
            "would bring in tracks that were left out. Start a new run"
        )
        raise InputError(mistake("mobility.path", scenario.mobility.path, advice))
    # A run's own offers grow as it goes, and so have no fingerprint.
    if before and before.fingerprints.offers_sha256 not in ("", inputs.fingerprints.offers_sha256):
        advice = "is not the packets that the run began with"
        raise InputError(mistake("live.path", scenario.live.path, advice))
    inputs.revision = before.revision if before else inputs.revision
    return inputs
