"""The memory that this machine can give a run."""

import resource
from collections.abc import Iterable
from pathlib import Path

import psutil

from pco_core.errors import InputError

_ACTOR_BYTES = 150 * 2**20
_GROUP = "the job's or container's memory"


def _memory_caps_bytes() -> dict[str, int]:
    """Those that a batch system or a container has set, by what they limit."""
    limits = {
        "address space (ulimit -v)": resource.RLIMIT_AS,
        "data (ulimit -d)": resource.RLIMIT_DATA,
    }
    caps = {name: resource.getrlimit(limit)[0] for name, limit in limits.items()}
    for line in _text_of(Path("/proc/self/cgroup")).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers in ("", "memory"):
            top, name = Path("/sys/fs/cgroup", controllers), "memory.max"
            name = "memory.limit_in_bytes" if controllers else name
            for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
                if (text := _text_of(top / folder / name).strip()).isdigit():
                    caps[_GROUP] = min(int(text), caps.get(_GROUP, 2**62))
    return {name: cap for name, cap in caps.items() if 0 < cap < 2**62}


def _text_of(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def memory_advice() -> str:
    """For a Ray that did not start. Its own errors seldom name the cause."""
    caps = [f"{name} to {cap / 2**30:.1f} GiB" for name, cap in _memory_caps_bytes().items()]
    advice = "That may be too little for Ray: ask for more, or use the local engine."
    return f"\nMemory is capped here: {', and '.join(caps)}. {advice}" if caps else ""


def _check_fits(subject: str, needed_bytes: int, caps_bytes: Iterable[int], advice: str) -> None:
    if needed_bytes > (free_bytes := min([psutil.virtual_memory().available, *caps_bytes])):
        raise InputError(
            f"{subject} about {needed_bytes / 2**30:.1f} GiB, and this machine has "
            f"{free_bytes / 2**30:.1f} GiB of memory free: use {advice}, or a cluster's address"
        )


def check_room_for_actors(actors: int) -> None:
    """Each is a process, so a ulimit does not cap their sum."""
    caps_bytes = [cap for name, cap in _memory_caps_bytes().items() if name == _GROUP]
    _check_fits(f"{actors} actors need", actors * _ACTOR_BYTES, caps_bytes, "the local engine")


def check_memory(needed_bytes: int) -> None:
    """For the channels and the CSI of a run that is all on this machine."""
    advice = "fewer mobiles or ports, a larger radio.subband_prbs, fewer layout.faded_links"
    _check_fits("the run needs", needed_bytes, _memory_caps_bytes().values(), advice)
