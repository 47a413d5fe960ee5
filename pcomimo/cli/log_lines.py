"""Log records, for a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from pcomimo.folders.logs import COMMON_FIELDS

_LONGEST_LIST = 5


def _value(value: Any) -> str:
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"[{_value(value[0])} {_value(value[1])} ... {_value(value[-1])}]"
        return f"[{' '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= value < 1e9 else f"{value:.4g}"
    if isinstance(value, str) and not (value.isprintable() and " " not in value):
        return repr(value)
    return "-" if value is None else str(value)


def pairs(fields: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from pairs(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            yield from (f"\n    {' '.join(pairs(row))}" for row in value)
        else:
            yield f"{prefix}{name}={_value(value)}"


def format_record(record: Mapping[str, Any]) -> str:
    details = {name: value for name, value in record.items() if name not in COMMON_FIELDS}
    event = record["event"] if record["level"] == "info" else record["event"].upper()
    head = f"frame {record['frame']:<8} {record['actor']:<8} {event:<8}"
    return "\n".join(map(str.rstrip, f"{head} {' '.join(pairs(details))}".split("\n")))
