"""Services: kinds of mobiles, each with traffic of its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import ValidationError

from pco_core.errors import InputError
from pco_core.kernel import Ints
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import describe, mistake
from pcomimo.scenarios.sections import TrafficKeys
from pcomimo.scenarios.traffic_keys import traffic_mistakes

XR_BUDGET_MS, ON_TIME_TARGET = 10, 0.99
"""3GPP's, for XR."""


def _keys(scenario: Scenario, service: dict[str, Any]) -> TrafficKeys:
    keys = scenario.traffic.model_dump(exclude={"services"})
    own = {name: value for name, value in service.items() if name not in ("name", "share")}
    if own.get("model") == "xr":
        own.setdefault("delay_budget_ms", XR_BUDGET_MS)
    inherits_default = "period_ms" in own and keys["delay_budget_ms"] == keys["period_ms"]
    if own.get("model") == "periodic" or inherits_default:
        own.setdefault("delay_budget_ms", own.get("period_ms", keys["period_ms"]))
    if "delay_budget_ms" in own:
        own.setdefault("on_time_target", ON_TIME_TARGET)
    if own.get("model", "trace") != "trace":
        own.setdefault("path", "")
    try:
        return TrafficKeys.model_validate(
            keys | own | {"services": []}, context={"cells": scenario.network.cells}
        )
    except ValidationError as error:
        raise InputError(
            "\n".join(
                f"the service {service['name']}: {line}" for line in describe(error, "traffic")
            )
        ) from None


def by_service(scenario: Scenario) -> list[Scenario]:
    """For each, the scenario as if all mobiles had it. Without services, the scenario itself."""
    return [
        scenario.model_copy(update={"traffic": _keys(scenario, own)})
        for own in scenario.traffic.services
    ] or [scenario]


def services_of(scenario: Scenario, mobiles: int) -> Ints:
    """By mobile. They take turns, so that every cell has about the same mix."""
    shares = np.array([own["share"] for own in scenario.traffic.services] or [1.0])
    found, counts = np.zeros(mobiles, np.int64), np.zeros(len(shares))
    for mobile in range(mobiles if len(shares) > 1 else 0):
        found[mobile] = np.argmax(
            shares / shares.sum() * (mobile + 1) - counts - 1e-9 * np.arange(len(shares))
        )
        counts[found[mobile]] += 1
    return found


def service_mistakes(scenario: Scenario) -> Iterator[str]:
    if not scenario.traffic.services:
        yield from traffic_mistakes(scenario)
    elif scenario.centralised:
        yield mistake(
            "control.policy", scenario.control.policy, "cannot be solved for traffic.services"
        )
    for service, own in zip(scenario.traffic.services, by_service(scenario), strict=False):
        lines = traffic_mistakes(own)
        yield from (
            f"the service {service['name']}: {line}"
            for line in lines
            if not line.startswith("control.")
        )
