"""The station's settings among `control.parameters`, checked."""

from typing import Any, get_args, get_type_hints

from bs_agent.ofdm.settings import Settings, dotted
from pco_core.errors import InputError
from pcomimo.inputs import Inputs
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.nearest import suggestion

RANGES = {
    f"{part}.{name}": get_args(kind)
    for part, settings in get_type_hints(Settings).items()
    for name, kind in get_type_hints(settings, include_extras=True).items()
}
"""By setting: its type, its least value and its most."""
_READ_ONLY_BY = {
    "nulling": ("listening", "priced", "pooled"),
    "bids": ("priced",),
    "sharing": ("priced",),
    "sharing.credit_ms": ("priced", "pooled"),
    "sharing.debt_slots": ("priced", "pooled"),
    "pooling": ("pooled",),
}


def _check_value(name: str, value: Any) -> None:
    kind, least, most = RANGES[name]
    if not (type(value) in (int, kind) and least <= value <= most):
        wanted = f"must be a {'whole ' * (kind is int)}number from {least:,} to {most:,.0f}"
        raise InputError(mistake(f"control.parameters.{name}", value, wanted))


def check_parameters(inputs: Inputs) -> None:
    control = inputs.scenario.control
    for given, entry in control.parameters.items():
        part = given.partition(".")[0]
        entries = dotted({given: entry})
        for name in entries.keys() & RANGES.keys():
            _check_value(name, entries[name])
        unknown = sorted(entries.keys() - RANGES.keys())
        of_part = _READ_ONLY_BY.get(part, control.policies)
        readers = max(
            (_READ_ONLY_BY.get(name, of_part) for name in entries), key=len, default=of_part
        )
        if not unknown:
            inputs.unread_parameters.pop(given, None)
        if control.plugged_in:
            continue
        if unknown and part in Settings._fields:
            advice = f"there is no setting {unknown[0]}{suggestion(unknown[0], RANGES)}"
            inputs.unread_parameters[given] = advice
        elif unknown or not set(readers) & set(control.policies):
            cause = "plug-ins" if unknown else " and ".join(readers)
            hint = suggestion(given, RANGES) if unknown else ""
            warning = f"control.parameters.{given} has no effect: it is read only by {cause}{hint}"
            inputs.warnings.append(warning if hint else f"{warning}.")
