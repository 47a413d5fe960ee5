"""What a key is made of: its type, range and default, and the checks of its value.

Keys that take one value or a list are validated with the cell count as context, and held as a
tuple with one entry for each cell. None marks a default that `resolve` derives.
"""

import math
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationInfo

from pco_core import limits
from pcomimo.scenarios.conditions import ReadIf


def _number(value: Any) -> Any:
    if isinstance(value, bool | str) or value != value:
        raise ValueError("must be a number")
    return value


def _finite(value: Any) -> Any:
    if _number(value) in (math.inf, -math.inf):
        raise ValueError("must be a finite number")
    return value


def per_cell(value: Any, info: ValidationInfo) -> Any:
    cells = (info.context or {})["cells"]
    if not isinstance(value, list | tuple):
        return (value,) * cells
    if len(value) != cells:
        raise ValueError(f"must be one value, or a list of {cells}: one for each cell")
    return value


def _per_link(value: Any, info: ValidationInfo) -> Any:
    cells = (info.context or {})["cells"]
    if not isinstance(value, list | tuple):
        return ((value,) * cells,) * cells
    if len(value) != cells or any(
        not isinstance(r, list | tuple) or len(r) != cells for r in value
    ):
        axes = "[ms][bs]" if info.field_name == "gain_db" else "[from][to]"
        raise ValueError(f"must be one value, or {cells} lists of {cells}, as {axes}")
    return value


def one_or_per_link(value: Any, info: ValidationInfo) -> Any:
    """For a key whose one value does not mean the same on every link."""
    rows = _per_link(value, info) if isinstance(value, list | tuple) else [[value]]
    if not all(type(item) in (int, float) and 0 <= item <= 1e6 for row in rows for item in row):
        raise ValueError("must be a number from 0 to 1,000,000, or a matrix of them")
    return value


def one_or_per_cell(kind: Any) -> BeforeValidator:
    """For a key that is usually one value, and stays one. A union would name two mistakes."""
    one, several = TypeAdapter(kind), TypeAdapter(tuple[kind, ...])

    def checked(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, list | tuple):
            return several.validate_python(per_cell(value, info))
        return one.validate_python(value)

    return BeforeValidator(checked)


def list_of_tables(value: Any, kind: type[BaseModel], one: str, example: str) -> Any:
    fields = {field.alias or name: field for name, field in kind.model_fields.items()}
    tables = [value] if isinstance(value, dict) else value
    if not isinstance(tables, list | tuple) or not all(isinstance(t, dict) for t in tables):
        raise ValueError(f"must be a list of tables, such as {example}")
    if len(tables) > limits.MAX_OUTAGES:
        raise ValueError(f"must list at most {limits.MAX_OUTAGES:,}")
    for given in tables:
        for name in given.keys() - fields:
            raise ValueError(f"{one} has no key {name}; write it as in {example}")
        for name in (name for name in fields if fields[name].is_required() and name not in given):
            raise ValueError(f"{one} needs a {name}, as in {example}")
    return tables


def list_of(count: int, words: str) -> BeforeValidator:
    """For a key that is so many numbers. `words` follow "must be"."""

    def checked(value: Any) -> Any:
        if not (isinstance(value, list | tuple) and len(value) == count):
            raise ValueError(f"must be {words}")
        return value

    return BeforeValidator(checked)


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict):
        return all(isinstance(name, str) and _is_plain(item) for name, item in value.items())
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float) and value == value


def plain_table(value: Any) -> Any:
    if not (isinstance(value, dict) and _is_plain(value)):
        raise ValueError("must be a table of numbers, text, true or false, and lists of them")
    return dict(sorted(value.items()))


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _column(value: Any) -> Any:
    if not (isinstance(value, str) or (type(value) is int and value >= 1)):
        raise ValueError("must be a heading in quotes, or a number from 1")
    return value


def between(low: float, high: float) -> Any:
    return Field(ge=low, le=high)


def key(default: Any, meaning: str) -> Any:
    return Field(default, description=meaning, validate_default=True)


_Value = TypeVar("_Value")
PerCell = Annotated[tuple[_Value, ...], BeforeValidator(per_cell)]
PerLink = Annotated[tuple[tuple[_Value, ...], ...], BeforeValidator(_per_link)]
Whole = Annotated[int, BeforeValidator(_finite)]
Real = Annotated[float, BeforeValidator(_finite)]
Unbounded = Annotated[float, BeforeValidator(_number)]
Seed = Annotated[Whole, between(0, 2**63 - 1)]
Frames = Annotated[Whole, between(1, limits.MAX_FRAMES)]
Share = Annotated[Real, between(0, 1)]
PowerDb = Annotated[Real, between(-50, 200)]
PowerDbm = Annotated[Real, between(-30, 70)]
Mbit = Annotated[Real, between(1e-6, 1e6)]
Mbps = Annotated[Real, between(0, 1e9)]
Column = Annotated[str | int, BeforeValidator(_column)]
MbpsOrUnlimited = Annotated[Unbounded, Field(ge=0)]


class Section(BaseModel):
    READ_IF: ClassVar[tuple[ReadIf, ...]] = ()
    """Conditions on all the keys that a class declares."""
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, serialize_by_alias=True
    )


def resolved(value: _Value | None) -> _Value:
    """The value of a key whose default `pcomimo.scenarios.resolve` derives."""
    assert value is not None, "the scenario has not been resolved"
    return value
