"""Paired figures from the summaries of a plan's runs. Each list of summaries is by seed."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from pcomimo.studies.estimates import interval, paired_change

Summary = Mapping[str, Any]
Seeds = Sequence[Summary]
Chosen = Callable[[Mapping[str, Any]], bool]

ALL_TRAFFIC = "all traffic"
LEAST_PACKETS, _LEAST_SITE_PACKETS, _LEAST_FULL_BUFFER_FRAMES = 30, 10, 100
_LEAST_GAIN, _LEAST_TAIL_GROWTH = 0.01, 1.1
SMALL_CHANGE, MOST_SEEDS = 0.05, 1000
_TAIL, _POWER_MARGIN = 0.95, 0.84
"""The margin, in standard errors, gives four chances in five that the seeds are enough."""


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

    @property
    def is_small(self) -> bool:
        return self.ci95 is not None and abs(self.mean or 0) + self.ci95 < SMALL_CHANGE

    def more_seeds(self, seeds: int) -> int:
        """After so many: those that would show it to be clear or small, if its mean holds."""
        if self.mean is None or self.ci95 is None or self.sign or self.is_small:
            return 0
        size, deviation = abs(self.mean), self.ci95 * seeds**0.5 / stdtrit(seeds - 1, 0.975)
        room = max(size * (size > _LEAST_GAIN), SMALL_CHANGE - size)
        counts = np.arange(seeds + 1, MOST_SEEDS + 2)
        widths = (stdtrit(counts - 1, 0.975) + _POWER_MARGIN) * deviation / counts**0.5
        return min(int(np.count_nonzero(widths > room)) + 1, max(MOST_SEEDS - seeds, 1))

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


def tail_ms(summary: Summary, service: str) -> float | None:
    """The delay at 95%. A waiting packet counts with its wait so far, and a dropped one as late."""
    figures, packets = figures_of(summary, service), figures_of(summary, service)["packets"]
    # A mobile's later packets came evenly since its oldest.
    waits_ms = sorted(
        wait_ms
        for mobile in filter(in_service(service), summary["mobiles"])
        for wait_ms in np.linspace(
            mobile["oldest_waiting_ms"] or 0, 0, mobile["waiting_packets"], False
        )
    )
    delivered_ms: float | None = figures["packet_delay_ms"]["p95"]
    if not (waits_ms or packets["dropped"]):
        return delivered_ms
    percents, delays_ms = np.array(figures["packet_delay_percentiles"] or [[0, 0]]).T
    times_ms = np.union1d(delays_ms, waits_ms)
    within = packets["delivered"] * np.interp(times_ms, delays_ms, percents, 0) / 100
    within += np.searchsorted(waits_ms, times_ms, "right")
    count = packets["delivered"] + len(waits_ms) + packets["dropped"]
    # Packets that have only just come must not shorten it.
    return max(float(np.interp(_TAIL * count, within, times_ms)), delivered_ms or 0) or None


def tails_ms(seeds: Seeds, service: str) -> list[float | None]:
    return [tail_ms(summary, service) for summary in seeds]


def shares_on_time(seeds: Seeds, service: str) -> list[float | None]:
    return [figures_of(summary, service)["within_delay_budget"] for summary in seeds]


def judged_packets(seeds: Seeds, service: str) -> int | None:
    """Over all the seeds. A stored summary may be older than this count."""
    counts = [figures_of(summary, service).get("judged_packets") for summary in seeds]
    return None if None in counts else sum(filter(None, counts))


def packet_change(
    figure: Callable[[Seeds, str], list[float | None]], own: Seeds, rival: Seeds, service: str
) -> Change:
    known = can_tell(rival, in_service(service))
    return Change.of(figure(own, service), figure(rival, service)) if known else Change()


def load_at(tail_ms: float, loads: Sequence[float], tails: Sequence[float]) -> float:
    """Where a curve of delay against load first reaches a delay. Its logarithm is taken as linear.

    It is at most the highest load that was run, and at least as far below the first. An infinite
    delay is a load that is not carried, and nothing is claimed on the way to it.
    """
    logs, wanted = [*map(math.log, tails)], math.log(tail_ms)
    for index in range(1, len(loads)):
        if logs[index] >= wanted or logs[0] > wanted:
            slope = max(logs[index] - logs[index - 1], 1e-9) / (loads[index] - loads[index - 1])
            found = (
                loads[index - 1] + (wanted - logs[index - 1]) / slope if logs[0] < math.inf else 0
            )
            return max(found, 1 / loads[-1])
    return loads[-1]


def _carried_tail_ms(summary: Summary, rival: Summary, service: str) -> float:
    """Infinite if most packets still wait, or if it drops more than the tail and the rival do."""
    own, others = figures_of(summary, service), figures_of(rival, service)
    dropped, rivals_dropped = (
        figures["packets"]["dropped"] / max(figures["packets"]["arrived"], 1)
        for figures in (own, others)
    )
    if own["waiting_packets"] > own["packets"]["delivered"] or dropped > max(
        1 - _TAIL, rivals_dropped
    ):
        return math.inf
    return tail_ms(summary, service) or math.inf


def load_sets_tail(by_load: Mapping[float, Seeds], service: str) -> bool:
    """Where it does not, the slightest cut in delay would read as much more load."""
    now_ms, most_ms = (mean_of(tails_ms(by_load[load], service)) for load in (1, max(by_load)))
    pairs = zip(by_load[max(by_load)], by_load[1], strict=True)
    gives_way = any(math.isinf(_carried_tail_ms(most, now, service)) for most, now in pairs)
    return gives_way or not (now_ms and most_ms) or most_ms > _LEAST_TAIL_GROWTH * now_ms


def load_change(by_load: Mapping[float, Seeds], rival: Seeds, service: str) -> tuple[Change, bool]:
    """At the rival's tail. And whether that was not reached on some seed, so that it is a floor."""
    loads, wanted = sorted(by_load), tails_ms(rival, service)
    if not can_tell(rival, in_service(service)) or not all(wanted):
        return Change(), False
    found = [
        load_at(
            own_ms, loads, [_carried_tail_ms(by_load[k][seed], rival[seed], service) for k in loads]
        )
        for seed, own_ms in enumerate(filter(None, wanted))
    ]
    return Change(*interval([load - 1 for load in found])), loads[-1] in found
