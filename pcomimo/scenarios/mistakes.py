"""Scenario mistakes in words: the key, the value, and what would be right."""

import json
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from pydantic import ValidationError

from pco_core.errors import InputError
from pcomimo.scenarios.keys import KEYS, SECTIONS
from pcomimo.scenarios.nearest import suggestion

_LONGEST_VALUE, _MOST_LISTED = 80, 8
HOW_TO_USE_A_PRESET = (
    'give the preset as the scenario itself, as pcomimo.run("dense-urban", overrides={...}), or '
    "write all its keys to a file with pcomimo init --preset dense-urban"
)
_SECTION_NAMES = ", ".join(SECTIONS)
_EXPECTATIONS = {
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "int_parsing_size": "is too large",
    "float_type": "must be a number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "greater_than_equal": "must be at least {ge:,.12g}",
    "less_than_equal": "must be at most {le:,.12g}",
    "value_error": "{error}",
}


def show(value: Any) -> str:
    """A value as it is written in TOML."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(show, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name} = {show(item)}' for name, item in value.items())}}}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def listed(items: Iterable[object]) -> str:
    """The first few, and how many more there are."""
    names = list(map(str, items))
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def mistake(key: str, value: Any, advice: str) -> str:
    shown = show(value)
    if len(shown) > _LONGEST_VALUE:
        shown = shown[:_LONGEST_VALUE] + "..."
    return f"{key} = {shown}: {advice}"


def unknown_key(key: str) -> str:
    section, _, name = key.rpartition(".")
    if key == "preset":
        return f"unknown key; {HOW_TO_USE_A_PRESET}"
    # The right name in the wrong section is nearer than a like name in the same one.
    if moved := [known for known in KEYS if known.rpartition(".")[2] == name.lower()]:
        return f"unknown key; did you mean {' or '.join(moved)}?"
    if section and section not in SECTIONS:
        return f"unknown key{suggestion(key, KEYS) or f'; the sections are {_SECTION_NAMES}'}"
    siblings = [known for known in (*KEYS, *SECTIONS) if known.rpartition(".")[0] == section]
    names = [known.rpartition(".")[2] for known in siblings]
    if nearest := get_close_matches(name.lower(), names, n=1):
        return f"unknown key; did you mean {siblings[names.index(nearest[0])]}?"
    return f"unknown key; the keys here are {', '.join(names)}"


def _named(choice: str) -> str:
    return choice if choice[0].isalpha() else show(choice)


def _advice(key: str, detail: Mapping[str, Any]) -> str:
    kind, context = detail["type"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown_key(key)
    if kind == "literal_error":
        names = re.findall(r"'(.*?)'", context["expected"])
        listed = ", ".join(map(_named, names))
        return f"must be one of {listed}{suggestion(str(detail['input']), names)}"
    return _EXPECTATIONS[kind].format(**context) if kind in _EXPECTATIONS else str(detail["msg"])


def describe(error: ValidationError, *section: str) -> list[str]:
    lines = []
    for detail in error.errors():
        key = ".".join(part for part in (*section, *detail["loc"]) if isinstance(part, str))
        lines.append(mistake(key, detail["input"], _advice(key, detail)))
    # One value given for all cells is wrong once for each.
    return list(dict.fromkeys(lines))


def refuse(mistakes: Iterable[str]) -> None:
    if lines := list(dict.fromkeys(mistakes)):
        raise InputError("\n".join(lines))
