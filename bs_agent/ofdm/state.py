"""The state of a station's parts: by mobile, and as plain data for a checkpoint.

A part declares its state in `CELL_STATE` and `MOBILE_STATE`, as {name in a checkpoint: attribute}.
An attribute can be renamed freely; those names, and the order of a record's fields, are the format.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from copy import deepcopy
from typing import Any, ClassVar, TypeVar

import numpy as np

NEVER = -(2**40)
"""The frame of what has not happened."""
State = dict[str, Any]
Moves = dict[int, int]
"""Of those that stay as a station's mobiles change: by its old row, each one's new row."""
_Class = TypeVar("_Class", bound=type)
_RECORDS: dict[str, Any] = {"list": lambda *items: list(items), "tuple": lambda *items: items}
_NAMES: dict[type, str] = {list: "list", tuple: "tuple"}


class Stateful:
    CELL_STATE: ClassVar[dict[str, str]] = {}
    """It may name other parts."""
    MOBILE_STATE: ClassVar[dict[str, str]] = {}
    """Arrays and lists, with a row for each of the station's mobiles."""
    BY_HEARD: ClassVar[tuple[str, ...]] = ()
    """Those of `CELL_STATE` that have a row for each heard mobile."""

    def renumber(self, own: Moves, heard: Moves) -> None:
        """Once it has been given an earlier part's state: mend what names a row."""


class Part(Stateful):
    """A plug-in is pickled whole, and its built-in parts keep their declared names there too."""

    def __getstate__(self) -> State:
        names = {own: name for name, own in (self.CELL_STATE | self.MOBILE_STATE).items()}
        return {names.get(own, own): value for own, value in vars(self).items()}

    def __setstate__(self, state: State) -> None:
        attributes = self.CELL_STATE | self.MOBILE_STATE
        vars(self).update({attributes.get(name, name): value for name, value in state.items()})


def _values(part: Stateful, declared: dict[str, str]) -> Iterator[tuple[str, Any]]:
    return ((name, getattr(part, attribute)) for name, attribute in declared.items())


def state_of(part: Stateful, with_mobiles: bool = True) -> State:
    declared = part.CELL_STATE | part.MOBILE_STATE if with_mobiles else part.CELL_STATE
    return {
        name: state_of(value, with_mobiles) if isinstance(value, Stateful) else value
        for name, value in _values(part, declared)
    }


def set_state(part: Stateful, state: State) -> None:
    """What `state` lacks keeps its value. Arrays are filled in place, as a view looks at them."""
    attributes = part.CELL_STATE | part.MOBILE_STATE
    for name, value in state.items():
        present = getattr(part, attributes[name])
        if isinstance(present, Stateful):
            set_state(present, value)
        elif isinstance(present, dict):
            present.update(value)
        elif isinstance(present, np.ndarray) and present.shape == np.shape(value):
            present[...] = value
        else:
            setattr(part, attributes[name], value)


def row_of(part: Stateful, mobile: int) -> State:
    """A copy of all that it holds of one mobile."""
    row = {name: deepcopy(rows[mobile]) for name, rows in _values(part, part.MOBILE_STATE)}
    inner = _values(part, part.CELL_STATE)
    return row | {name: row_of(own, mobile) for name, own in inner if isinstance(own, Stateful)}


def set_row(part: Stateful, mobile: int, row: State) -> None:
    for name, value in _values(part, part.CELL_STATE | part.MOBILE_STATE):
        if name in row and name in part.MOBILE_STATE:
            value[mobile] = deepcopy(row[name])
        elif name in row:
            set_row(value, mobile, row[name])


def moves_between(before: Sequence[Hashable], after: Sequence[Hashable]) -> Moves:
    row_of = {name: row for row, name in enumerate(after)}
    return {row: row_of[name] for row, name in enumerate(before) if name in row_of}


def _move(old: Any, new: Any, rows: Moves) -> None:
    if isinstance(new, np.ndarray):
        new[list(rows.values())] = old[list(rows)]
    else:
        for before, after in rows.items():
            new[after] = old[before]


def carry(old: Stateful, new: Stateful, own: Moves, heard: Moves) -> None:
    """Give a new part the state of one that had other mobiles."""
    for name, attribute in (new.CELL_STATE | new.MOBILE_STATE).items():
        before, after = getattr(old, attribute), getattr(new, attribute)
        if isinstance(after, Stateful):
            carry(before, after, own, heard)
        elif name in new.MOBILE_STATE or name in new.BY_HEARD:
            _move(before, after, heard if name in new.BY_HEARD else own)
        else:
            set_state(new, {name: before})
    new.renumber(own, heard)


def record(name: str) -> Callable[[_Class], _Class]:
    """Lets a checkpoint hold a named tuple or a dataclass, under that name."""

    def register(kind: _Class) -> _Class:
        _RECORDS[name], _NAMES[kind] = kind, name
        return kind

    return register


def stored(value: Any) -> Any:
    """As plain data. Containers become lists that begin with their kind."""
    if isinstance(value, np.ndarray):
        return ["array", value.dtype.str, list(value.shape), value.tobytes()]
    if isinstance(value, np.generic):
        return ["scalar", value.dtype.str, value.tobytes()]
    if isinstance(value, dict):
        return ["dict", *(stored(part) for item in value.items() for part in item)]
    if type(value) not in _NAMES:
        return value
    items = value if isinstance(value, list | tuple) else vars(value).values()
    return [_NAMES[type(value)], *map(stored, items)]


def restored(plain: Any) -> Any:
    """It runs no code from the checkpoint."""
    match plain:
        case ["array", dtype, shape, raw]:
            return np.frombuffer(raw, dtype).reshape(shape).copy()
        case ["scalar", dtype, raw]:
            return np.frombuffer(raw, dtype)[0]
        case ["dict", *items]:
            return dict(zip(map(restored, items[::2]), map(restored, items[1::2]), strict=True))
        case ["object", kind, fields]:  # Only format 3 has these.
            values = {name: restored(item) for name, item in fields.items()}
            return _RECORDS[kind](*values.values()) if kind in _RECORDS else values
        case [kind, *items]:
            return _RECORDS[kind](*map(restored, items))
    return plain
