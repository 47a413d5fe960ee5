"""Whether a queue keeps up with its traffic: a mobile's, a cell's, or all of them together.

Its *load* is the share of time that it would need to be busy to carry all that was offered. Over
1/0.95, more than 5% is never served. From n packets the load is known to a relative deviation of
√(1/n) for files, XR and periodic packets, and √(2/n) for other traffic.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

_UNSERVED_SHARE = 0.05
_MOST_LOAD = 1 / (1 - _UNSERVED_SHARE)
_OVERLOAD_DEVIATIONS, _CLEAR_DEVIATIONS = 3, 2
_MOST_GROWTH = 20
"""A load that seems to be at the very edge is most likely there by chance."""


class Stability(NamedTuple):
    overloaded: bool = False
    growth_needed: float = 0.0
    """If the run cannot tell: how many times as many frames after the warm-up would do."""


def size_moment(model: str) -> float:
    """A packet's mean squared size over its squared mean: the variance that it adds to a load."""
    return 1.0 if model in ("ftp3", "xr", "periodic") else 2.0


def stability(figures: Mapping[str, Any], moment: float) -> Stability:
    if not figures["offered_mbps"] or not figures["packets"]["arrived"]:
        return Stability()
    if figures["drop_fraction"] > _UNSERVED_SHARE:
        return Stability(True)
    # A stored summary may be older than the idle time, and is taken as always busy.
    busy = 1 - (figures.get("idle_fraction") or 0)
    load = busy * figures["offered_mbps"] / max(figures["goodput_mbps"], 1e-30)
    spread = math.sqrt(moment / figures["packets"]["arrived"])
    if load > _MOST_LOAD:
        growth = (_OVERLOAD_DEVIATIONS * spread / (1 - 1 / load)) ** 2
        if growth < 1:
            return Stability(True)
    else:
        # The square root of a Poisson count has a near constant deviation, of a half.
        margin = math.sqrt(_MOST_LOAD / max(load, 1e-30)) - 1
        growth = (_CLEAR_DEVIATIONS * spread / 2 / max(margin, 1e-9)) ** 2
    return Stability(False, min(growth, _MOST_GROWTH) if growth >= 1 else 0.0)


def frames_needed(growth: float, frames: int) -> int | None:
    """Of a run with the same share of warm-up, with some to spare, to two figures."""
    if not growth:
        return None
    step = 10 ** max(int(math.log10(1.5 * growth * frames)) - 1, 0)
    return int(math.ceil(1.5 * growth * frames / step) * step)
