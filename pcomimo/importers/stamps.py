"""A file is read again only once it has changed, however many scenarios name it."""

import os
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from pco_core.errors import InputError
from pcomimo.scenarios.layout_section import LayoutKeys

_Read = TypeVar("_Read")
_READ_WITH = {"path", "mobiles_path", "columns", "overruled_columns", "unit", "crs", "power_unit"}
_READ_WITH |= {"band", "area", "sectors", "reference_dbm", "seed", "model", "environment", "hall_m"}


def file_stamp(path: object) -> tuple[int, ...]:
    try:
        status = os.stat(str(path))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from None
    return status.st_ino, status.st_size, status.st_ctime_ns


@lru_cache(8)
def _read(reader: Callable[[LayoutKeys], Any], keys_json: str, stamps: object) -> Any:
    return reader(LayoutKeys.model_validate_json(keys_json))


def read_once(reader: Callable[[LayoutKeys], _Read]) -> Callable[[LayoutKeys], _Read]:
    """It asks a table's question of a new scenario. A stored one, which has its cells, goes on."""

    def read(keys: LayoutKeys) -> Any:
        stamps = tuple(map(file_stamp, filter(None, (keys.path, keys.mobiles_path))))
        table = _read(reader, keys.model_dump_json(include=_READ_WITH), stamps)
        if table.question and keys.cell_sites is None:
            raise InputError(table.question)
        return table

    return read
