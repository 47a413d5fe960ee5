"""Checks on what a plug-in gives back."""

import reprlib
from typing import Any

import numpy as np

from bs_agent.plugin.answers import BadAnswer, array_of
from pco_core.kernel import Complexes, Ints

_LARGEST = float(np.finfo(float).max)
_MOST_POWER = 1e30
_MOST_RATE = 1e4
"""In bit/s/Hz. No channel comes near it, and a count of bits given as a rate passes it."""


def _numbers(
    name: str,
    given: Any,
    shape: tuple[int, ...],
    wanted: str,
    most: float,
    least: float = 0,
    method: str = "",
) -> list[float]:
    values, source = array_of(given, "fiu"), f", in {method}" if method else ""
    if values is None or values.shape != shape:
        raise BadAnswer(
            f"{name} must be {wanted.format(*shape)}, not {reprlib.repr(given)}{source}"
        )
    numbers: list[float] = values.tolist() if shape else [values.item()]
    for index, value in enumerate(numbers):
        if not least <= value <= most:
            where, span = f"[{index}]" if shape else "", f"from {least:g} to {most:g}"
            raise BadAnswer(f"{name}{where} is {value}, and must be {span}{source}")
    return numbers


def checked_decision(answer: Any, streams: int) -> tuple[list[float], list[float]]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        with_beams = isinstance(answer, tuple | list) and len(answer) == 3
        advice = "; to return beams too, give the class chooses_beams = True" * with_beams
        raise BadAnswer(f"decide must return (powers, rates), not {reprlib.repr(answer)}{advice}")
    each_stream = "{} real numbers, one for each stream"
    each_class = "2 real numbers, common and private, in bit/s/Hz"
    return (
        _numbers("powers", answer[0], (streams,), each_stream, _MOST_POWER, method="decide"),
        _numbers("rates", answer[1], (2,), each_class, _MOST_RATE, method="decide"),
    )


def checked_beams(answer: Any, most_shape: tuple[int, int, int], own: int) -> tuple[Complexes, int]:
    """Unit beams as [stream, bs, tx], and how many are common: those that leave their station."""
    if not isinstance(answer, tuple | list) or len(answer) != 3:
        raise BadAnswer(f"decide must return (powers, rates, beams), not {reprlib.repr(answer)}")
    if (given := array_of(answer[2], "biufc")) is None:
        raise BadAnswer.of_shape("decide", answer[2], "beams as [stream, bs, tx]", most_shape)
    beams = given.astype(complex)
    beams = beams if beams.size else beams.reshape(0, *most_shape[1:])
    if beams.shape[1:] != most_shape[1:] or len(beams) > most_shape[0]:
        raise BadAnswer(
            f"beams must be [stream, bs, tx] of shape {most_shape} or with fewer streams, "
            f"not {beams.shape}, in decide"
        )
    shares = (abs(beams) ** 2).sum(2)
    if not np.isfinite(shares).all():
        raise BadAnswer("beams must be finite, in decide")
    common = np.delete(shares, own, 1).any(1).tolist()
    if common != sorted(common, reverse=True):
        rule = "beams that use other stations' antennas are common, and must come first"
        raise BadAnswer(f"{rule}, in decide")
    norms = np.sqrt(shares.sum(1))
    return beams / np.where(norms, norms, 1)[:, None, None], sum(common)


def checked_bid(bid: Any, count: int) -> list[float]:
    wanted = "{} real numbers, as bid_numbers says"
    return _numbers("the bid", bid, (count,), wanted, _LARGEST, -_LARGEST, method="make_bid")


def checked_mobile(pick: Any, queue_bits: Ints) -> int:
    if not isinstance(pick, int | np.integer) or not 0 <= pick < len(queue_bits):
        last = len(queue_bits) - 1
        raise BadAnswer(f"pick_mobile must return 0 to {last}, not {reprlib.repr(pick)}")
    if not queue_bits[pick]:
        raise BadAnswer(f"pick_mobile returned mobile {pick}, which has no data")
    return int(pick)


def checked_price(price: Any) -> float:
    return float(_numbers("power_price", price, (), "a real number", _LARGEST)[0])
