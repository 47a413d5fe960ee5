"""The two ways in which a run does not happen."""


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. Nothing was started or changed."""


class RunError(RuntimeError):
    """A run could not start, or could not finish."""

    def __init__(self, message: str, *actors: str) -> None:
        super().__init__(message)
        self.actors = actors
        """Those at fault, where that is known."""


def failure_words(error: BaseException, frame: int | None = None) -> str:
    """What follows the name of an actor that raised."""
    where = "" if frame is None else f" in frame {frame}"
    return f"failed{where} with {type(error).__name__}: {error}"
