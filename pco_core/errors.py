"""The two ways in which a run does not happen."""


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. Nothing was started or changed."""


class RunError(RuntimeError):
    """A run could not start, or could not finish."""

    def __init__(self, message: str, *actors: str) -> None:
        super().__init__(message)
        self.actors = actors
        """Those at fault, where that is known."""


def unsupported(library: str, version: str, error: Exception) -> RunError:
    """For a private name of a library that has gone."""
    return RunError(
        f"{library} {version} lacks something that pcomimo needs ({error}): "
        f"install an earlier {library}, or a later pcomimo"
    )


def failure_words(error: BaseException, frame: int | None = None) -> str:
    """What follows the name of an actor that raised."""
    if isinstance(error, RunError):
        return f"failed: {error}"
    where = "" if frame is None else f" in frame {frame}"
    return f"failed{where} with {type(error).__name__}: {error}"


def raised_words(error: BaseException) -> str:
    """An exception from a user's code, with the last line of the first file that is not ours."""
    places, trace = [], error.__traceback__
    while trace:
        package = trace.tb_frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("contextlib", "bs_agent", "pcomimo", "cloudpickle"):
            places.append((trace.tb_frame.f_code.co_filename, trace.tb_lineno))
        trace = trace.tb_next
    lines = [f" ({file}, line {line})" for file, line in places if file == places[0][0]]
    return f"{type(error).__name__}: {error}{lines[-1] if lines else ''}"
