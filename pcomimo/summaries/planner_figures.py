"""A summary's figures by service and by site."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from bs_agent.flows.figures import packet_figures
from bs_agent.flows.packets import PacketLedger
from pco_core.units import bits_to_mbps, ratio
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.planner_keys import SiteLink
from pcomimo.scenarios.services import by_service, services_of

Rows = Sequence[Mapping[str, Any]]

_SATISFIED_SHARE = 0.99


def satisfied_fraction(mobiles: Rows) -> float | None:
    shares = [m["within_delay_budget"] for m in mobiles if m["within_delay_budget"] is not None]
    return ratio(sum(share > _SATISFIED_SHARE for share in shares), len(shares))


def edge_and_geometric_mean(rates: Sequence[float]) -> tuple[float, float]:
    """Of the mobiles' rates: the one at 5%, and the mean that proportional fairness maximises."""
    mean = np.exp(np.log(rates).mean()) if all(rates) else 0
    return float(np.percentile(rates, 5)), float(mean)


def service_figures(
    scenario: Scenario, mobiles: Rows, ledgers: Sequence[PacketLedger], frames: int
) -> dict[str, Any]:
    found, kinds = {}, services_of(scenario, len(mobiles)).tolist()
    for kind, (service, own) in enumerate(
        zip(scenario.traffic.services, by_service(scenario), strict=False)
    ):
        members = [k for k in range(len(mobiles)) if kinds[k] == kind]
        figures = packet_figures([ledgers[k] for k in members], scenario.network.frame_ms, frames)
        del figures["estimated_packet_delays"]
        rates = {
            name: [mobiles[k][name] for k in members] for name in ("offered_mbps", "goodput_mbps")
        }
        target, on_time = max(resolved(own.traffic.on_time_target)), figures["within_delay_budget"]
        found[service["name"]] = figures | {
            "mobile_count": len(members),
            **{
                name: fmean(values) if values and None not in values else None
                for name, values in rates.items()
            },
            "satisfied_fraction": satisfied_fraction([mobiles[k] for k in members]),
            "delay_budget_ms": max(resolved(own.traffic.delay_budget_ms)),
            "on_time_target": target,
            "misses_delay_budget": on_time is not None and on_time < target,
        }
    return found


def sent_bits(link: Mapping[str, Any]) -> int:
    return int(link["data_bits"] + link["csit_bits"] + link["multiplier_bits"] + link["beam_bits"])


def site_figures(
    scenario: Scenario, backhaul: Mapping[str, Any], frames: int
) -> list[dict[str, Any]]:
    """Over the whole run. Without a layout each cell is a site."""
    sites = scenario.layout.cell_sites or range(scenario.network.cells)
    names, frame_ms = scenario.layout.sites or tuple(map(str, sites)), scenario.network.frame_ms
    bits = [dict.fromkeys(("sent", "received", "within", "shared"), 0) for _ in names]
    for link in backhaul["links"]:
        sender, receiver = sites[link["from"]], sites[link["to"]]
        bits[sender]["within" if sender == receiver else "sent"] += sent_bits(link)
        bits[sender]["shared"] += link["data_bits"] * (sender != receiver)
        bits[receiver]["received"] += sent_bits(link) * (sender != receiver)
    rows = []
    for site, name in enumerate(names):
        link, peaks = scenario.backhaul.sites.get(name, SiteLink()), backhaul.get("site_peak_bits")
        rows.append(
            {
                "name": name,
                "capacity_mbps": link.capacity_mbps if math.isfinite(link.capacity_mbps) else None,
                "latency_ms": link.latency_ms,
            }
            | {
                f"{way}_mbps": bits_to_mbps(total, frames, frame_ms) if frames else None
                for way, total in bits[site].items()
            }
            | {"peak_mbps": bits_to_mbps(max(peaks[site]), 1, frame_ms) if peaks else None}
        )
    return rows
