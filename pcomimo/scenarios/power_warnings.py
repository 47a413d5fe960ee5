"""A power budget and a peak that do not do what they seem to."""

from collections.abc import Iterator

from pcomimo.scenarios.keys import Scenario


def power_warnings(scenario: Scenario) -> Iterator[str]:
    power, suffix = scenario.power, "dbm" if scenario.layout.given else "db"
    budgets, peaks = getattr(power, f"budget_{suffix}"), getattr(power, f"peak_{suffix}")
    radio = scenario.radio.entry.load("scenario")
    for cell, (budget, peak) in enumerate(zip(budgets, peaks or (), strict=False)):
        keys = f"power.peak_{suffix} is {peak:g} and power.budget_{suffix} {budget:g}"
        policy = scenario.control.policy_of(cell)
        if budget < peak and (words := radio.peak_warning(policy, peak - budget)):
            yield keys + words
        elif budget > peak:
            yield f"{keys}: no station can spend more than its peak. Raise the peak too."
