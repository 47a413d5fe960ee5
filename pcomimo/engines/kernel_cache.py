"""Keep compiled kernels on disk, outside the install folder.

Numba checks only the file that defines a kernel, not those of the kernels it calls, and would run
stale code after an upgrade. So the folder is named by a hash of all the kernels' sources.
"""

import fcntl
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from pco_core.errors import RunError
from pco_core.kernel import Kernel, numba_internals
from pcomimo.system.release import PACKAGES, ROOT, source_digest

COMPILING = "Compiling the kernels. This takes up to 40 seconds, once for each policy."

_DEFINES_KERNELS = re.compile(rb"(?m)^@(kernel|inlined|pasted|vectorised)\b")
_IMPORT = re.compile(rb"(?m)^from ([\w.]+) import (?:\(([^)]*)\)|(.*))")
_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
JIT_IS_OFF = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_loaded: set[str] = set()


def kernel_sources() -> list[Path]:
    """The files that define kernels, and the agents' files from which those may take constants."""
    texts = {
        path: path.read_bytes() for package in PACKAGES for path in ROOT.glob(f"{package}/**/*.py")
    }
    waiting = [path for path, text in texts.items() if _DEFINES_KERNELS.search(text)]
    found = set(waiting)
    while waiting:
        for module, listed, names in _IMPORT.findall(texts[waiting.pop()]):
            stem = ROOT.joinpath(*module.decode().split("."))
            inner = (stem / name for name in re.findall(r"\w+", (listed or names).decode()))
            for path in (part.with_suffix(".py") for part in (stem, *inner)):
                # An agent's class and the driver only hand kernels their arguments.
                holds_constants = path.name != "agent.py" and ROOT / "pcomimo" not in path.parents
                if path in texts and holds_constants and path not in found:
                    found.add(path)
                    waiting.append(path)
    return sorted(found)


def _fingerprint() -> str:
    """All that Numba's own keys hold, so that a marker never vouches for code that is missing."""
    from llvmlite import binding

    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    settings = [os.environ.get(name) for name in _SETTINGS]
    return source_digest(
        kernel_sources(), repr((sys.version, version("numba"), processor, settings, ROOT))
    )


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


@contextmanager
def _numba_setting(name: str, value: Any) -> Iterator[None]:
    """For the block only: the caller may use Numba too."""
    from numba import config

    before = getattr(config, name)
    setattr(config, name, value)
    try:
        yield
    finally:
        setattr(config, name, before)


@contextmanager
def _only_compiler(folder: Path | None, function: Any) -> Iterator[None]:
    """One process compiles a kernel while the others wait, and then load it.

    A caller's lock is always taken before its callee's, so no two processes wait for each other.
    """
    if folder is None:
        yield
        return
    try:
        with open(folder / f"{function.__module__}.{function.__qualname__}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield
    except (OSError, EOFError, UnpicklingError) as error:
        raise RunError(
            f"cannot use the compiled kernels in {folder} ({error}): delete that folder, "
            "or set PCOMIMO_CACHE_DIR to another"
        ) from error


def _keep_on_disk(dispatcher: Any) -> None:
    with numba_internals():
        from numba.core.compiler_lock import global_compiler_lock

    folder, compile_for = cache_folder(), dispatcher.compile
    if folder:
        with global_compiler_lock, _numba_setting("CACHE_DIR", str(folder)):
            dispatcher.enable_caching()
        # Numba would first import its whole compiler, and SciPy. Finished code needs neither.
        with suppress(AttributeError):
            dispatcher._cache.load_overload = dispatcher._cache._load_overload

    def compile_once(signature: Any) -> Any:
        # Most loops run over a few antennas, where vector code costs more to enter than it saves.
        with (
            global_compiler_lock,
            _only_compiler(folder, dispatcher.py_func),
            _numba_setting("LOOP_VECTORIZE", int("fastmath" in dispatcher.targetoptions)),
        ):
            return compile_for(signature)

    dispatcher.compile = compile_once


def install() -> None:
    """From now on, each kernel comes from the cache or goes into it."""
    Kernel.prepare = staticmethod(_keep_on_disk)


def holds(kernel_set: str) -> bool:
    """Whether this set of kernels can run without being compiled."""
    if JIT_IS_OFF or kernel_set in _loaded:
        return True
    folder = cache_folder()
    return bool(folder and (folder / f"{kernel_set}.ready").exists())


@contextmanager
def loading(kernel_set: str, announce: Callable[[str], None] = lambda _: None) -> Iterator[None]:
    """A block that loads a set of kernels. If it has to compile them, the user is told."""
    install()
    if not holds(kernel_set):
        announce(COMPILING)
    yield
    if kernel_set not in _loaded and not JIT_IS_OFF and (folder := cache_folder()):
        with suppress(OSError):
            (folder / f"{kernel_set}.ready").touch()
    _loaded.add(kernel_set)
