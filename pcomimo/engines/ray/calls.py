"""Waiting for Ray calls, without waiting for ever."""

from collections.abc import Callable, Mapping
from typing import Any

import ray
from ray.exceptions import RayActorError, RayError, RayTaskError

from pco_core.errors import RunError, failure_words


def reason(error: RayError) -> str:
    if isinstance(error, RayTaskError):
        return str(error.cause) if isinstance(error.cause, RunError) else failure_words(error.cause)
    last_line = str(error).strip().rpartition("\n")[2]
    # Ray's words for a killed process are a page of guesses.
    if isinstance(error, RayActorError) and "connection error code" in last_line:
        return "died: its process was killed or crashed"
    return f"died: {last_line}"


def gather(
    calls: Mapping[str, Any], patience_s: int, each_second: Callable[[], None] = lambda: None
) -> tuple[dict[str, Any], dict[str, RayError]]:
    """The answers and the errors, by the calls' names. A silent call is in neither."""
    names = {call: name for name, call in calls.items()}
    pending = list(names)
    # Counting short waits, not clock time, lets a run outlive Ctrl-Z or a laptop's sleep.
    for _ in range(patience_s):
        if not pending:
            break
        each_second()
        _, pending = ray.wait(pending, num_returns=len(pending), timeout=1)
    answers, errors = {}, {}
    for call, name in names.items():
        try:
            if call not in pending:
                answers[name] = ray.get(call, timeout=patience_s)
        except RayError as error:
            errors[name] = error
    return answers, errors
