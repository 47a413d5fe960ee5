"""An agent's objects as plain data, for a checkpoint. Reading one runs no code from it.

An object's state is its attributes, but for those that begin with an underscore: they follow from
the scenario. So to rename an attribute changes the format of checkpoints.
"""

from typing import Any, TypeVar

import numpy as np

_Class = TypeVar("_Class", bound=type)
_CLASSES: dict[str, Any] = {}


def storable(kind: _Class) -> _Class:
    _CLASSES[kind.__name__] = kind
    return kind


def stored(value: Any) -> Any:
    """Containers become lists that begin with their kind."""
    if isinstance(value, np.ndarray):
        return ["array", value.dtype.str, list(value.shape), value.tobytes()]
    if isinstance(value, np.generic):
        return ["scalar", value.dtype.str, value.tobytes()]
    if isinstance(value, dict):
        return ["dict", *(stored(part) for item in value.items() for part in item)]
    if isinstance(value, list | tuple):
        return [type(value).__name__, *map(stored, value)]
    if value is None or isinstance(value, int | float | str | bytes):
        return value
    fields = {name: stored(item) for name, item in vars(value).items() if not name.startswith("_")}
    return ["object", type(value).__name__, fields]


def restored(plain: Any, present: Any = None) -> Any:
    """An object or an array that is `present` is filled in place."""
    if not isinstance(plain, list):
        return plain
    kind, *parts = plain
    match kind:
        case "array":
            array = np.frombuffer(parts[2], parts[0]).reshape(parts[1])
            if isinstance(present, np.ndarray) and present.shape == array.shape:
                present[...] = array
                return present
            return array.copy()
        case "scalar":
            return np.frombuffer(parts[1], parts[0])[0]
        case "object":
            target = object.__new__(_CLASSES[parts[0]]) if present is None else present
            for name, item in parts[1].items():
                setattr(target, name, restored(item, getattr(target, name, None)))
            return target
    items = [*map(restored, parts)]
    if kind == "dict":
        return dict(zip(items[::2], items[1::2], strict=True))
    return items if kind == "list" else tuple(items) if kind == "tuple" else _CLASSES[kind](*items)
