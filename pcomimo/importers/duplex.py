"""Whether a table's band is paired, for FDD, or unpaired, for TDD: TS 38.104 and TS 36.101."""

import re
from contextlib import suppress

import nrarfcn

from pcomimo.importers.cells import is_blank
from pcomimo.importers.headings import Column

_LTE_TDD_BANDS = range(33, 55)
_LTE_TDD_CHANNELS, _LTE_CHANNELS = range(36_000, 65_536), range(1024, 120_000)


def paired_by_number(role: str, column: Column) -> bool | None:
    """From such as "n78", "B20", "TDD 2600" or an EARFCN."""
    label = next(cell for cell in column.cells if not is_blank(cell)).strip()
    if named := re.search("(?i)([ft])dd", label):
        return named[1] in "fF"
    if not (found := re.fullmatch(r"(?i)(?:[45]g|[a-z _-])*(\d+)(?:\.0*)?", label)):
        return None
    number = int(found[1])
    if role == "channel":
        return number not in _LTE_TDD_CHANNELS if number in _LTE_CHANNELS else None
    if role == "band" and number in _LTE_TDD_BANDS:
        return False
    with suppress(ValueError):
        return bool(nrarfcn.get_duplex_mode(f"n{number}") != "TDD") if role == "band" else None
    return None


def paired_by_frequency(ghz: float) -> bool | None:
    """Band 7 is paired, lies within the unpaired n41, and goes by the name 2600."""
    return None if ghz == 2.6 or 2.62 <= ghz <= 2.69 else ghz < 2.3
