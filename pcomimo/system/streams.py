"""Output that nobody may be reading. Work goes on when a pipe closes or a log's disk fills."""

import os
import sys
from contextlib import suppress
from typing import Any


class Forgiving:
    """`sys.stdout` or `sys.stderr`, whichever object that is at the moment."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        return getattr(getattr(sys, self._name), name)

    def write(self, text: str) -> int:
        stream = getattr(sys, self._name)
        try:
            if stream:
                stream.write(text)
                stream.flush()
        except OSError:
            # Python would try what is buffered once more as it exits, and report a failure.
            with suppress(OSError), open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
        return len(text)

    def flush(self) -> None:
        self.write("")


STDOUT: Any = Forgiving("stdout")
STDERR: Any = Forgiving("stderr")


def say(line: str) -> None:
    print(line, file=STDERR)
