"""A distributed base-station emulator for partial cooperative MIMO."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pco_core.errors import InputError, RunError

if TYPE_CHECKING:
    from pcomimo.inspection.results import load
    from pcomimo.runs.resuming import resume
    from pcomimo.runs.runner import run
    from pcomimo.studies.sweep import sweep

__all__ = ["InputError", "RunError", "load", "resume", "run", "sweep"]
__version__ = "0.1.0"

_HOMES = {
    "load": "inspection.results",
    "resume": "runs.resuming",
    "run": "runs.runner",
    "sweep": "studies.sweep",
}


def __getattr__(name: str) -> Any:
    # Actors and `--help` import this package, and should not pay for what a run needs.
    if name in _HOMES:
        return getattr(import_module(f"pcomimo.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
