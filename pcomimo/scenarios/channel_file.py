"""Recorded channels: an .npz with `h` and `h_hat`, complex [frame, ms, bs, rx, tx]."""

import hashlib
import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from channel_server.fading import Channels
from pco_core.errors import InputError
from pco_core.kernel import Complexes
from pco_core.limits import MAX_CHANNEL_FILE_BYTES
from pco_core.scenario import NetworkKeys, Scenario
from pco_core.slicing import resolved
from pco_core.units import db_to_linear, linear_to_db

_LARGEST_ENTRY = 1e15
_USUAL_POWER_DB = 10


def _check_header(archive: zipfile.ZipFile, name: str, network: NetworkKeys) -> None:
    """Judge an array before any memory is taken for it."""
    with archive.open(f"{name}.npy") as file:
        first_version = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format
        read = header.read_array_header_1_0 if first_version else header.read_array_header_2_0
        shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled objects, which are never loaded; save complex numbers"
        )
    if dtype.kind != "c":
        raise InputError(
            f"{name} is {dtype}, and must be complex: powers or magnitudes lack the phase. "
            f"If the channel is real, save {name}.astype(complex)"
        )
    wanted = (network.cells, network.cells, network.ms_antennas, network.bs_antennas)
    if shape[1:] != wanted:
        advice = ""
        if len(shape) == 5 and shape[1] == shape[2] >= 2 and shape[4] >= shape[3]:
            advice = (
                f"; if its axes are right, set network.cells = {shape[1]}, "
                f"network.ms_antennas = {shape[3]} and network.bs_antennas = {shape[4]}"
            )
        raise InputError(
            f"{name} has shape {shape}, and this network needs [frame, ms, bs, rx, tx] = "
            f"(frames, {', '.join(map(str, wanted))}){advice}"
        )
    if shape[0] == 0:
        raise InputError(f"{name} has no frames")
    if (size_bytes := math.prod(shape) * dtype.itemsize) > MAX_CHANNEL_FILE_BYTES // 2:
        raise InputError(
            f"{name} takes {size_bytes:,} bytes, and the limit is {MAX_CHANNEL_FILE_BYTES // 2:,}"
        )


def _read_array(archive: zipfile.ZipFile, name: str) -> Complexes:
    with archive.open(f"{name}.npy") as file:
        array: Complexes = np.lib.format.read_array(file, allow_pickle=False)
    sound = np.abs(array) <= _LARGEST_ENTRY
    if not sound.all():
        index = [int(axis) for axis in np.unravel_index(sound.argmin(), array.shape)]
        raise InputError(
            f"{name}{index} is {array[tuple(index)]}; entries must not be NaN or infinite, "
            f"and at most {_LARGEST_ENTRY:g} in size"
        )
    return array


def _read(path: Path, network: NetworkKeys) -> Channels:
    with zipfile.ZipFile(path) as archive:
        found = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        if missing := [name for name in Channels._fields if name not in found]:
            raise InputError(
                f"has no {' and no '.join(missing)}; it holds {', '.join(found) or 'no arrays'}. "
                "Save it with numpy.savez(path, h=..., h_hat=...); for perfect CSIT, h_hat is h"
            )
        for name in Channels._fields:
            _check_header(archive, name, network)
        h, h_hat = (_read_array(archive, name) for name in Channels._fields)
    if len(h) != len(h_hat):
        raise InputError(f"h has {len(h):,} frames and h_hat {len(h_hat):,}; they must be equal")
    return Channels(h, h_hat)


def read_channels(scenario: Scenario) -> Channels:
    path = Path(resolved(scenario.channel.path))
    try:
        return _read(path, scenario.network)
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = error.strerror or str(error)
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError) as error:
        cause = f"is not a whole .npz file ({error}); save it with numpy.savez"
    raise InputError(f"channel.path = {path}: {cause}")


def channel_sha256(recording: Channels | None) -> str:
    """Of the arrays, so that a file is known wherever it lies. Empty without one."""
    digest = hashlib.sha256()
    for array in recording or ():
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest() if recording else ""


def _power_db(channel: Complexes, gain_db: tuple[tuple[float, ...], ...]) -> float:
    """The mean power gain from a station to its own mobile."""
    power = sum(
        db_to_linear(gains[cell]) * np.mean(np.abs(channel[:, cell, cell]) ** 2, dtype=float)
        for cell, gains in enumerate(gain_db)
    )
    return linear_to_db(power / len(gain_db))


def channel_warnings(scenario: Scenario, recording: Channels) -> list[str]:
    warnings = []
    if len(recording.h) < scenario.frames:
        warnings.append(
            f"The channel file has {len(recording.h):,} frames and the run {scenario.frames:,}, "
            "so the file wraps round and repeats."
        )
    power_db, csit_db = (_power_db(channel, scenario.channel.gain_db) for channel in recording)
    if abs(power_db) > _USUAL_POWER_DB:
        warnings.append(
            f"The channel file's direct links have a mean power gain of {power_db:.1f} dB, and "
            "the noise is 0 dB. If that is not meant, scale the file or set channel.gain_db."
        )
    if abs(power_db - csit_db) > _USUAL_POWER_DB:
        warnings.append(
            f"The file's h ({power_db:.1f} dB) and h_hat ({csit_db:.1f} dB) differ in scale."
        )
    return warnings
