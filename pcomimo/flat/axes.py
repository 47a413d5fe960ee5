"""From a variable's own axes to [frame, ms, bs, rx, tx]."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pcomimo.importers.variables import Pick, Variable, from_parts
from pcomimo.scenarios.mistakes import mistake, show
from pcomimo.scenarios.nearest import suggestion
from pcomimo.scenarios.sections import NetworkKeys

AXES = ("frame", "ms", "bs", "rx", "tx")
LAYOUTS = {
    "pcomimo": ", ".join(AXES),
    "sionna": "batch, ms, rx, bs, tx, frame, subcarrier",
    "sionna-cir": "batch, ms, rx, bs, tx, path, frame",
    "sionna-rt": "ms, rx, bs, tx, frame, subcarrier",
    "sionna-rt-cir": "ms, rx, bs, tx, path, frame",
    "matlab": "frame, path, bs*tx, ms*rx",
}
PART, SUM = "part", "sum"
"""The axis of real and imaginary parts, and the index that adds up an axis."""
_MEANINGS = {"subcarrier": "a frequency response", "path": "an impulse response"}
_THINGS = {"ms": "mobiles", "bs": "stations", "rx": "mobile antennas", "tx": "station antennas"}
_KEYS = {"ms": "cells", "bs": "cells", "rx": "ms_antennas", "tx": "bs_antennas"}

Groups = list[list[str]]
"""For each axis of a variable, the names that are stacked on it, the slowest first."""
Index = Mapping[str, int | str | tuple[int, ...]]


def parse_axes(setting: str) -> Groups:
    text = LAYOUTS.get(setting.strip().lower(), setting.lower()).strip("[] ")
    groups = [[name.strip() for name in axis.split("*")] for axis in text.split(",")]
    names = [name for group in groups for name in group]
    if len(names) == 1:
        advice = f"must be a layout ({', '.join(LAYOUTS)}) or a list of axes"
        advice += suggestion(text, LAYOUTS)
    elif len(set(names)) < len(names) or not all(name.isidentifier() for name in names):
        advice = "must name each axis once, with commas between them"
    elif any(len(group) > 1 and not set(group) <= set(AXES) for group in groups):
        advice = f"only {', '.join(AXES)} can be stacked with *"
    else:
        return groups
    raise InputError(mistake("channel.axes", setting, advice))


class Arrangement(NamedTuple):
    pick: Pick
    sizes: dict[str, int]
    """Of the axes that are read, in the order in which the picked entries hold them."""
    chosen: dict[str, list[int]]
    """The entries of those axes that are kept, where not all are."""

    def apply(self, picked: Any) -> Any:
        names, array = list(self.sizes), picked.reshape(*self.sizes.values())
        for name, entries in self.chosen.items():
            array = array.take(entries, names.index(name))
        if PART in names and not np.iscomplexobj(array):
            array = from_parts(*np.moveaxis(array, names.index(PART), 0))
            names.remove(PART)
        if summed := tuple(place for place, name in enumerate(names) if name not in AXES):
            array = np.ascontiguousarray(np.moveaxis(array, summed, range(len(summed))))
            array = array.sum(tuple(range(len(summed))))
        names = [name for name in names if name in AXES]
        return array.transpose(*map(names.index, AXES))


def _shape_for(variable: Variable, groups: Groups, from_matlab: bool) -> tuple[int, ...]:
    shape = variable.shape
    if from_matlab:
        # MATLAB drops trailing axes of length 1, yet always keeps two.
        shape += (1,) * (len(groups) - len(shape))
        while len(shape) > len(groups) and shape[-1] == 1:
            shape = shape[:-1]
    return shape


def _wanted_sizes(network: NetworkKeys) -> dict[str, int]:
    return {axis: getattr(network, key) for axis, key in _KEYS.items()}


def _sizes(
    shape: tuple[int, ...], groups: Groups, wanted: Mapping[str, int]
) -> dict[str, int] | None:
    """The length of each named axis. None unless those in `wanted` come out as it has them."""
    named, sizes = {name for group in groups for name in group}, dict[str, int]()
    if len(shape) != len(groups) or any(wanted[axis] > 1 for axis in wanted.keys() - named):
        return None
    for size, group in zip(shape, groups, strict=True):
        rest, remainder = divmod(size, math.prod(wanted.get(name, 1) for name in group))
        free = [name for name in group if name not in wanted]
        if remainder or len(free) > 1 or (not free and rest != 1):
            return None
        sizes |= {name: wanted.get(name, rest) for name in group}
    return sizes


def _readings(variable: Variable, groups: Groups) -> Iterator[Groups]:
    """The axes of complex entries. A real array needs one more, of its two parts."""
    if not variable.real or [PART] in groups:
        yield groups
        return
    if variable.shape[:1] == (2,):
        yield [[PART], *groups]
    if variable.shape[-1:] == (2,):
        yield [*groups, [PART]]


def _listed(groups: Groups) -> str:
    return ", ".join("*".join(group) for group in groups)


def _larger_axes(
    shape: tuple[int, ...], groups: Groups, wanted: Mapping[str, int]
) -> Iterator[str]:
    """On a stacked axis, the spare entries are taken to be mobiles or stations."""
    for size, group in zip(shape, groups, strict=True):
        name = min(group, key=lambda name: name not in ("ms", "bs"))
        if set(group) <= wanted.keys():
            count, remainder = divmod(size, math.prod(wanted[n] for n in group if n != name))
            if count > wanted[name] and not remainder:
                entries = show(list(range(wanted[name])))
                yield f"channel.index.{name} = {entries} of its {count:,} {_THINGS[name]}"


def _misfit(
    variable: Variable, shape: tuple[int, ...], groups: Groups, network: NetworkKeys, index: Index
) -> str:
    wanted, axes = _wanted_sizes(network), ["*".join(group) for group in groups]
    lengths = {"frame": "frames", PART: 2, **wanted}
    needs = ("*".join(str(lengths.get(name, "any")) for name in group) for group in groups)
    words = (
        f"{variable.name} has shape {variable.shape}, and this network needs "
        f"[{', '.join(axes)}] = ({', '.join(needs)})"
    )
    if absent := [a for a in wanted if wanted[a] > 1 and not any(a in g for g in groups)]:
        return f"{words}; channel.axes must also name {' and '.join(absent)}"
    if len(shape) != len(axes):
        return words
    if any(sum(name in index or name == "frame" for name in group) > 1 for group in groups):
        return f"{words}; on a stacked axis, only one length can be left to the file"
    if len(groups) == len(AXES) and not index and Counter(wanted.values()) <= Counter(shape):
        return f"{words}; it has those lengths in another order, so check channel.axes"
    found = dict(zip(axes, shape, strict=True))
    if wanted.keys() <= found.keys() and found["ms"] == found["bs"] >= 2:
        words += (
            f"; if its axes are right, set network.cells = {found['ms']}, "
            f"network.ms_antennas = {found['rx']} and network.bs_antennas = {found['tx']}"
        ) * (found["tx"] >= found["rx"])
    if picks := " and ".join(_larger_axes(shape, groups, wanted)):
        words += f". To play a part of it, pick entries, such as {picks}. Station k serves mobile k"
    return words


def _spare_axes(sizes: Mapping[str, int], real: bool) -> dict[str, int]:
    return {n: size for n, size in sizes.items() if n not in AXES and not (real and n == PART)}


def _index_setting(spare: Mapping[str, int], index: Index) -> str:
    # A flat channel is the sum of its paths. One path alone is only a part of its power.
    chosen = {n: index.get(n, SUM if _is_paths(n) else 0) for n, size in spare.items() if size > 1}
    return f"channel.index = {show(chosen)}" if chosen else ""


def _is_paths(name: str) -> bool:
    return bool(re.fullmatch(r"(n|num)?_?(path|ray|tap|cluster|delay)s?", name))


def _entries(chosen: int | str | tuple[int, ...]) -> list[int]:
    return [chosen] if isinstance(chosen, int) else [] if isinstance(chosen, str) else [*chosen]


def _check_index(
    name: str, sizes: Mapping[str, int], real: bool, wanted: Mapping[str, int], index: Index
) -> None:
    spare = _spare_axes(sizes, real)
    for axis, chosen in index.items():
        entries = _entries(chosen)
        if axis not in spare and (axis not in AXES or axis not in sizes):
            advice = f"the spare axes are {', '.join(spare)}" if spare else "no axis is spare"
        elif axis in spare and len(entries) > 1:
            advice = f'must be one entry, or "{SUM}"'
        elif axis not in spare and (not entries or len(entries) != wanted.get(axis, len(entries))):
            advice = f"must list {wanted.get(axis, 'the')} {_THINGS.get(axis, 'frames')}"
        elif max(entries, default=0) >= sizes[axis]:
            advice = f"counts from 0, and that axis of {name} has {sizes[axis]:,} entries"
        else:
            continue
        raise InputError(mistake(f"channel.index.{axis}", chosen, advice))
    if open_axes := [f"{n:,} on {a}" for a, n in spare.items() if n > 1 and a not in index]:
        raise InputError(
            f"{name} has {' and '.join(open_axes)}: pick one or sum them, as "
            f"{_index_setting(spare, index)}. If an axis runs over time, call it frame in "
            "channel.axes"
        )


def _fitting(
    variable: Variable, groups: Groups, wanted: Mapping[str, int], from_matlab: bool
) -> Iterator[tuple[Groups, dict[str, int]]]:
    parts = {PART: 2} if variable.real else {}
    for reading in _readings(variable, groups):
        shape = _shape_for(variable, reading, from_matlab)
        if sizes := _sizes(shape, reading, {**wanted, **parts}):
            yield reading, sizes


def _arrangement(axes: int, groups: Groups, sizes: Mapping[str, int], index: Index) -> Arrangement:
    pick: list[int | slice] = []
    kept, chosen = dict[str, int](), {}
    for group in groups:
        entries = _entries(index.get(group[0], ()))
        if len(group) == 1 and entries:
            # No more is read than the entries span, as the file may be far larger.
            first, end = min(entries), max(entries) + 1
            pick.append(slice(first, end))
            kept[group[0]], chosen[group[0]] = end - first, [entry - first for entry in entries]
        else:
            pick.append(slice(None))
            kept |= {name: sizes[name] for name in group}
            chosen |= {
                name: _entries(index[name]) for name in group if _entries(index.get(name, ()))
            }
    pick += [0] * (axes - len(pick))
    return Arrangement(tuple(pick[:axes]), kept | {a: 1 for a in AXES if a not in kept}, chosen)


def arrange(
    variable: Variable, groups: Groups, index: Index, network: NetworkKeys, from_matlab: bool
) -> Arrangement:
    wanted = _wanted_sizes(network)
    unpicked = {axis: size for axis, size in wanted.items() if axis not in index}
    fits = list(_fitting(variable, groups, unpicked, from_matlab))
    # Sionna RT puts the parts first. Elsewhere, either end could hold them.
    if len(fits) > 1 and not _listed(groups).startswith("ms, rx, bs, tx"):
        raise InputError(
            f"{variable.name} is real, and its first or its last axis could hold the real and "
            f"imaginary parts: call that axis {PART} in channel.axes"
        )
    if not fits:
        alike = [r for r in _readings(variable, groups) if len(r) == len(variable.shape)]
        if variable.real and not alike:
            raise InputError(no_phase(variable))
        reading = alike[-1] if alike else groups
        shape = _shape_for(variable, reading, from_matlab)
        raise InputError(_misfit(variable, shape, reading, network, index))
    reading, sizes = fits[0]
    if 0 in variable.shape:
        raise InputError(f"{variable.name} has no frames")
    _check_index(variable.name, sizes, variable.real, wanted, index)
    return _arrangement(len(variable.shape), reading, sizes, index)


def no_phase(variable: Variable) -> str:
    return (
        f"{variable.name} is {variable.content}, and must be complex: it holds no phase, as powers "
        "or magnitudes do not. Save the complex channel, or both of its parts: as H_re and H_im, "
        f"or on an axis of 2 that channel.axes calls {PART}"
    )


def _layouts(variable: Variable) -> list[str]:
    """Sionna's are offered only if no axis need be added, and never for a cell array."""
    if not variable.outer_axes:
        return [
            name
            for name in LAYOUTS
            if not name.startswith("sionna") or len(parse_axes(name)) <= len(variable.shape)
        ]
    links = (", ".join(("ms", "bs", *inner)) for inner in permutations(("frame", "rx", "tx")))
    return ["frame, ms*rx, bs*tx", "pcomimo"] if variable.outer_axes == 1 else list(links)


def layout_choices(variable: Variable, network: NetworkKeys, from_matlab: bool) -> Iterator[str]:
    """The settings under which a variable would fit. Fitting does not make one right."""
    wanted = _wanted_sizes(network)
    for name in _layouts(variable):
        for reading, sizes in _fitting(variable, parse_axes(name), wanted, from_matlab):
            spare, axes = _spare_axes(sizes, variable.real), _listed(reading)
            setting = f"channel.axes = {show(axes if PART in sizes else name)}"
            setting = " and ".join(filter(None, [setting, _index_setting(spare, {})]))
            meaning = "".join(f"{words}: " for axis, words in _MEANINGS.items() if axis in spare)
            if variable.outer_axes == 2:
                meaning = "a row of cells for each mobile (else swap ms and bs): "
            yield f"{setting}, for {meaning}[{axes}]"


def single_paths(index: Index) -> list[str]:
    return [name for name, chosen in index.items() if _is_paths(name) and chosen != SUM]
