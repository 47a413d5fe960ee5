"""Paired figures from the summaries of a plan's runs. Each list of summaries is by seed."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from pcomimo.studies.estimates import interval, paired_change

Summary = Mapping[str, Any]
Seeds = Sequence[Summary]
Chosen = Callable[[Mapping[str, Any]], bool]

ALL_TRAFFIC = "all traffic"
LEAST_PACKETS, _LEAST_SITE_PACKETS, _LEAST_FULL_BUFFER_FRAMES = 30, 10, 100
_LEAST_GAIN, _LEAST_TAIL_GROWTH = 0.01, 1.1


class Change(NamedTuple):
    """A relative one, with half the width of its 95% interval."""

    mean: float | None = None
    ci95: float | None = None

    @classmethod
    def of(cls, own: Sequence[float | None], rival: Sequence[float | None]) -> "Change":
        return cls(*paired_change(own, rival))

    @property
    def sign(self) -> int:
        """0 where the interval holds zero, or the change is too small to matter."""
        if self.mean is None or self.ci95 is None or abs(self.mean) <= max(self.ci95, _LEAST_GAIN):
            return 0
        return 1 if self.mean > 0 else -1

    def columns(self, name: str) -> dict[str, float | None]:
        return {name: self.mean, f"{name}_ci95": self.ci95}


def mean_of(values: Sequence[float | None]) -> float | None:
    return interval(values)[0]


def figures_of(summary: Summary, service: str) -> Summary:
    found: Summary = summary["network"] if service == ALL_TRAFFIC else summary["services"][service]
    return found


def _is_saturated(mobile: Mapping[str, Any]) -> bool:
    return bool(mobile["offered_mbps"] and not mobile["packets"]["arrived"])


def perceived_mbps(summary: Summary, chosen: Chosen = lambda mobile: True) -> float | None:
    """The mean over some mobiles. That of one with a full buffer is its goodput."""
    own = (
        m["goodput_mbps"] if _is_saturated(m) else m["user_mbps"]
        for m in summary["mobiles"]
        if chosen(m)
    )
    known = [mbps for mbps in own if mbps is not None]
    return fmean(known) if known else None


def in_service(service: str) -> Chosen:
    return lambda mobile: service in (ALL_TRAFFIC, mobile.get("service"))


def in_cells(cells: Sequence[int]) -> Chosen:
    return lambda mobile: mobile["cell"] in cells


def can_tell(seeds: Seeds, chosen: Chosen, least_packets: int = LEAST_PACKETS) -> bool:
    """Whether some mobiles finished enough of their traffic for a comparison."""
    mobiles = [mobile for summary in seeds for mobile in summary["mobiles"] if chosen(mobile)]
    if any(map(_is_saturated, mobiles)):
        return bool(seeds[0]["frames"] - seeds[0]["warmup_frames"] >= _LEAST_FULL_BUFFER_FRAMES)
    delivered = sum(mobile["packets"]["delivered"] for mobile in mobiles)
    return bool(
        delivered >= max(least_packets, sum(mobile["waiting_packets"] for mobile in mobiles))
    )


def throughput_change(
    own: Seeds, rival: Seeds, chosen: Chosen, least_packets: int = LEAST_PACKETS
) -> Change:
    if not can_tell(rival, chosen, least_packets):
        return Change()
    pairs = [
        pair
        for a, b in zip(own, rival, strict=True)
        if (pair := (perceived_mbps(a, chosen), perceived_mbps(b, chosen)))[1]
    ]
    return Change.of(*zip(*pairs, strict=True)) if pairs else Change()


def site_change(own: Seeds, rival: Seeds, cells: Sequence[int]) -> Change:
    return throughput_change(own, rival, in_cells(cells), _LEAST_SITE_PACKETS)


def tails_ms(seeds: Seeds, service: str) -> list[float | None]:
    return [figures_of(summary, service)["packet_delay_ms"]["p95"] for summary in seeds]


def tail_change(own: Seeds, rival: Seeds, service: str) -> Change:
    known = can_tell(rival, in_service(service))
    return Change.of(tails_ms(own, service), tails_ms(rival, service)) if known else Change()


def load_at(tail_ms: float, loads: Sequence[float], tails: Sequence[float]) -> float:
    """Where a curve of delay against load first reaches a delay. Its logarithm is taken as linear.

    It is at most the highest load that was run, and at least as far below the first.
    """
    logs, wanted = np.log(tails), math.log(tail_ms)
    for index in range(1, len(loads)):
        if logs[index] >= wanted or logs[0] > wanted:
            slope = max(logs[index] - logs[index - 1], 1e-9) / (loads[index] - loads[index - 1])
            return float(max(loads[index - 1] + (wanted - logs[index - 1]) / slope, 1 / loads[-1]))
    return loads[-1]


def load_sets_tail(by_load: Mapping[float, Seeds], service: str) -> bool:
    """Where it does not, the slightest cut in delay would read as much more load."""
    now_ms, most_ms = (mean_of(tails_ms(by_load[load], service)) for load in (1, max(by_load)))
    return not (now_ms and most_ms) or most_ms > _LEAST_TAIL_GROWTH * now_ms


def load_change(by_load: Mapping[float, Seeds], rival: Seeds, service: str) -> tuple[Change, bool]:
    """At the rival's tail. And whether that was not reached on some seed, so that it is a floor."""
    loads, wanted = sorted(by_load), tails_ms(rival, service)
    curves: list[Any] = list(
        zip(*(tails_ms(by_load[load], service) for load in loads), strict=True)
    )
    if not can_tell(rival, in_service(service)) or not all(wanted) or not all(map(all, curves)):
        return Change(), False
    found = [
        load_at(tail_ms or 0, loads, curve) for tail_ms, curve in zip(wanted, curves, strict=True)
    ]
    return Change(*interval([load - 1 for load in found])), loads[-1] in found
