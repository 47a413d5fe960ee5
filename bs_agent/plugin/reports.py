"""A plug-in's report, as a log can hold it."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any


class BadAnswer(Exception):
    pass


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
