"""Keep compiled kernels on disk, outside the install folder.

Numba checks only the file that defines a kernel, not those of the kernels it calls, and would run
stale code after an upgrade. So the folder is named by a hash of all the kernels' sources.
"""

import fcntl
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from pickle import UnpicklingError

import numba
from numba.core.caching import NullCache

from pco_core.errors import RunError
from pco_core.kernel import KERNELS, numba_setting
from pcomimo.engines.release import AGENT_SOURCES, source_digest

_SOURCES = (
    *AGENT_SOURCES,
    "pcomimo/engines/compiled_loop.py",
    "pcomimo/engines/orders.py",
    "pcomimo/optimum/*.py",
)


def _fingerprint() -> str:
    # Numba does not tell code with bounds checks from code without.
    return source_digest(_SOURCES, f"{sys.version} {numba.__version__} {numba.config.BOUNDSCHECK}")


def _candidates() -> list[Path]:
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "pcomimo"
    chosen = os.environ.get("PCOMIMO_CACHE_DIR") or home
    return [Path(chosen), Path(tempfile.gettempdir(), f"pcomimo-{os.getuid()}")]


@cache
def cache_folder() -> Path | None:
    """The first place that this user owns and can write to. Its files are code, hence the owner."""
    for base in _candidates():
        folder = base / _fingerprint()
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            if base.stat().st_uid != os.getuid():
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _attach(folder: Path) -> None:
    """Give every kernel that has been imported its cache."""
    with numba_setting("CACHE_DIR", str(folder)):
        for function in KERNELS:
            if isinstance(function._cache, NullCache):
                function.enable_caching()


def holds(kernel_set: str) -> bool:
    """Whether this set of kernels can run without being compiled."""
    folder = cache_folder()
    return bool(numba.config.DISABLE_JIT or (folder and (folder / f"{kernel_set}.ready").exists()))


@contextmanager
def filling(kernel_set: str) -> Iterator[None]:
    """Kernels first called in the block come from the cache, or go into it.

    One process compiles while the others wait. That saves their work, and Numba's index can name
    the wrong code if two write it at once.
    """
    folder = cache_folder()
    if folder is None or numba.config.DISABLE_JIT:
        yield
        return
    _attach(folder)
    try:
        with open(folder / "lock", "w") as lock:
            if not holds(kernel_set):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if holds(kernel_set):
                fcntl.flock(lock, fcntl.LOCK_UN)
            yield
            (folder / f"{kernel_set}.ready").touch()
    except (OSError, EOFError, UnpicklingError) as error:
        raise RunError(
            f"cannot use the compiled kernels in {folder} ({error}): delete that folder, "
            "or set PCOMIMO_CACHE_DIR to another"
        ) from error
