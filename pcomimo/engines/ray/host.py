"""What a private Ray needs of this machine, and where to find it when the usual place fails."""

import os
import resource
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

from pco_core.errors import InputError, RunError

_ACTOR_BYTES = 150 * 2**20
_GROUP = "the job's or container's memory"
_LONGEST_TEMP_BYTES = 35
"""A socket's path may have 103 bytes on any system, and Ray adds up to 68 to its folder's."""
_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")


def usable_cpus() -> int:
    """Ray heeds a container's quota, but not the affinity that batch systems set."""
    try:
        from ray._private.utils import get_num_cpus

        quota = max(1, int(get_num_cpus(override_docker_cpu_warning=True)))
    except (ImportError, TypeError):
        quota = os.cpu_count() or 1
    affinity = getattr(os, "sched_getaffinity", None)
    return min(quota, len(affinity(0))) if affinity else quota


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


def check_memory(actors: int) -> None:
    needed_bytes, free_bytes = actors * _ACTOR_BYTES, psutil.virtual_memory().available
    free_bytes = min(free_bytes, _memory_caps_bytes().get(_GROUP, free_bytes))
    if needed_bytes > free_bytes:
        raise InputError(
            f"{actors} actors need about {needed_bytes / 2**30:.1f} GiB, and this machine has "
            f"{free_bytes / 2**30:.1f} GiB of memory free: use the local engine, "
            "or a cluster's address"
        )


def _can_write(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"?")
    except OSError:
        return False
    return True


@contextmanager
def temp_settings() -> Iterator[dict[str, str]]:
    """Ray's usual folder if it will do. Otherwise a short one, which lasts for the block."""
    usual = os.environ.get("RAY_TMPDIR") or os.environ.get("TMPDIR") or _SHORT_FOLDERS[0]
    usual = os.path.abspath(usual)
    if len(os.fsencode(usual)) <= _LONGEST_TEMP_BYTES and _can_write(os.path.join(usual, "ray")):
        yield {"RAY_TMPDIR": usual}
        return
    for parent in _SHORT_FOLDERS:
        with suppress(OSError):
            short = tempfile.TemporaryDirectory("", "pcomimo-", parent, ignore_cleanup_errors=True)
            break
    else:
        raise RunError(
            f"Ray cannot keep its sockets in {usual}: set RAY_TMPDIR to a folder that can be "
            f"written, with a path of at most {_LONGEST_TEMP_BYTES} characters"
        )
    with short as folder:
        yield {"RAY_TMPDIR": folder}


@cache
def _own_token() -> str:
    """One for the process, as Ray remembers the first that it meets."""
    return secrets.token_hex(32)


def token_settings() -> dict[str, str]:
    """Ray keeps a token in the home folder. Where it cannot, it gets one that is never stored."""
    folder = os.path.expanduser("~/.ray")
    given = os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")
    if given or os.access(os.path.join(folder, "auth_token"), os.R_OK):
        return {}
    if os.path.isabs(folder) and _can_write(folder):
        return {}
    return {"RAY_AUTH_TOKEN": _own_token()}
