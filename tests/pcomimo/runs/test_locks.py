"""A folder's lock is one that NFS would pass on."""

import fcntl
import os
import stat
from pathlib import Path

import pytest

from pcomimo import InputError
from pcomimo.system.locks import LOCK_FILE, is_locked, locked
from tests.support import run_local


def test_the_lock_is_on_a_regular_file_that_is_open_for_writing(monkeypatch):
    seen, flock = [], fcntl.flock

    def watched(handle, how):
        mode = fcntl.fcntl(handle, fcntl.F_GETFL) & os.O_ACCMODE
        seen.append((stat.S_ISREG(os.fstat(handle).st_mode), mode))
        flock(handle, how)

    monkeypatch.setattr(fcntl, "flock", watched)
    with locked(Path(), "run"):
        assert seen == [(True, os.O_RDWR)]
        with pytest.raises(InputError, match="another run is running"), locked(Path(), "run"):
            pass
        assert is_locked(Path())
    assert (is_locked(Path()), os.listdir()) == (False, [])


def test_a_file_that_its_last_holder_removed_meanwhile_is_not_the_lock(monkeypatch):
    flock = fcntl.flock

    def late(handle, how):
        monkeypatch.setattr(fcntl, "flock", flock)
        os.remove(LOCK_FILE)
        flock(handle, how)

    monkeypatch.setattr(fcntl, "flock", late)
    with locked(Path(), "run"):
        assert is_locked(Path())


def test_the_file_of_a_killed_command_is_in_nobodys_way():
    Path("run").mkdir()
    Path("run", LOCK_FILE).touch()
    assert run_local({"frames": 5}, out="run")["frames"] == 5
