"""A distributed base-station emulator for partial cooperative MIMO."""

from typing import TYPE_CHECKING, Any

from pco_core.errors import InputError, RunError

if TYPE_CHECKING:
    from pcomimo.runs.resuming import resume
    from pcomimo.runs.runner import run
    from pcomimo.studies.sweep import sweep

__all__ = ["InputError", "RunError", "resume", "run", "sweep"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    # Actors and `--help` import this package, and should not pay for what a run needs.
    if name == "run":
        from pcomimo.runs.runner import run

        return run
    if name == "resume":
        from pcomimo.runs.resuming import resume

        return resume
    if name == "sweep":
        from pcomimo.studies.sweep import sweep

        return sweep
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
