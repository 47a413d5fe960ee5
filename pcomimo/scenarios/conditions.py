"""When a key is read. A key that was changed, and is not read, gets a warning."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any


@dataclass(frozen=True)
class ReadIf:
    """Goes into a key's `Annotated` type. The key is read where all that it has hold."""

    words: str
    """To follow "it is read only"."""
    holds: Callable[[Any], object]
    """Of a resolved scenario."""
    key: str = ""
    """That on which it depends, if on one alone."""


def values_of(scenario: Any, key: str) -> set[object]:
    """Over all cells or links."""
    value = attrgetter(key)(scenario)
    if isinstance(value, dict):
        return set(map(repr, value.items()))
    rows = value if isinstance(value, tuple) else (value,)
    return {
        repr(item) if isinstance(item, dict) else item
        for row in rows
        for item in (row if isinstance(row, tuple) else (row,))
    }


def read_with(key: str, *names: str) -> ReadIf:
    words = f"with {key} = " + " or ".join(f'"{name}"' for name in names)
    return ReadIf(words, lambda scenario: not values_of(scenario, key).isdisjoint(names), key)
