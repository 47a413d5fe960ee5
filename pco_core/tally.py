"""Agents keep running totals; a figure for a span of frames is the difference of two."""

from typing import Any


def difference(later: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    return {
        name: [a - b for a, b in zip(value, earlier[name], strict=True)]
        if isinstance(value, list)
        else value - earlier[name]
        for name, value in later.items()
    }
