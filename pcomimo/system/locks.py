"""One command at a time in a folder.

The lock is on a regular file, since NFS does not pass a folder's lock to its other clients. The
file is removed afterwards. One that a killed command left behind locks nothing.
"""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pco_core.errors import InputError

LOCK_FILE = ".lock"
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)


def _opened(path: Path) -> int | None:
    """None in a folder that can only be read, where this command can do no harm."""
    # NFS locks only what is open for writing. Another user's file may be open for reading only.
    for flags in (os.O_RDWR | os.O_CREAT, os.O_RDONLY):
        try:
            return os.open(path, flags | os.O_NOFOLLOW, 0o666)
        except OSError as error:
            if flags != os.O_RDONLY and error.errno not in _READ_ONLY:
                raise InputError(f"{path}: {error.strerror}") from None
    return None


def _took(handle: int, path: Path) -> bool:
    """False if the last holder removed the file after it was opened here."""
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(handle), os.stat(path))
    except BlockingIOError:
        raise
    except OSError as error:
        # Some network file systems have no locks. Files are still written whole.
        return error.errno not in (errno.ENOENT, errno.ESTALE)


@contextmanager
def locked(folder: Path, work: str) -> Iterator[None]:
    """Keep other commands out. The lock ends with this process, however that ends."""
    path = folder / LOCK_FILE
    while (handle := _opened(path)) is not None:
        with open(handle, "rb"):
            try:
                if not _took(handle, path):
                    continue
            except BlockingIOError:
                raise InputError(f"{folder}: another {work} is running in it") from None
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
            return
    yield


def is_locked(folder: Path) -> bool | None:
    """Whether a command is at work in it. None on a file system without locks."""
    try:
        handle = os.open(folder / LOCK_FILE, os.O_RDONLY)
    except OSError:
        return False
    try:
        fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return True if isinstance(error, BlockingIOError) else None
    finally:
        os.close(handle)
    return False
