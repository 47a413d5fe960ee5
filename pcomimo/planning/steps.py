"""The runs of a plan: its steps, and the same with more load or with better links."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pco_core.errors import InputError
from pcomimo.inputs import InputReader
from pcomimo.planning.gains import MOST_SEEDS
from pcomimo.reading import load_scenario
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.loading import chosen_keys, with_entries_joined
from pcomimo.scenarios.planner_keys import SiteLink
from pcomimo.scenarios.services import by_service
from pcomimo.studies.store import Run

Keys = dict[str, Any]

SCHEDULERS = ("proportional-fair", "shortest-first", "round-robin")
_RATE_KEYS = {
    "poisson": "packets_per_s",
    "ftp3": "files_per_s",
    "xr": "rate_mbps",
    "periodic": "packet_bytes",
}


class Step(NamedTuple):
    name: str
    does: str
    """With {site} for the word that the place has for one."""
    costs: str
    keys: Keys

    def action(self, site: str) -> str:
        words = self.does.format(site=site)
        return words[0].lower() + words[1:]


STEPS = (
    Step("independent", "Work alone", "", {"control.policy": "independent"}),
    Step(
        "listening",
        "Also steer away from the mobiles that they hear",
        "Software",
        {"control.policy": "listening"},
    ),
    Step(
        "within-sites",
        "Cooperate fully within each {site}",
        "Software",
        {"control.policy": "priced", "cooperation.sites": "own"},
    ),
    Step(
        "bids",
        "Also exchange bids between {site}s",
        "A little backhaul",
        {"control.policy": "priced", "cooperation.joint_sites": "own"},
    ),
    Step(
        "joint",
        "Also share data between {site}s",
        "Backhaul and a common phase",
        {"control.policy": "priced"},
    ),
    Step(
        "pooled",
        "Pool their CSI, and cancel each other's interference",
        "Much backhaul and a common phase",
        {"control.policy": "pooled"},
    ),
)


class Runs:
    """Makes them from the user's keys, all on the same drops, fading and arrivals."""

    def __init__(self, given: Keys, overrides: Mapping[str, Any], seeds: int, quick: bool) -> None:
        self._given, self._reader = with_entries_joined(given), InputReader()
        scenario = load_scenario(given, {"control.policy": "priced"})
        if not scenario.layout.given:
            raise InputError(
                "a plan needs sites: set layout.model, or try examples/town.toml or the "
                "preset urban"
            )
        chosen = chosen_keys(given, overrides)
        self.keeps_budget = "backhaul.budget_mbps" in chosen
        self._own = dict(overrides) | (
            {} if self.keeps_budget else {"backhaul.budget_mbps": math.inf}
        )
        if (
            quick
            and "frames" not in overrides
            and (frames := scenario.radio.entry.quick_frames) < scenario.frames
        ):
            self._own |= {"frames": frames, "warmup_frames": frames // 7}
        self.inputs = self._reader.check(self._scenario({"control.policy": "priced"}))
        self.scenario, self._seeds = self.inputs.scenario, seeds
        listens = scenario.traits_of("priced").listens and scenario.csi.source != "report"
        # A head of one cell has nobody to work with, and all that it can do is listen.
        lone_heads = scenario.layout.hall and len(scenario.layout.sites) == scenario.network.cells
        applies = {
            "listening": listens,
            "within-sites": not (listens and lone_heads),
            "pooled": listens,
        }
        self.steps = [step for step in STEPS if applies.get(step.name, True)]

    def _scenario(self, keys: Keys) -> Scenario:
        return load_scenario(
            self._given,
            {k: v for k, v in self._own.items() if not k.startswith("backhaul.sites")} | keys,
        )

    def of(self, keys: Keys, seeds: int | None = None, fresh: bool = False) -> list[Run]:
        """`fresh` drops are those on which nothing was chosen, however many seeds a plan has."""
        first = self.scenario.seed + MOST_SEEDS * fresh
        scenario = self._scenario(keys)
        drops = range(first, first + (seeds or self._seeds))
        return [Run(self._reader.read(scenario.model_copy(update={"seed": k}))) for k in drops]

    @property
    def can_scale_load(self) -> bool:
        return self.scenario.traffic.models <= _RATE_KEYS.keys()

    def with_load(self, factor: float) -> Keys:
        """More files or packets a second, and larger pictures or periodic packets."""
        scaled = [
            {
                name: [factor * rate for rate in getattr(own.traffic, name)]
                for name in map(_RATE_KEYS.__getitem__, sorted(own.traffic.models))
            }
            for own in by_service(self.scenario)
        ]
        if services := self.scenario.traffic.services:
            return {
                "traffic.services": [
                    own | rates for own, rates in zip(services, scaled, strict=True)
                ]
            }
        return {f"traffic.{name}": rates for name, rates in scaled[0].items()}

    @property
    def limited_sites(self) -> list[str]:
        links = self.scenario.backhaul.sites
        return [
            name
            for name, own in links.items()
            if own.latency_ms or math.isfinite(own.capacity_mbps)
        ]

    def with_upgraded(self, sites: Iterable[str]) -> Keys:
        perfect = {"capacity_mbps": math.inf, "latency_ms": 0}
        links = {name: own.model_dump() for name, own in self.scenario.backhaul.sites.items()}
        return {"backhaul.sites": links | dict.fromkeys(sites, perfect)}

    def with_capacity(self, capacity_mbps: float) -> Keys:
        """Of every site's link. Each keeps its latency."""
        links = self.scenario.backhaul.sites
        if capacity_mbps == math.inf and all(k.capacity_mbps == math.inf for k in links.values()):
            return {}
        return {
            "backhaul.sites": {
                name: links.get(name, SiteLink()).model_dump() | {"capacity_mbps": capacity_mbps}
                for name in self.scenario.layout.sites
            }
        }

    def with_links_as_budgets(self) -> Keys:
        """Each station gets its part of its site's link, which its multiplier then prices."""
        layout, links = self.scenario.layout, self.scenario.backhaul.sites
        sites = layout.cell_sites or ()
        capacities = [
            links[name].capacity_mbps if name in links else math.inf for name in layout.sites
        ]
        helpers = max(self.scenario.cooperation.cluster_cells - 1, 1)
        return {
            "backhaul.budget_mbps": [
                capacities[site] / sites.count(site) / helpers for site in sites
            ]
        }
