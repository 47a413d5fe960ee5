"""Which site's link to upgrade. Some drops choose the likeliest, and fresh ones measure them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pcomimo.planning import gains
from pcomimo.planning.findings import Findings, change_in
from pcomimo.planning.gains import ALL_TRAFFIC, Change, Seeds, in_service
from pcomimo.scenarios.fields import resolved
from pcomimo.studies.estimates import Row
from pcomimo.summaries.planner_figures import sent_bits

JUDGED = ("site_gain_if_upgraded", "served_gain_if_upgraded")
_LEAST_SHARE = 0.1
"""Of a link's bits. A site that exchanges more with it is one that it serves."""


def clear_gain(row: Row) -> bool:
    """At its own site or over all that it serves, with no clear loss over those."""
    own, served = (change_in(row, name).sign for name in JUDGED)
    return served > 0 or (own > 0 and served == 0)


@dataclass
class Links:
    found: Findings
    limited: Sequence[str]
    """The sites whose links have a limit or a latency."""
    all_upgraded: Seeds
    priced: Seeds
    """With the links as the stations' budgets."""
    fresh: Mapping[str | None, Seeds] = field(default_factory=dict)
    """By the one site whose link is upgraded, and under None with no upgrade."""

    @property
    def _as_they_are(self) -> Seeds:
        return self.found.steps[self.found.sharing_step]

    @property
    def gain_of_all(self) -> Change:
        return gains.throughput_change(
            self.all_upgraded, self._as_they_are, in_service(ALL_TRAFFIC)
        )

    def served(self, site: str) -> list[str]:
        """Itself, and those with which it works once its link is good."""
        layout, bits = self.found.scenario.layout, Counter[str]()
        names = [layout.sites[number] for number in resolved(layout.cell_sites)]
        for link in (link for run in self.all_upgraded for link in run["backhaul"]["links"]):
            ends = {names[link["from"]], names[link["to"]]}
            if site in ends:
                bits.update(dict.fromkeys(ends - {site}, sent_bits(link)))
        others = (name for name, own in bits.most_common() if own > _LEAST_SHARE * bits.total())
        return [site, *(name for name in others if name in self.found.cells_by_site)]

    def _cells(self, sites: Sequence[str]) -> list[int]:
        return [cell for site in sites for cell in self.found.cells_by_site[site]]

    def _screened(self, site: str) -> Row:
        cells, link = self._cells([site]), self.found.scenario.backhaul.sites[site]
        prices = [run["cells"][k]["backhaul_price"] or 0 for run in self.priced for k in cells]
        gain = gains.site_change(self.all_upgraded, self._as_they_are, cells)
        return {
            "site": site,
            **{name: value if math.isfinite(value) else None for name, value in link},
            "multiplier": sum(prices) / len(self.priced),
            **gain.columns("site_gain_if_all_upgraded"),
        }

    @cached_property
    def _scored(self) -> list[Row]:
        """By their multipliers and by what their sites lose to them, each over its highest."""
        rows = [self._screened(site) for site in self.limited if site in self.found.cells_by_site]
        parts = ("multiplier", "site_gain_if_all_upgraded")
        highest = {name: max((row[name] or 0 for row in rows), default=0) for name in parts}
        for row in rows:
            shares = (max(row[name] or 0, 0) / most for name, most in highest.items() if most > 0)
            row["score"] = sum(shares)
        return sorted(rows, key=lambda row: -row["score"])

    @property
    def likeliest(self) -> list[str]:
        return [row["site"] for row in self._scored]

    def _measured(self, site: str) -> Row:
        served, own, whole, network = self.served(site), Change(), Change(), Change()
        if site in self.fresh:
            runs = self.fresh[site], self.fresh[None]
            own, whole = (gains.site_change(*runs, self._cells(some)) for some in ([site], served))
            network = gains.throughput_change(*runs, in_service(ALL_TRAFFIC))
        return {
            "checked": site in self.fresh,
            "served_sites": len(served),
            **own.columns("site_gain_if_upgraded"),
            **whole.columns("served_gain_if_upgraded"),
            **network.columns("network_gain_if_upgraded"),
        }

    @cached_property
    def rows(self) -> list[Row]:
        """Once `fresh` is there. Clear gains are first, by their intervals' low ends."""

        def merit(row: Row) -> tuple[float, bool]:
            changes = [change_in(row, name) for name in JUDGED]
            if not clear_gain(row):
                return min(0, *(change.sign for change in changes)), row["checked"]
            return max((own.mean or 0) - (own.ci95 or 0) for own in changes), True

        rows = [row | self._measured(row["site"]) for row in self._scored]
        return sorted(rows, key=merit, reverse=True)
