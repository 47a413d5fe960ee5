"""A plan's tables, from the summaries of its runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pcomimo.planning import gains
from pcomimo.planning.gains import ALL_TRAFFIC, Change, Seeds, in_service, mean_of
from pcomimo.scenarios.keys import Scenario
from pcomimo.studies.estimates import Row


@dataclass
class Findings:
    scenario: Scenario
    scheduler: str
    steps: dict[str, Seeds]
    """By name, in order."""
    loads: dict[str, dict[float, Seeds]] = field(default_factory=dict)
    """By step, and then by the load as a multiple of the scenario's."""
    all_upgraded: Seeds = ()
    priced_links: Seeds = ()
    upgraded: dict[str, Seeds] = field(default_factory=dict)
    """By the one site whose link is."""

    @property
    def base(self) -> Seeds:
        return self.steps["independent"]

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

    @cached_property
    def step_rows(self) -> list[Row]:
        rows = []
        for service in self.services:
            chosen = in_service(service)
            for name, own, before in self.with_rivals():
                networks = [summary["network"] for summary in own]
                between = (
                    mean_of([network["backhaul_between_sites_mbps"] for network in networks]) or 0
                )
                rows.append(
                    {
                        "service": service,
                        "step": name,
                        "perceived_mbps": mean_of([gains.perceived_mbps(s, chosen) for s in own]),
                    }
                    | gains.throughput_change(own, self.base, chosen).columns("gain")
                    | gains.throughput_change(own, before, chosen).columns("step_gain")
                    | {"p95_ms": mean_of(gains.tails_ms(own, service))}
                    | gains.tail_change(own, self.base, service).columns("p95_change")
                    | gains.tail_change(own, before, service).columns("p95_step_change")
                    | {
                        "on_time": mean_of(
                            [gains.figures_of(s, service)["within_delay_budget"] for s in own]
                        ),
                        "between_sites_mbps": between,
                        "within_sites_mbps": (
                            mean_of([network["backhaul_total_mbps"] for network in networks]) or 0
                        )
                        - between,
                        "overloaded": any(network["overloaded"] for network in networks),
                        "starved_mobiles": sum(
                            m["starved"] for s in own for m in s["mobiles"] if chosen(m)
                        )
                        / len(own),
                    }
                )
        return rows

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
        rows, alone = [], self.steps["within-sites"]
        for site, cells in self.cells_by_site.items():
            for name, own, before in self.with_rivals():
                links = [next(k for k in s["backhaul"]["sites"] if k["name"] == site) for s in own]
                across = (
                    gains.site_change(own, alone, cells) if name in ("bids", "joint") else Change()
                )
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

    def _multiplier(self, cells: Sequence[int]) -> float:
        return sum(
            s["cells"][k]["backhaul_price"] or 0 for s in self.priced_links for k in cells
        ) / max(len(self.priced_links), 1)

    def ranked_links(self, sites: Sequence[str]) -> list[Row]:
        """By their multipliers and by what their sites lose to them, each over its highest.

        Links that were run upgraded, and clearly gained, come first.
        """
        rows: list[dict[str, Any]] = []
        for site in (site for site in sites if site in self.cells_by_site):
            cells, joint = self.cells_by_site[site], self.steps["joint"]
            checked = (
                gains.throughput_change(self.upgraded[site], joint, in_service(ALL_TRAFFIC))
                if site in self.upgraded
                else Change()
            )
            rows.append(
                {"site": site}
                | {
                    name: value if value < float("inf") else None
                    for name, value in self.scenario.backhaul.sites[site]
                }
                | {"multiplier": self._multiplier(cells)}
                | gains.site_change(self.all_upgraded, joint, cells).columns(
                    "site_gain_if_all_upgraded"
                )
                | {"checked": site in self.upgraded}
                | checked.columns("network_gain_if_upgraded")
            )
        parts = {
            name: max((row[name] or 0 for row in rows), default=0)
            for name in ("multiplier", "site_gain_if_all_upgraded")
        }
        for row in rows:
            row["score"] = sum(
                max(row[name] or 0, 0) / most for name, most in parts.items() if most > 0
            )

        def merit(row: Mapping[str, Any]) -> tuple[float, float]:
            checked = change_in(row, "network_gain_if_upgraded")
            return (checked.mean or 0) * (checked.sign > 0), row["score"]

        return sorted(rows, key=merit, reverse=True)


def change_in(row: Mapping[str, Any], name: str) -> Change:
    return Change(row[name], row[f"{name}_ci95"])
