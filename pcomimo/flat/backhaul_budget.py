"""The default backhaul budget takes the power budget for the SNR, which a path gain belies."""

import math
from collections.abc import Sequence

from pcomimo.flat.scenario import papers_backhaul_mbps
from pcomimo.scenarios.fields import resolved
from pcomimo.scenarios.keys import Scenario
from pcomimo.scenarios.mistakes import show

_TELLING_GAIN_DB = 3


def default_budget_warnings(scenario: Scenario, snrs_db: Sequence[float]) -> list[str]:
    network, powers_db = scenario.network, scenario.power.budget_db
    budgets_mbps, wrong = list(resolved(scenario.backhaul.budget_mbps)), []
    for cell, (power_db, snr_db) in enumerate(zip(powers_db, snrs_db, strict=True)):
        is_default = budgets_mbps[cell] == papers_backhaul_mbps(network, power_db)
        if is_default and _TELLING_GAIN_DB < abs(snr_db - power_db) < math.inf:
            wrong.append(budgets_mbps[cell])
            budgets_mbps[cell] = papers_backhaul_mbps(network, snr_db)
    if not wrong:
        return []
    right = [float(f"{budget_mbps:.3g}") for budget_mbps in budgets_mbps]
    return [
        f"The default backhaul budget, {max(wrong):.3g} Mbit/s, takes power.budget_db for the SNR, "
        "but the channel's gain is not 0 dB. For the paper's budget at the mean SNR, set "
        f"backhaul.budget_mbps = {show(right)}."
    ]
