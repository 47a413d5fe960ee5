"""A distributed base-station emulator for partial cooperative MIMO."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pco_core.errors import InputError, RunError
from pcomimo.version import __version__ as __version__

if TYPE_CHECKING:
    from pcomimo import envs, testing
    from pcomimo.emulator import Emulator
    from pcomimo.inspection.report import report
    from pcomimo.inspection.results import load
    from pcomimo.ofdm.channels import channels
    from pcomimo.planning.plan import plan
    from pcomimo.runs.resuming import resume
    from pcomimo.runs.runner import run
    from pcomimo.studies.compare import compare
    from pcomimo.studies.sweep import sweep

__all__ = [
    "Emulator",
    "InputError",
    "RunError",
    "channels",
    "compare",
    "envs",
    "load",
    "plan",
    "report",
    "resume",
    "run",
    "sweep",
    "testing",
]

_HOMES = {
    "Emulator": "emulator",
    "channels": "ofdm.channels",
    "compare": "studies.compare",
    "load": "inspection.results",
    "plan": "planning.plan",
    "report": "inspection.report",
    "resume": "runs.resuming",
    "run": "runs.runner",
    "sweep": "studies.sweep",
}


def __getattr__(name: str) -> Any:
    # Actors and `--help` import this package, and should not pay for what a run needs.
    if name in __all__ and os.name == "nt":
        # Not at import: pytest loads our plug-in into every project's tests.
        raise ImportError(import_module("pcomimo.platforms").obstacle_here())
    if name in _HOMES:
        return getattr(import_module(f"pcomimo.{_HOMES[name]}"), name)
    if name in ("envs", "testing"):
        return import_module(f"pcomimo.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
