"""A ray tracer's paths, as Sionna RT's `Paths.cir()` gives them."""

import hashlib
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pco_core import limits
from pco_core.errors import InputError
from pco_core.kernel import Complex64s, Float32s, Floats
from pcomimo.importers.array_files import open_arrays
from pcomimo.importers.stamps import file_stamp
from pcomimo.importers.variables import Variable, from_parts

_A_AXES = "[mobile, rx, cell, tx, path], perhaps with a last axis of time"
_LONGEST_DELAY_S, _LARGEST_SHIFT_HZ = 1e-3, 1e5


class PathsFile(NamedTuple):
    """Its axes are those of `TracedLinks`."""

    a: Complex64s
    delay_s: Floats
    shift_hz: Float32s | None
    times: int
    unused_names: tuple[str, ...]
    sha256: str


def _values(variables: Mapping[str, Variable], name: str) -> Any:
    if name not in variables:
        held = ", ".join(map(str, variables.values())) or "nothing"
        raise InputError(f"has no array {name}; it needs a and tau, and holds {held}")
    if not (variable := variables[name]).numeric:
        raise InputError(f"{name} must be numbers, and is {variable.content}")
    if 0 in variable.shape:
        raise InputError(f"{name} has the shape {variable.shape}, and so no path")
    values = np.asarray(variable.read((slice(None),) * len(variable.shape)))
    if not np.isfinite(values).all():
        raise InputError(
            f"{name} has a NaN or an infinity at {np.argwhere(~np.isfinite(values))[0].tolist()}"
        )
    return values


def _with_axes(values: Any, count: int) -> Any:
    """MATLAB drops the last axes where they have one entry."""
    return values.reshape(values.shape + (1,) * (count - values.ndim))


def _coefficients(a: Any, from_matlab: bool) -> Any:
    """As [mobile, rx, cell, tx, path, time]."""
    if a.ndim == 7 and len(a) == 2 and not np.iscomplexobj(a):
        a = from_parts(*a)
    if not (a.ndim in (5, 6) or (from_matlab and a.ndim < 5)):
        raise InputError(f"a has the shape {a.shape}, and must be {_A_AXES}")
    if not (np.iscomplexobj(a) or from_matlab):
        raise InputError("a must be complex, as Paths.cir(out_type='numpy') gives it")
    a = _with_axes(a, 6)
    most = limits.MAX_MOBILES, limits.MAX_MS_ANTENNAS, limits.MAX_CELLS, limits.MAX_BS_ANTENNAS
    for size, limit, name in zip(
        a.shape, most, ("mobiles", "rx antennas", "cells", "tx antennas"), strict=False
    ):
        if size > limit:
            raise InputError(
                f"a has {size:,} {name}, and the limit is {limit:,}; its axes must be {_A_AXES}"
            )
    return a


def _by_path(name: str, values: Any, shape: tuple[int, ...], from_matlab: bool) -> Any:
    """As [mobile, cell, path, 1 or rx × tx], where `shape` is a's."""
    short = shape[::2]
    if np.iscomplexobj(values):
        raise InputError(f"{name} must be real")
    if (_with_axes(values, 3) if from_matlab else values).shape == short:
        return values.reshape(*short, 1).astype(float)
    if (_with_axes(values, 5) if from_matlab else values).shape != shape:
        raise InputError(
            f"{name} has the shape {values.shape}; to fit a it must be {short} or {shape}"
        )
    return values.reshape(shape).transpose(0, 2, 4, 1, 3).reshape(*short, -1).astype(float)


def _read(variables: Mapping[str, Variable], from_matlab: bool) -> PathsFile:
    whole = _coefficients(_values(variables, "a"), from_matlab)
    shape = whole.shape[:5]
    delay_s = _by_path("tau", _values(variables, "tau"), shape, from_matlab)
    if (delay_s > _LONGEST_DELAY_S).any():
        raise InputError(f"tau must be in seconds, and has a delay of {delay_s.max():.3g}")
    if (negative := delay_s[(delay_s < -_LONGEST_DELAY_S) & (delay_s != -1)]).size:
        raise InputError(
            f"tau has a delay of {negative[0]:.3g}; it must be at least 0, or -1 if unused"
        )
    used = delay_s != -1
    a = whole[..., 0].transpose(0, 2, 4, 1, 3)
    if abs(a).max() > 1e15:
        raise InputError("a has an entry over 1e15; it must be a linear amplitude")
    a = (a.reshape(*used.shape[:3], -1) * used).reshape(a.shape).astype(np.complex64)
    if not a.any():
        raise InputError("no link has a path")
    if (most := (abs(a) ** 2).sum(2).mean((2, 3)).max()) > 0.5:
        raise InputError(
            f"a has a link with a gain of {10 * np.log10(most):.1f} dB; "
            "it must include the path loss, and not be normalised"
        )
    shift_hz = None
    if "doppler" in variables:
        shifts = _by_path("doppler", _values(variables, "doppler"), shape, from_matlab)
        shifts = np.where(used, shifts, 0)
        shift_hz = (
            shifts.sum(3) / np.maximum(np.broadcast_to(used, shifts.shape).sum(3), 1)
        ).astype(np.float32)
        if abs(shift_hz).max() > _LARGEST_SHIFT_HZ:
            raise InputError(f"doppler must be in Hz, and has a shift of {abs(shift_hz).max():.3g}")
    arrays = [a, delay_s * used, *([] if shift_hz is None else [shift_hz])]
    sha256 = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
    unused = tuple(
        n for n, v in variables.items() if (v.part_of or n) not in ("a", "tau", "doppler")
    )
    return PathsFile(a, delay_s * used, shift_hz, whole.shape[5], unused, sha256)


@lru_cache(maxsize=1)
def _read_once(path: str, stamp: object) -> PathsFile:
    try:
        with open_arrays(Path(path)) as (suffix, variables):
            return _read(variables, suffix == ".mat")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_paths(path: object) -> PathsFile:
    """The keys, the layout and the slices each ask for it, so the last one is kept."""
    return _read_once(str(path), file_stamp(path))
