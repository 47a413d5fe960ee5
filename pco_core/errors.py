"""The two ways in which a run does not happen."""


class InputError(ValueError):
    """A scenario, a file or an argument is wrong. Nothing was started or changed."""


class RunError(RuntimeError):
    """A run could not start, or could not finish."""
