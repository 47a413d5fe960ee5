"""An array in a file, not yet read, and arrays that are made of others."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pco_core.errors import InputError
from pco_core.limits import MAX_CHANNEL_ARRAY_BYTES

Pick = tuple[int | slice, ...]

PART_NAMES = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
_REAL_TYPES = ("float", "int", "uint", "double", "single")


class Variable(NamedTuple):
    name: str
    shape: tuple[int, ...]
    """As the program that saved it shows it."""
    content: str
    """The type of its entries. Version 5 of .mat does not say whether they are complex."""
    read: Callable[[Pick], Any]
    part_of: str = ""
    """The variable of which it is the real or the imaginary part."""
    outer_axes: int = 0
    """How many of its first axes are those of a cell or struct array."""

    @property
    def numeric(self) -> bool:
        return self.content.startswith(("complex", *_REAL_TYPES))

    @property
    def real(self) -> bool:
        if self.content in ("double", "single") and 0 not in self.shape:
            return not np.iscomplexobj(self.read((0,) * len(self.shape)))
        return self.content.startswith(_REAL_TYPES)

    def __str__(self) -> str:
        return f"{self.name} {self.shape} {self.content}"


def check_size(name: str, shape: tuple[int, ...], entry_bytes: int, pick: Pick = ()) -> None:
    """Of the entries that are picked, or else of all."""
    kept = (
        len(range(size)[part]) if isinstance(part, slice) else 1
        for size, part in zip(shape, pick or (slice(None),) * len(shape), strict=True)
    )
    if (size_bytes := math.prod(kept) * entry_bytes) > MAX_CHANNEL_ARRAY_BYTES:
        raise InputError(
            f"{name} takes {size_bytes:,} bytes, and the limit is {MAX_CHANNEL_ARRAY_BYTES:,}"
        )


def unreadable(name: str, content: str, shape: tuple[int, ...] = ()) -> Variable:
    return Variable(name, shape, content, lambda _: None)


def from_parts(real: Any, imaginary: Any) -> Any:
    joined = np.empty(np.shape(real), np.result_type(real, imaginary, np.complex64))
    joined.real, joined.imag = real, imaginary
    return joined


def _part_fields(dtype: np.dtype[Any]) -> list[str]:
    fields = {name.lower(): name for name in dtype.names or ()}
    pairs = (pair for pair in PART_NAMES if set(pair) == set(fields))
    return [fields[name] for name in next(pairs, ())]


def typed(
    name: str, shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[Pick], Any]
) -> Variable:
    """Records of a real and an imaginary field are complex numbers."""
    if not (fields := _part_fields(dtype)):
        return Variable(name, shape, "pickled objects" if dtype.hasobject else dtype.name, read)

    def read_pairs(pick: Pick) -> Any:
        pairs = read(pick)
        return from_parts(*(pairs[field] for field in fields))

    return Variable(name, shape, "complex", read_pairs)


def _stacked(shape: tuple[int, ...], members: Sequence[Variable]) -> Variable:
    name, inner_shape, *_ = first = members[0]
    if not all(member.numeric and member.shape == inner_shape for member in members):
        unlike = "cell or struct array whose entries are not numbers of one shape"
        return unreadable(name, unlike, shape)

    def read(pick: Pick) -> Any:
        check_size(name, shape + inner_shape, 8, pick)
        chosen = np.arange(len(members)).reshape(shape)[pick[: len(shape)]]
        parts = np.stack([members[k].read(pick[len(shape) :]) for k in np.ravel(chosen).tolist()])
        return parts.reshape(np.shape(chosen) + parts.shape[1:])

    # MATLAB stores a link that is all zeros as real, among complex ones.
    content = first.content if all(member.real for member in members) else "complex"
    return Variable(
        name, shape + inner_shape, content, read, outer_axes=len(shape) + first.outer_axes
    )


def gathered(shape: tuple[int, ...], entries: Sequence[Sequence[Variable]]) -> Iterator[Variable]:
    """The variables of a cell or struct array, with its own axes first. Entries are in C order."""
    by_name = [{variable.name: variable for variable in entry} for entry in entries]
    axes = tuple(size for size in shape if size != 1)
    for name in dict.fromkeys(name for entry in by_name for name in entry):
        members = [entry.get(name, unreadable(name, "nothing")) for entry in by_name]
        yield _stacked(axes, members) if axes else members[0]


def _whole_names(name: str) -> Iterator[tuple[str, str]]:
    """If it names a real part, as H_re, realH or H.re do: the imaginary part's, and the whole's."""
    folder, dot, last = name.rpartition(".")
    for real, imaginary in PART_NAMES:
        for before, after in (("(.*?)([_ -]?)", "()()"), ("()()", "([_ -]?)(.*)")):
            if found := re.fullmatch(f"(?i){before}{real}{after}", last):
                head, gap, next_gap, tail = found.groups()
                other = f"{folder}{dot}{head}{gap}{imaginary}{next_gap}{tail}"
                yield other.lower(), f"{folder}{dot}{head}{tail}".rstrip(".") or "h"


def _joined(name: str, real: Variable, imaginary: Variable) -> Variable:
    def read(pick: Pick) -> Any:
        return from_parts(real.read(pick), imaginary.read(pick))

    return real._replace(name=name, content="complex", read=read)


def with_parts_joined(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    joined, by_lower = dict(variables), {name.lower(): held for name, held in variables.items()}
    for real in variables.values():
        for other, whole in _whole_names(real.name):
            imaginary = by_lower.get(other)
            alike = imaginary and imaginary.shape == real.shape and whole not in joined
            if imaginary and alike and real.real and imaginary.real:
                joined[whole] = _joined(whole, real, imaginary)
                joined |= {part.name: part._replace(part_of=whole) for part in (real, imaginary)}
    return joined
