"""A plug-in's code, and the parameters that it takes."""

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any, Protocol


class Code(Protocol):
    """A plug-in's class, and the way to turn its objects into bytes and back."""

    def load(self) -> Callable[..., Any]: ...

    def freeze(self, policy: Any) -> bytes: ...

    def thaw(self, frozen: bytes) -> Any: ...


def taken_by(policy: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `control.parameters` that its `__init__` names."""
    _, *named = inspect.signature(policy).parameters.values()
    takes_any = any(part.kind is part.VAR_KEYWORD for part in named)
    names = {part.name for part in named}
    return {name: deepcopy(item) for name, item in parameters.items() if takes_any or name in names}
