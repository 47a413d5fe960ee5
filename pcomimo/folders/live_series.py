"""A live run's rates and delays over time."""

import csv
import io
from pathlib import Path

import numpy as np

from pco_core.errors import InputError
from pco_core.kernel import Floats
from pcomimo.system.files import read_whole

SERIES_FILE = "live.csv"
_CHARTED = ("time_s", "mobile", "goodput_mbps", "mean_delay_ms")


def read_series(folder: Path) -> dict[str, Floats]:
    """What is undefined is NaN."""
    path = folder / SERIES_FILE
    raw = read_whole(path)
    try:
        rows = list(csv.DictReader(io.StringIO(raw.decode("utf-8-sig"), newline="")))
        if any(None in row or None in row.values() for row in rows):
            raise ValueError("a row has the wrong length")
        series = {name: np.array([float(row[name] or "nan") for row in rows]) for name in _CHARTED}
        if not (rows and np.isfinite([series["time_s"], series["mobile"]]).all()):
            raise ValueError("it has no rows, or one lacks its time or its mobile")
        return series
    except (KeyError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: is not as the live run wrote it ({error!r})") from None
