"""Compile a station's kernels, which take longest, in a process of its own while Ray starts."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pcomimo.engines import kernel_cache
from pcomimo.engines.job import Job, Notifier

_STATION = "bs-0"


@contextmanager
def compiling_ahead(job: Job, notifier: Notifier) -> Iterator[None]:
    """It only saves time. Whatever it fails to compile, the actors do."""
    if kernel_cache.holds(job.kernel_set(_STATION)) or not kernel_cache.cache_folder():
        yield
        return
    notifier.announce(kernel_cache.COMPILING)
    own = Job({_STATION: job.slices[_STATION]}, job.frames, job.log_every_frames)
    command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet) as compiler:
        try:
            assert compiler.stdin
            with suppress(OSError), compiler.stdin:
                pickle.dump(own, compiler.stdin)
            yield
        finally:
            compiler.kill()


def _compile(job: Job) -> None:
    with kernel_cache.loading(job.kernel_set(_STATION)):
        job.build(_STATION).load_kernels()


if __name__ == "__main__":
    _compile(pickle.load(sys.stdin.buffer))
