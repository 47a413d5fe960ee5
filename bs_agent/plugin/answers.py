"""What is wrong with a plug-in's answer, and its report as a log can hold it."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np


class BadAnswer(Exception):
    @classmethod
    def of_shape(cls, method: str, answer: Any, wanted: str, shape: tuple[Any, ...]) -> "BadAnswer":
        given = reprlib.repr(answer)
        if isinstance(answer, np.ndarray):
            given = f"{answer.dtype} of the shape {answer.shape}"
        sizes = ", ".join(map(str, shape)) + "," * (len(shape) == 1)
        return cls(f"{method} must return {wanted}, of the shape ({sizes}), and gave {given}")


def array_of(answer: Any, kinds: str) -> Any:
    """None unless it makes an array with one of these kinds of NumPy's types."""
    try:
        values = np.asarray(answer)
    except (ValueError, TypeError):
        return None
    return values if values.dtype.kind in kinds else None


def _loggable(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(name): _loggable(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_loggable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    raise BadAnswer(f"report may hold real numbers, text and lists, not {reprlib.repr(value)}")


def checked_report(report: Any) -> Any:
    if not isinstance(report, Mapping):
        raise BadAnswer(f"report must return a dict, not {reprlib.repr(report)}")
    return _loggable(report)
