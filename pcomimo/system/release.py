"""Which code this process runs."""

import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from pcomimo.version import __version__

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("pco_core", "bs_agent", "ms_agent", "channel_server", "backhaul", "pcomimo")


def source_digest(paths: Iterable[Path], salt: str = "") -> str:
    digest = hashlib.sha256(salt.encode())
    for path in paths:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class Release(NamedTuple):
    code: str
    """Checkouts share a version number, so this has a hash of the sources too."""
    libraries: str
    """Those that make the random numbers and the arithmetic."""


@cache
def release() -> Release:
    sources = source_digest(
        path for name in PACKAGES for path in sorted(ROOT.glob(f"{name}/**/*.py"))
    )
    return Release(
        f"pcomimo {__version__} (sources {sources[:8]})",
        f"NumPy {version('numpy')} and Numba {version('numba')}",
    )


def mismatch(found: str, wanted: str) -> str:
    return f"has {found}, and the driver has {wanted}: install the same version on every node"
