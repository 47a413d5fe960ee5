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
    """An exception from a user's code, with the method that we called and its file's last line."""
    places, trace = [], error.__traceback__
    while trace:
        package = trace.tb_frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("contextlib", "bs_agent", "pcomimo", "cloudpickle"):
            places.append((trace.tb_frame.f_code, trace.tb_lineno))
        trace = trace.tb_next
    words = f"{type(error).__name__}: {error}"
    if not places:
        return words
    file, method = places[0][0].co_filename, places[0][0].co_name
    *_, line = (line for code, line in places if code.co_filename == file)
    return f"{words} ({file}, line {line})" + f", in {method}" * (method != "<module>")
