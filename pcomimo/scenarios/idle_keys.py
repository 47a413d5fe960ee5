"""Keys that were changed but that the chosen models never read."""

from operator import attrgetter

from pco_core.mistakes import show
from pco_core.resolve import resolve
from pco_core.scenario import KEYS, Scenario

_CHOSEN_BY = {
    "finite": "channel.model",
    "gaussian": "channel.error",
    "mismatch": "channel.error",
    "aged": "channel.error",
    "poisson": "traffic.model",
    "learned": "control.policy",
    "fixed": "control.policy",
}
"""A key that only one model reads has a description that begins with that model's name."""


def _values(scenario: Scenario, key: str) -> set[object]:
    value = attrgetter(key)(scenario)
    return set(value) if isinstance(value, tuple) else {value}


def idle_key_warnings(scenario: Scenario) -> list[str]:
    defaults, warnings = resolve({}), []
    for key, field in KEYS.items():
        model = str(field.description).partition(":")[0]
        if model not in _CHOSEN_BY or _values(scenario, key) == _values(defaults, key):
            continue
        chooser = _CHOSEN_BY[model]
        if chooser == "channel.error" and scenario.channel.model == "file":
            warnings.append(f"{key} has no effect: a channel file brings its own h_hat.")
        elif model not in _values(scenario, chooser):
            warnings.append(f"{key} has no effect: it is read only with {chooser} = {show(model)}.")
    return warnings
