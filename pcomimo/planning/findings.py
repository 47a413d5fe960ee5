"""A plan's tables, from the summaries of its runs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pcomimo.planning import gains
from pcomimo.planning.gains import ALL_TRAFFIC, Change, Seeds, in_service, mean_of
from pcomimo.scenarios.keys import Scenario
from pcomimo.studies.estimates import Row

BETTER = {"gain": 1, "p95_change": -1, "on_time_change": 1}
"""By the column of a change from independent cells: the sign that it has if it is a gain."""


def last_without_links(steps: Iterable[str]) -> str:
    """The step in which each site does all that it can alone."""
    names = list(steps)
    return names[names.index("bids") - 1]


def sharing_step(scenario: Scenario, steps: Iterable[str]) -> str:
    """That by which links are judged. In a hall it is the one for which they would be laid."""
    return "pooled" if scenario.layout.hall and "pooled" in steps else "joint"


@dataclass
class Findings:
    scenario: Scenario
    scheduler: str
    steps: dict[str, Seeds]
    """By name, in order."""
    loads: dict[str, dict[float, Seeds]] = field(default_factory=dict)
    """By step, and then by the load as a multiple of the scenario's."""

    @property
    def base(self) -> Seeds:
        return self.steps["independent"]

    @property
    def site_word(self) -> str:
        return self.scenario.layout.site_word

    @property
    def sharing_step(self) -> str:
        return sharing_step(self.scenario, self.steps)

    def on_time_target(self, service: str) -> float:
        own = gains.figures_of(self.base[0], service).get("on_time_target")
        return max(self.scenario.traffic.on_time_target or (0,)) if own is None else float(own)

    @cached_property
    def services(self) -> list[str]:
        """The one with most traffic first."""
        found = self.base[0]["services"]
        by_load = sorted(
            found,
            key=lambda name: -(found[name]["offered_mbps"] or 0) * found[name]["mobile_count"],
        )
        return by_load or [ALL_TRAFFIC]

    @cached_property
    def cells_by_site(self) -> dict[str, list[int]]:
        """Those that are counted."""
        layout, found = self.scenario.layout, dict[str, list[int]]()
        for cell, site in enumerate((layout.cell_sites or ())[: layout.counted_cells]):
            found.setdefault(layout.sites[site], []).append(cell)
        return found

    def with_rivals(self) -> Iterator[tuple[str, Seeds, Seeds]]:
        """Each step, its runs, and those of the step before."""
        runs = list(self.steps.values())
        return zip(self.steps, runs, [runs[0], *runs[:-1]], strict=True)

    def changes(self, own: Seeds, rival: Seeds, service: str) -> dict[str, Change]:
        """By the columns of `BETTER`. The share on time counts where it has a target."""
        on_time = gains.packet_change(gains.shares_on_time, own, rival, service)
        return {
            "gain": gains.throughput_change(own, rival, in_service(service)),
            "p95_change": gains.packet_change(gains.tails_ms, own, rival, service),
            "on_time_change": on_time if self.on_time_target(service) else Change(),
        }

    def _step_row(self, service: str, name: str, own: Seeds, before: Seeds) -> Row:
        chosen, networks = in_service(service), [summary["network"] for summary in own]
        whole, added = (self.changes(own, rival, service) for rival in (self.base, before))
        between, total = (
            mean_of([network[f"backhaul_{part}_mbps"] for network in networks]) or 0
            for part in ("between_sites", "total")
        )
        starved = [sum(m["starved"] for m in s["mobiles"] if chosen(m)) for s in own]
        return {
            "service": service,
            "step": name,
            "perceived_mbps": mean_of([gains.perceived_mbps(s, chosen) for s in own]),
            **whole["gain"].columns("gain"),
            **added["gain"].columns("step_gain"),
            "p95_ms": mean_of(gains.tails_ms(own, service)),
            **whole["p95_change"].columns("p95_change"),
            **added["p95_change"].columns("p95_step_change"),
            "on_time": mean_of(gains.shares_on_time(own, service)),
            "between_sites_mbps": between,
            "within_sites_mbps": total - between,
            "overloaded": any(network["overloaded"] for network in networks),
            "starved_mobiles": sum(starved) / len(own),
            **whole["on_time_change"].columns("on_time_change"),
            "judged_packets": gains.judged_packets(own, service),
        }

    @cached_property
    def step_rows(self) -> list[Row]:
        return [self._step_row(own, *step) for own in self.services for step in self.with_rivals()]

    def rows_of(self, step: str) -> list[Row]:
        """For each service."""
        return [row for row in self.step_rows if row["step"] == step]

    def _clear_worth(self, step: str, rival: str) -> float:
        """Its clear gains less its clear losses, with each service counted by its mobiles."""
        worth = 0.0
        for service in self.services:
            mobiles = sum(map(in_service(service), self.base[0]["mobiles"]))
            changes = self.changes(self.steps[step], self.steps[rival], service)
            clear = (BETTER[name] * (own.mean or 0) for name, own in changes.items() if own.sign)
            worth += mobiles * sum(clear)
        return worth

    @cached_property
    def best_step(self) -> str:
        """The last that is clearly better than independent cells, and than the best before it."""
        best = "independent"
        for step in self.steps:
            if min(self._clear_worth(step, rival) for rival in (best, "independent")) > 0:
                best = step
        return best

    @cached_property
    def shown_step(self) -> str:
        """The best, or where none is clearly worth taking, the likeliest."""
        if self.best_step != "independent":
            return self.best_step
        _, *cooperative = self.steps
        return max(reversed(cooperative), key=lambda step: self.rows_of(step)[0]["gain"] or 0)

    @cached_property
    def load_rows(self) -> list[Row]:
        rows = []
        for service in self.services:
            for name, by_load in list(self.loads.items())[1:]:
                change, is_floor = gains.load_change(by_load, self.base, service)
                if not gains.load_sets_tail(self.loads["independent"], service):
                    change, is_floor = Change(), False
                rows.append(
                    {"service": service, "step": name}
                    | change.columns("more_load")
                    | {"at_least": is_floor}
                )
        return rows

    @cached_property
    def site_rows(self) -> list[Row]:
        rows, alone = [], self.steps[last_without_links(self.steps)]
        for site, cells in self.cells_by_site.items():
            for name, own, before in self.with_rivals():
                links = [next(k for k in s["backhaul"]["sites"] if k["name"] == site) for s in own]
                has_links = name in ("bids", "joint", "pooled")
                across = gains.site_change(own, alone, cells) if has_links else Change()
                speeds = [gains.perceived_mbps(s, gains.in_cells(cells)) for s in own]
                rows.append(
                    {"site": site, "step": name}
                    | gains.site_change(own, self.base, cells).columns("gain")
                    | gains.site_change(own, before, cells).columns("step_gain")
                    | across.columns("gain_from_other_sites")
                    | {
                        "perceived_mbps": mean_of([mbps for mbps in speeds if mbps is not None]),
                        "mobiles": mean_of(
                            [sum(s["cells"][k]["mobile_count"] for k in cells) for s in own]
                        ),
                        "sent_mbps": mean_of([link["sent_mbps"] for link in links]),
                        "within_mbps": mean_of([link["within_mbps"] for link in links]),
                    }
                )
        return rows


def change_in(row: Mapping[str, Any], name: str) -> Change:
    return Change(row[name], row[f"{name}_ci95"])
