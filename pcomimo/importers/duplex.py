"""Whether a table's band is paired, for FDD, or unpaired, for TDD: TS 38.104 and TS 36.101."""

import re
from contextlib import suppress

import nrarfcn
import numpy as np

from pcomimo.importers.cells import is_blank, is_value
from pcomimo.importers.headings import Column
from pcomimo.importers.values import decimal_mark, numbers

_LTE_TDD_BANDS = range(33, 55)
_LTE_TDD_CHANNELS, _LTE_CHANNELS = range(36_000, 65_536), range(1024, 120_000)


def paired_by_number(role: str, column: Column) -> bool | None:
    """From such as "n78", "B20", "TDD 2600" or an EARFCN."""
    label = next(cell for cell in column.cells if not is_blank(cell)).strip()
    if named := re.search("(?i)([ft])dd", label):
        return named[1] in "fF"
    if role == "channel" and is_value(label):
        channel = round(np.nanmax(numbers(column, decimal_mark([column]))))
        return channel not in _LTE_TDD_CHANNELS if channel in _LTE_CHANNELS else None
    found = re.fullmatch(r"(?i)(?:[45]g|[a-z _-])*(\d+)(?:\.0*)?", label)
    if role != "band" or not found:
        return None
    if (band := int(found[1])) in _LTE_TDD_BANDS:
        return False
    with suppress(ValueError):
        return bool(nrarfcn.get_duplex_mode(f"n{band}") != "TDD")
    return None


def paired_by_frequency(ghz: float) -> bool | None:
    """Band 7 is paired, lies within the unpaired n41, and goes by the name 2600."""
    return None if ghz == 2.6 or 2.62 <= ghz <= 2.69 else ghz < 2.3
