"""A plug-in as bytes. Its code goes by value, since a node need not have the user's files."""

import io
import marshal
import pickle
import sys
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

_CLASS_MAKERS = ("_make_skeleton_class", "_make_skeleton_enum")
_MOVED = {("pcomimo.envs.agent", "Agent"): ("pcomimo.flat.learning", "Agent")}
"""Classes that older checkpoints know by another name."""


class _Freezer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            # cloudpickle would drop its file's name, which errors and debuggers need.
            return marshal.loads, (marshal.dumps(value),)
        # A thawed module is a copy, though one of its name may be imported here.
        if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is not value:
            names = {name: item for name, item in vars(value).items() if name != "__builtins__"}
            return cloudpickle.cloudpickle.dynamic_subimport, (value.__name__, names)
        return super().reducer_override(value)


class _Thawer(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(*_MOVED.get((module, name), (module, name)))
        if not (module.startswith("cloudpickle") and name in _CLASS_MAKERS):
            return found
        # Given a class's tracking id, cloudpickle reuses the class. Cells in one process would
        # then share its attributes and globals, as they cannot on Ray.
        return lambda *arguments: found(*arguments[:-2], None, arguments[-1])


class PolicyCode(NamedTuple):
    frozen_class: bytes
    sha256: str
    """Of its name, its source files, and the data that those load."""
    bid_numbers: int = 0
    chooses_beams: bool = False
    listens: bool = False

    @property
    def traits(self) -> dict[str, Any]:
        """Those of a `Policy` that it declares."""
        return {
            "bid_numbers": self.bid_numbers,
            "chooses_streams": self.chooses_beams,
            "listens": self.listens,
        }

    def load(self) -> Any:
        return self.thaw(self.frozen_class)

    @staticmethod
    def freeze(policy: Any) -> bytes:
        frozen = io.BytesIO()
        _Freezer(frozen).dump(policy)
        return frozen.getvalue()

    @staticmethod
    def thaw(frozen: bytes) -> Any:
        return _Thawer(io.BytesIO(frozen)).load()
