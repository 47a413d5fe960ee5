"""What a private Ray needs of this machine, and where to find it when the usual place fails."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from pco_core.errors import RunError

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
