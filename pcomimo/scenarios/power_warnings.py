"""A power budget and a peak that do not do what they seem to."""

from collections.abc import Iterator

from pco_core.radios import DEFAULT_RADIO
from pco_core.units import db_to_linear
from pcomimo.scenarios.keys import Scenario


def power_warnings(scenario: Scenario) -> Iterator[str]:
    power, suffix = scenario.power, "dbm" if scenario.layout.given else "db"
    budgets, peaks = getattr(power, f"budget_{suffix}"), getattr(power, f"peak_{suffix}")
    for cell, (budget, peak) in enumerate(zip(budgets, peaks or (), strict=False)):
        keys = f"power.peak_{suffix} is {peak:g} and power.budget_{suffix} {budget:g}"
        if budget < peak and scenario.radio.model != DEFAULT_RADIO:
            yield (
                f"{keys}: the peak has no effect, as this radio keeps to the budget in every slot."
            )
        elif budget < peak and scenario.control.policy_of(cell) == "independent":
            yield (
                f"{keys}, but independent sends at its peak: up to "
                f"{db_to_linear(peak - budget):,.3g} times the budget. Lower the peak too."
            )
        elif budget > peak:
            yield f"{keys}: no station can spend more than its peak. Raise the peak too."
