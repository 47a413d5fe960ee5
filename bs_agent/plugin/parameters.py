"""Which of `control.parameters` a plug-in takes. Where cells run several, each gets its own."""

import inspect
from collections.abc import Mapping
from copy import deepcopy
from typing import Any


def taken_by(policy: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    _, *named = inspect.signature(policy).parameters.values()
    takes_any = any(part.kind is part.VAR_KEYWORD for part in named)
    names = {part.name for part in named}
    return {name: deepcopy(item) for name, item in parameters.items() if takes_any or name in names}
