"""Where pcomimo can run. `make` runs this file before installing, so it imports none of ours."""

from __future__ import annotations

import platform
import sys

PYTHONS = (3, 11), (3, 14)
SUPPORTED = "pcomimo needs Python 3.11 to 3.14, on Linux, WSL or a Mac with Apple silicon"


def obstacle(python: tuple[int, int], system: str, machine: str) -> str | None:
    """Why Ray, or pcomimo itself, cannot run there."""
    if not PYTHONS[0] <= python <= PYTHONS[1]:
        return f"{SUPPORTED}. This is Python {python[0]}.{python[1]}"
    if system == "Windows":
        return f"{SUPPORTED}. This is Windows outside WSL"
    if (system, machine) == ("Darwin", "x86_64"):
        return f"{SUPPORTED}. This Python is built for Intel Macs, and Ray is not"
    return None


def obstacle_here() -> str | None:
    return obstacle(sys.version_info[:2], platform.system(), platform.machine())


if __name__ == "__main__" and obstacle_here():
    sys.exit(f"error: {obstacle_here()}. To choose another Python: make PYTHON=python3.13")
