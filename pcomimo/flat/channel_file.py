"""A recorded channel: its variables found, checked, arranged and normalised."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel_server.flat.fading import link_power
from pco_core.errors import InputError
from pco_core.kernel import Complexes, Floats
from pco_core.limits import DEAD_SNR_DB
from pco_core.recordings import Channels
from pco_core.units import db_to_linear, linear_to_db
from pcomimo.flat.axes import (
    AXES,
    LAYOUTS,
    PART,
    arrange,
    layout_choices,
    no_phase,
    parse_axes,
    single_paths,
)
from pcomimo.importers.array_files import ArrayFile, open_arrays
from pcomimo.importers.variables import Variable
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import ChannelKeys, Scenario
from pcomimo.scenarios.mistakes import mistake, show
from pcomimo.scenarios.nearest import suggestion
from pcomimo.scenarios.sections import NetworkKeys

_LARGEST_ENTRY = 1e15
_USUAL_POWER_DB = 10
_MOST_LISTED = 20
_SAMPLED_ENTRIES = 8
_USUAL_CSIT = ChannelKeys.model_fields["csit_variable"].default


class ChannelFile(NamedTuple):
    recording: Channels
    sha256: str
    direct_power: list[Floats]
    """From each station to its own mobile: of h, and of any h_hat."""


def _contents(file: ArrayFile) -> str:
    listed = [str(variable) for variable in file.variables.values()]
    more = [f"{len(listed) - _MOST_LISTED} more"] * (len(listed) > _MOST_LISTED)
    return f"holds {'; '.join(listed[:_MOST_LISTED] + more) or 'no arrays'}"


def _named(file: ArrayFile, key: str, name: str) -> Variable:
    name = name if name in file.variables else name.strip("/").replace("/", ".")  # An HDF5 path.
    if name not in file.variables:
        advice = f"is not in the file, which {_contents(file)}{suggestion(name, file.variables)}"
        raise InputError(mistake(key, name, advice))
    if whole := file.variables[name].part_of:
        raise InputError(
            mistake(key, name, f"is only one part; set {key} = {show(whole)} for both")
        )
    return file.variables[name]


def _csit_variable(file: ArrayFile, name: str) -> Variable | None:
    if name != _USUAL_CSIT or name in file.variables:
        return _named(file, "channel.csit_variable", name) if name else None
    for like in (held for held in file.variables if re.search(r"(?i)(^|\.)h_?hat$", held)):
        raise InputError(
            f'has {like}, and no h_hat: set channel.csit_variable = "{like}" to use it as the '
            'CSIT, or "" to leave it out'
        )
    return None


def _channel_variable(file: ArrayFile, name: str, csit: Variable | None) -> Variable:
    if name or "h" in file.variables:
        return _named(file, "channel.variable", name or "h")
    arrays = [v for v in file.variables.values() if v is not csit and not v.part_of]
    arrays = [v for v in arrays if len(v.shape) > 2] or (arrays if len(arrays) == 1 else [])
    if len(arrays) == 1:
        return arrays[0]
    likely = [v for v in arrays if v.numeric and not v.real] or arrays
    example = " or ".join(show(v.name) for v in likely[:_MOST_LISTED]) or '"NAME"'
    raise InputError(f"{_contents(file)}. Name the channel, as channel.variable = {example}")


def _no_layout(file: ArrayFile, variable: Variable, network: NetworkKeys) -> str:
    lines = [f"{_contents(file)}. Say what the axes of {variable.name} are:"]
    lines += layout_choices(variable, network, file.suffix == ".mat")
    if variable.real and len(lines) == 1:
        return no_phase(variable)
    lines.append(
        f"channel.axes can be a layout ({', '.join(LAYOUTS)}), or list the axes in order: "
        f"{', '.join(AXES)}, any name for a spare one, and ms*rx for two that are stacked. "
        "Those of a cell or struct array come first"
    )
    return "\n  ".join(lines)


def _has_one_sign(values: Floats) -> bool:
    """As powers and magnitudes have, and the parts of a complex channel do not."""
    return bool((values > 0).any() != (values < 0).any())


def _check_content(variable: Variable) -> None:
    if variable.content == "pickled objects":
        raise InputError(
            f"{variable.name} holds pickled objects, which are never loaded; save complex numbers"
        )
    if not variable.numeric:
        raise InputError(f"{variable.name} is a {variable.content}; save a plain complex array")
    sample = (slice(_SAMPLED_ENTRIES),) * len(variable.shape)
    if variable.real and _has_one_sign(variable.read(sample)):
        raise InputError(no_phase(variable))


def _checked_entries(name: str, array: Complexes) -> Complexes:
    sound = np.abs(array) <= _LARGEST_ENTRY
    if not sound.all():
        index = [int(axis) for axis in np.unravel_index(sound.argmin(), array.shape)]
        raise InputError(
            f"{name}{index} is {array[tuple(index)]}, counting from 0 as [{', '.join(AXES)}]; "
            f"entries must not be NaN or infinite, and at most {_LARGEST_ENTRY:g} in size"
        )
    return np.ascontiguousarray(array)


def _read(file: ArrayFile, keys: ChannelKeys, network: NetworkKeys) -> Channels:
    csit = _csit_variable(file, keys.csit_variable)
    channel = _channel_variable(file, keys.variable, csit)
    variables = [channel, *([csit] if csit else [])]
    for variable in variables:
        _check_content(variable)
    # Only our own format has a layout that goes without saying.
    if not keys.axes and (file.suffix, channel.name) != (".npz", "h"):
        raise InputError(_no_layout(file, channel, network))
    groups = parse_axes(keys.axes or "pcomimo")
    try:
        plans = [arrange(v, groups, keys.index, network, file.suffix == ".mat") for v in variables]
    except InputError as error:
        hint = (
            "" if keys.axes or channel.real else f"\nThe file {_no_layout(file, channel, network)}"
        )
        raise InputError(f"{error}{hint}") from None
    arrays = [
        _checked_entries(variable.name, plan.apply(variable.read(plan.pick)))
        for variable, plan in zip(variables, plans, strict=True)
    ]
    for variable, array in zip(variables, arrays, strict=True):
        if variable.real and _has_one_sign(array.real):
            raise InputError(
                f"{variable.name} has entries of one sign at index 0 of its {PART} axis, which "
                "suggests magnitude and phase; save the complex channel"
            )
    if csit and len(arrays[0]) != len(arrays[1]):
        raise InputError(
            f"{channel.name} has {len(arrays[0]):,} frames and {csit.name} {len(arrays[1]):,}; "
            "they must be equal"
        )
    return Channels(*arrays)


def _normalised(recording: Channels, how: str | None) -> Channels:
    if how in (None, "none"):
        return recording
    power = link_power(recording.h)
    if not power.diagonal().any():
        raise InputError(mistake("channel.normalise", how, "the direct links are all zero"))
    if how == "direct":
        power = np.full_like(power, power.diagonal().mean())
    scale = np.where(power > 0, power, 1)[:, :, None, None] ** -0.5
    return Channels(*(array * scale for array in recording.arrays()))


def read_channel_file(keys: ChannelKeys, network: NetworkKeys) -> ChannelFile:
    path, digest = Path(resolved(keys.path)), hashlib.sha256()
    try:
        with open_arrays(path) as file:
            recording = _read(file, keys, network)
        recording = _normalised(recording, keys.normalise)
    except InputError as error:
        raise InputError(f"channel.path = {path}: {error}") from None
    for array in recording.arrays():
        digest.update(array.data)
    powers = [link_power(array).diagonal() for array in recording.arrays()]
    return ChannelFile(recording, digest.hexdigest(), powers)


def _direct_gains(scenario: Scenario, power: Floats) -> Floats:
    return power * [db_to_linear(row[cell]) for cell, row in enumerate(scenario.channel.gain_db)]


def mean_snrs_db(scenario: Scenario, file: ChannelFile) -> list[float]:
    """Each station's power budget times the mean gain of an antenna pair to its own mobile."""
    gains = _direct_gains(scenario, file.direct_power[0])
    snrs_db = [linear_to_db(g) + db for g, db in zip(gains, scenario.power.budget_db, strict=True)]
    keys = scenario.channel
    # A whole file in our own format has always run, with a warning.
    foreign = keys.axes or file.recording.h_hat is None
    if foreign and keys.normalise is None and max(snrs_db) < DEAD_SNR_DB:
        raise InputError(
            f"channel.path = {keys.path}: the mean SNR would be {max(snrs_db):.1f} dB at best, and "
            'next to nothing would be sent. Set channel.normalise = "direct"; or give '
            "power.budget_db as transmit power over noise, with backhaul.budget_mbps to suit; or "
            'accept it with "none"'
        )
    return snrs_db


def channel_warnings(scenario: Scenario, file: ChannelFile) -> Iterator[str]:
    if (frames := len(file.recording.h)) < scenario.frames:
        yield (
            f"The channel file has {frames:,} frames and the run {scenario.frames:,}, "
            "so the file wraps round and repeats."
        )
    for axis in single_paths(scenario.channel.index):
        yield (
            f"channel.index.{axis} plays one path alone. A flat channel is the sum of all: "
            f'set channel.index.{axis} = "sum".'
        )
    power_db, *others = (linear_to_db(_direct_gains(scenario, p).mean()) for p in file.direct_power)
    if abs(power_db) > _USUAL_POWER_DB and scenario.channel.normalise is None:
        yield (
            f"The channel file's direct links have a mean power gain of {power_db:.1f} dB, and the "
            "noise is 0 dB. If that is not meant, set channel.normalise or channel.gain_db."
        )
    for csit_db in others:
        if abs(power_db - csit_db) > _USUAL_POWER_DB:
            yield f"The file's h ({power_db:.1f} dB) and h_hat ({csit_db:.1f} dB) differ in scale."


def channel_note(scenario: Scenario, file: ChannelFile, snrs_db: list[float]) -> str:
    made = f"made by the {scenario.channel.error} error model"
    return (
        f"Channel: {len(file.recording.h):,} frames, with CSIT "
        f"{made if file.recording.h_hat is None else 'from the file'}. "
        f"Mean SNR by cell: {', '.join(f'{snr_db:.1f}' for snr_db in snrs_db)} dB."
    )
