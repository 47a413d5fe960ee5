"""What link each site needs for the gain of `pooled`: the same runs, with ever thinner links."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from pcomimo.planning import gains
from pcomimo.planning.findings import Findings
from pcomimo.planning.gains import ALL_TRAFFIC, Change, Seeds, in_service
from pcomimo.scenarios.fields import resolved
from pcomimo.studies.estimates import Row

SHARES = {"half": 0.5, "nine_tenths": 0.9}
_LEAST_RUNG_MBPS = 25
"""The others are powers of two times this, so that more seeds keep the runs made so far."""


class Need(NamedTuple):
    capacity_mbps: float
    bound: str
    """"about", or "at most" or "over" where it lies beyond the links that were tried."""


def need_for(share: float, kept: Mapping[float, float]) -> Need:
    """`kept` is the share of the gain by capacity. From the answer up, every link keeps enough."""
    rungs = sorted(kept.items(), reverse=True)
    if rungs[0][1] < share:
        return Need(rungs[0][0], "over")
    for (wide_mbps, more), (thin_mbps, less) in pairwise(rungs):
        if less < share:
            part = (share - less) / (more - less)
            return Need(thin_mbps * (wide_mbps / thin_mbps) ** part, "about")
    return Need(rungs[-1][0], "at most")


@dataclass
class Needs:
    found: Findings
    unlimited: Seeds = ()
    """Of `pooled`, with no limit on any site's link."""
    by_capacity: Mapping[float, Seeds] = field(default_factory=dict)

    def _gain(self, seeds: Seeds) -> Change:
        return gains.throughput_change(seeds, self.found.base, in_service(ALL_TRAFFIC))

    @property
    def whole_gain(self) -> Change:
        return self._gain(self.unlimited) if self.unlimited else Change()

    def capacities_mbps(self, quick: bool) -> list[float]:
        """Down from a link that would have carried any site's fullest slot, if there is a gain."""
        is_advised = self.found.best_step == "pooled" and (self.whole_gain.mean or 0) > 0
        if self.whole_gain.sign <= 0 and not is_advised:
            return []
        scenario = self.found.scenario
        sites = resolved(scenario.layout.cell_sites)
        peak_bits = dict.fromkeys(sites, 0)
        for link in self.unlimited[0]["backhaul"]["links"]:
            if sites[link["from"]] != sites[link["to"]]:
                peak_bits[sites[link["from"]]] += link["peak_frame_bits"]
        peak_mbps = max(peak_bits.values()) / scenario.network.frame_ms / 1e3
        top = math.ceil(math.log2(max(peak_mbps / _LEAST_RUNG_MBPS, 1)))
        powers = range(top, -1, -2)[:3] if quick else range(top, -1, -1)[:5]
        return [_LEAST_RUNG_MBPS * 2.0**power for power in powers] if peak_mbps else []

    @property
    def rows(self) -> list[Row]:
        whole_gain = self.whole_gain.mean or 1
        changes = {mbps: self._gain(seeds) for mbps, seeds in sorted(self.by_capacity.items())}
        return [
            {"capacity_mbps": mbps}
            | change.columns("gain")
            | {"share_of_gain": (change.mean or 0) / whole_gain}
            for mbps, change in changes.items()
        ]

    @property
    def needed(self) -> dict[str, Need]:
        kept = {row["capacity_mbps"]: row["share_of_gain"] for row in self.rows}
        return {name: need_for(share, kept) for name, share in SHARES.items() if kept}
