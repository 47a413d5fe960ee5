"""The values that a sweep gives to each key."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from pco_core.errors import InputError
from pco_core.limits import MAX_SWEEP_RUNS
from pcomimo.scenarios.keys import KEYS
from pcomimo.scenarios.loading import TABLE_PREFIXES, flat_keys, parse_value
from pcomimo.scenarios.mistakes import mistake, unknown_key

_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*"


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for letter in text:
        depth += (letter in "[{") - (letter in "]}")
        if letter == "," and depth == 0:
            items.append("")
        else:
            items[-1] += letter
    return [item.strip() for item in items]


def _steps(option: str, first: Decimal, last: Decimal, step: Decimal) -> list[float]:
    # Decimals keep 0.1 + 0.2 at 0.3, and so keep the last value in.
    if step == 0 or not 0 <= (last - first) / step < MAX_SWEEP_RUNS:
        advice = f"FIRST:LAST:STEP must step towards LAST, at most {MAX_SWEEP_RUNS:,} times"
        raise InputError(f"--vary {option}: {advice}")
    if abs(step) > abs(last - first) > 0:
        raise InputError(f"--vary {option}: the step passes LAST; the order is FIRST:LAST:STEP")
    values = [first + step * index for index in range(int((last - first) / step) + 1)]
    return [int(value) if value == int(value) else float(value) for value in values]


def parse_grid(options: Iterable[str]) -> dict[str, list[Any]]:
    """Each is KEY=A,B,C or KEY=FIRST:LAST:STEP."""
    grid: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        items = _items(text)
        if len(items) == 1 and text.startswith("[") and text.endswith("]"):
            items = _items(text[1:-1])
        if not (key and all(items)) or re.fullmatch(f"{_NUMBER}:{_NUMBER}", text):
            raise InputError(
                f"--vary {option}: must be KEY=A,B,C or KEY=FIRST:LAST:STEP, "
                "such as power.budget_db=0:20:4"
            )
        if key in grid:
            raise InputError(f"--vary {option}: {key} is varied twice; join the two lists")
        if stepped := re.fullmatch(":".join([_NUMBER] * 3), text):
            grid[key] = _steps(option, *map(Decimal, stepped.groups()))
        else:
            grid[key] = [parse_value(item) for item in items]
    return grid


def checked_grid(vary: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Plain values, each once, by dotted key."""
    if not isinstance(vary, Mapping):
        raise InputError(mistake("vary", vary, 'must be a mapping, as {"power.budget_db": [0, 4]}'))
    grid: dict[str, list[Any]] = {}
    for key, given in vary.items():
        if key not in KEYS and not str(key).startswith(TABLE_PREFIXES):
            raise InputError(f"cannot vary {key}: {unknown_key(str(key))}")
        if key == "seed":
            raise InputError("cannot vary seed: give the number of seeds, which start from it")
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(mistake(key, given, "must be a list of the values to try"))
        values = [plain for value in given for plain in flat_keys({key: value}).values()]
        if not values or None in values:
            raise InputError(mistake(key, values, "must list at least one value, and no None"))
        grid[key] = list({repr(value): value for value in values}.values())
    return grid
