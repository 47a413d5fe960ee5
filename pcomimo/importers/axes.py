"""From a variable's own axes to [frame, ms, bs, rx, tx]."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pco_core.errors import InputError
from pco_core.kernel import Complexes
from pco_core.mistakes import mistake, show
from pco_core.nearest import suggestion
from pco_core.scenario import NetworkKeys
from pcomimo.importers.array_files import Pick, Variable

AXES = ("frame", "ms", "bs", "rx", "tx")
LAYOUTS = {
    "pcomimo": ", ".join(AXES),
    "sionna": "batch, ms, rx, bs, tx, frame, subcarrier",
    "sionna-rt": "ms, rx, bs, tx, frame, subcarrier",
    "matlab": "frame, path, bs*tx, ms*rx",
}
_KEYS = {"ms": "cells", "bs": "cells", "rx": "ms_antennas", "tx": "bs_antennas"}

Groups = list[list[str]]
"""For each axis of a variable, the names that are stacked on it, the slowest first."""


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
    """Of all five axes, in the order in which the picked entries hold them."""

    def apply(self, picked: Complexes) -> Complexes:
        order = list(self.sizes)
        return picked.reshape(*self.sizes.values()).transpose(*map(order.index, AXES))


def _shape_for(variable: Variable, groups: Groups, from_matlab: bool) -> tuple[int, ...]:
    shape = variable.shape
    if from_matlab:
        # MATLAB drops trailing axes of length 1, yet always keeps two.
        shape += (1,) * (len(groups) - len(shape))
        shape = shape[:1] if len(groups) == 1 and shape[1:] == (1,) else shape
    return shape


def _wanted_sizes(network: NetworkKeys) -> dict[str, int]:
    return {axis: getattr(network, key) for axis, key in _KEYS.items()}


def _fits(shape: tuple[int, ...], groups: Groups, wanted: Mapping[str, int]) -> bool:
    named = {name for group in groups for name in group}
    if len(shape) != len(groups) or any(wanted[axis] > 1 for axis in wanted.keys() - named):
        return False
    for size, group in zip(shape, groups, strict=True):
        fixed = math.prod(wanted.get(name, 1) for name in group)
        if size % fixed or (size != fixed and set(group) <= wanted.keys()):
            return False
    return True


def _misfit(
    variable: Variable, shape: tuple[int, ...], groups: Groups, network: NetworkKeys
) -> str:
    wanted, axes = _wanted_sizes(network), ["*".join(group) for group in groups]
    lengths = {"frame": "frames", **wanted}
    needs = ("*".join(str(lengths.get(name, "any")) for name in group) for group in groups)
    words = (
        f"{variable.name} has shape {variable.shape}, and this network needs "
        f"[{', '.join(axes)}] = ({', '.join(needs)})"
    )
    if absent := [a for a in wanted if wanted[a] > 1 and not any(a in g for g in groups)]:
        return f"{words}; channel.axes must also name {' and '.join(absent)}"
    found = dict(zip(axes, shape, strict=False))
    plain = len(shape) == len(axes) and wanted.keys() <= found.keys()
    if plain and found["ms"] == found["bs"] >= 2 and found["tx"] >= found["rx"]:
        words += (
            f"; if its axes are right, set network.cells = {found['ms']}, "
            f"network.ms_antennas = {found['rx']} and network.bs_antennas = {found['tx']}"
        )
    return words


def _spare_axes(shape: tuple[int, ...], groups: Groups) -> dict[str, int]:
    return {
        group[0]: size for size, group in zip(shape, groups, strict=True) if group[0] not in AXES
    }


def _index_setting(spare: Mapping[str, int], index: Mapping[str, int]) -> str:
    chosen = {name: index.get(name, 0) for name, size in spare.items() if size > 1}
    return f"channel.index = {show(chosen)}" if chosen else ""


def _check_index(name: str, spare: Mapping[str, int], index: Mapping[str, int]) -> None:
    for axis, chosen in index.items():
        if axis not in spare:
            advice = f"the spare axes are {', '.join(spare)}" if spare else "no axis is spare"
            raise InputError(mistake(f"channel.index.{axis}", chosen, advice))
        if chosen >= spare[axis]:
            advice = f"counts from 0, and that axis of {name} has {spare[axis]:,} entries"
            raise InputError(mistake(f"channel.index.{axis}", chosen, advice))
    if open_axes := [f"{n:,} on {a}" for a, n in spare.items() if n > 1 and a not in index]:
        raise InputError(
            f"{name} has {' and '.join(open_axes)}: pick one, as {_index_setting(spare, index)}. "
            "If an axis runs over time, call it frame in channel.axes"
        )


def arrange(
    variable: Variable,
    groups: Groups,
    index: Mapping[str, int],
    network: NetworkKeys,
    from_matlab: bool,
) -> Arrangement:
    shape, wanted = _shape_for(variable, groups, from_matlab), _wanted_sizes(network)
    if not _fits(shape, groups, wanted):
        raise InputError(_misfit(variable, shape, groups, network))
    if 0 in shape:
        raise InputError(f"{variable.name} has no frames")
    _check_index(variable.name, _spare_axes(shape, groups), index)
    pick: list[int | slice] = []
    sizes: dict[str, int] = {}
    for size, group in zip(shape, groups, strict=True):
        pick.append(slice(None) if group[0] in AXES else index.get(group[0], 0))
        frames = size // math.prod(wanted.get(name, 1) for name in group)
        sizes |= {name: wanted.get(name, frames) for name in group if name in AXES}
    pick += [0] * (len(variable.shape) - len(pick))
    return Arrangement(
        tuple(pick[: len(variable.shape)]), sizes | {a: 1 for a in AXES if a not in sizes}
    )


def layout_choices(variable: Variable, network: NetworkKeys, from_matlab: bool) -> list[str]:
    """The settings under which a variable would fit. Fitting does not make one right."""
    choices = []
    for name, axes in LAYOUTS.items():
        groups = parse_axes(name)
        shape = _shape_for(variable, groups, from_matlab)
        if _fits(shape, groups, _wanted_sizes(network)):
            index = _index_setting(_spare_axes(shape, groups), {})
            choices.append(f'channel.axes = "{name}"{index and f" and {index}"}, for [{axes}]')
    return choices
