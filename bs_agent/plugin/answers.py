"""Checks on what a plug-in gives back."""

import math
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pco_core.kernel import Floats

_MOST_POWER = 1e30
_MOST_RATE = 1e4
"""In bit/s/Hz. No channel comes near it, and a count of bits given as a rate passes it."""


class BadAnswer(Exception):
    pass


def _numbers(name: str, given: Any, shape: tuple[int, ...], wanted: str, most: float) -> Floats:
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "fiu" or values.shape != shape:
        raise BadAnswer(f"{name} must be {wanted}, not {reprlib.repr(given)}")
    for index, value in enumerate(values.ravel().tolist()):
        if not 0 <= value <= most:
            where = f"[{index}]" if shape else ""
            raise BadAnswer(f"{name}{where} is {value}, and must be from 0 to {most:g}")
    return values.astype(float)


def checked_decision(answer: Any, streams: int) -> tuple[Floats, Floats]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise BadAnswer(f"decide must return (powers, rates), not {reprlib.repr(answer)}")
    each_stream = f"{streams} real numbers, one for each stream"
    each_class = "2 real numbers, common and private, in bit/s/Hz"
    return (
        _numbers("powers", answer[0], (streams,), each_stream, _MOST_POWER),
        _numbers("rates", answer[1], (2,), each_class, _MOST_RATE),
    )


def checked_price(price: Any) -> float:
    return float(_numbers("power_price", price, (), "a real number", np.finfo(float).max))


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
