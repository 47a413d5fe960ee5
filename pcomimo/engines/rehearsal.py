"""Load the kernels before the clock starts, by running one frame of a small job."""

import threading
from collections.abc import Callable

from pco_core.kernel import numba_setting
from pcomimo.engines import kernel_cache
from pcomimo.engines.job import Job
from pcomimo.engines.local import LocalEngine

COMPILING = "Compiling the kernels. This happens once, and takes about half a minute."

_loaded: set[str] = set()
_loading = threading.Lock()
"""An actor's new attempt can begin while the last is still compiling."""


def _kernel_set(rehearsal: Job) -> str:
    kernels = "steps" if rehearsal.traced_frames else "loop"
    return f"adaptive-{kernels}" if rehearsal.network.adaptive else kernels


def needs_compiling(rehearsal: Job) -> bool:
    name = _kernel_set(rehearsal)
    return name not in _loaded and not kernel_cache.holds(name)


def rehearse(rehearsal: Job, announce: Callable[[str], None] = lambda _: None) -> None:
    name = _kernel_set(rehearsal)
    with _loading:
        if name in _loaded:
            return
        if needs_compiling(rehearsal):
            announce(COMPILING)
        # Most loops run over a few antennas, where vector code costs more to enter than it saves.
        with kernel_cache.filling(name), numba_setting("LOOP_VECTORIZE", 0):
            list(LocalEngine(rehearsal).stretches())
        _loaded.add(name)
