"""From FILE.py:Class, or a class, to code that can travel."""

import hashlib
import inspect
import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from pco_core.errors import InputError, raised_words
from pco_core.limits import MAX_BID_NUMBERS
from pcomimo.plugins.code import PolicyCode
from pcomimo.scenarios.mistakes import mistake
from pcomimo.scenarios.nearest import suggestion
from pcomimo.scenarios.sections import PASSED_CLASS
from pcomimo.system.release import PACKAGES

_MODULE_NAME = "pcomimo_plugin"
_READS = re.compile(rb"\b(open|load\w*|read(_\w+)?|\w*from(txt|file)|getenv)\(|\benviron\b")
_INSTALL_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(inspect.__file__).parent


class PassedClasses(dict[str, type]):
    """Plug-ins that were passed from Python, by what a scenario calls them."""

    def named(self, value: Any) -> Any:
        """With each class in it, however deep, replaced by its name."""
        if isinstance(value, Mapping):
            return {key: self.named(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [*map(self.named, value)]
        if not isinstance(value, type):
            return value
        stem = PASSED_CLASS + ":" + re.sub(r"\W", "_", value.__name__)
        names = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
        return next(name for name in names if self.setdefault(name, value) is value)


def _own_modules(folder: Path) -> dict[str, Path]:
    """The user's imported modules in and under a folder, with their files."""
    found = {}
    for name, module in list(sys.modules.items()):
        file = inspect.getattr_static(module, "__file__", None)
        if not isinstance(file, str) or name.partition(".")[0] in (*PACKAGES, "__main__"):
            continue
        path = Path(file).absolute()
        installed = _INSTALL_FOLDERS & set(path.parts) or path.is_relative_to(_STANDARD_LIBRARY)
        if path.suffix == ".py" and path.is_relative_to(folder) and not installed:
            found[name] = path
    return found


def _check_class(policy: Any) -> None:
    if not isinstance(policy, type):
        raise InputError(f"must be a class, and is a {type(policy).__name__}")
    if not callable(getattr(policy, "decide", None)):
        raise InputError("needs a method decide(self, seen)")
    try:
        inspect.signature(policy).bind_partial("station")
    except (TypeError, ValueError):
        raise InputError("needs a method __init__(self, station)") from None
    if hasattr(policy, "make_bid"):
        numbers = getattr(policy, "bid_numbers", None)
        if type(numbers) is not int or not 1 <= numbers <= MAX_BID_NUMBERS:
            raise InputError(f"has make_bid, and so needs bid_numbers, from 1 to {MAX_BID_NUMBERS}")


def _packed(policy: Any, folder: Path) -> PolicyCode:
    _check_class(policy)
    modules, digest = _own_modules(folder), hashlib.sha256(policy.__qualname__.encode())
    with ExitStack() as stack:
        for name in sorted(modules):
            with suppress(OSError):
                digest.update(modules[name].read_bytes())
            module = sys.modules[name]
            if module.__name__ == name and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            frozen = PolicyCode.freeze(policy)
        except Exception as error:
            raise InputError(f"cannot be sent to the stations, as it uses: {error}") from error
    bid_numbers = policy.bid_numbers if hasattr(policy, "make_bid") else 0
    flags = (bool(getattr(policy, name, False)) for name in ("chooses_beams", "listens"))
    return PolicyCode(frozen, digest.hexdigest(), bid_numbers, *flags)


@contextmanager
def _imported(path: Path) -> Iterator[ModuleType]:
    """It and its neighbours are forgotten afterwards, so that the next run sees any edits."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    known, module = set(sys.modules), ModuleType(_MODULE_NAME)
    module.__file__, sys.modules[_MODULE_NAME] = str(path), module
    sys.path.insert(0, str(path.parent))
    try:
        try:
            exec(compile(source, path, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"does not load: {raised_words(error)}") from error
        yield module
    finally:
        sys.path.remove(str(path.parent))
        for name in {_MODULE_NAME, *_own_modules(path.parent)} - known:
            del sys.modules[name]


def _loaded_data(source: bytes, *holders: Any) -> bytes:
    """What a file may have read as it was imported, such as trained weights."""
    if not _READS.search(source):
        return b""
    parts = []
    for name, value in (item for holder in holders for item in vars(holder).items()):
        if not (
            name.startswith("__")
            or inspect.isroutine(value)
            or isinstance(value, type | ModuleType)
        ):
            with suppress(Exception):  # What cannot be pickled does not reach the stations.
                parts.append(pickle.dumps(value))
    return b"".join(parts)


def _from_file(path: Path, name: str) -> PolicyCode:
    with _imported(path) as module:
        if name not in vars(module):
            policies = [key for key, value in vars(module).items() if hasattr(value, "decide")]
            held = f"; it has {', '.join(policies)}" if policies else ""
            raise InputError(f"the file has no {name}{suggestion(name, policies) or held}")
        code, source = _packed(vars(module)[name], path.parent), path.read_bytes()
        data = _loaded_data(source, module, vars(module)[name])
        helpers = _own_modules(path.parent)
        for helper in sorted(helpers.keys() - {_MODULE_NAME}):
            with suppress(OSError):
                data += _loaded_data(helpers[helper].read_bytes(), sys.modules[helper])
    # Hashed again, for a file that lies among installed ones.
    return code._replace(sha256=hashlib.sha256(source + code.sha256.encode() + data).hexdigest())


def load_policy(setting: str, passed: Any = None) -> PolicyCode:
    """`setting` is the scenario's `control.policy`, and `passed` the class that it may name."""
    file, _, name = setting.rpartition(":")
    try:
        if file != PASSED_CLASS:
            return _from_file(Path(file), name)
        if not isinstance(passed, type):
            raise InputError("was a class passed from Python; pass it again, or name its file")
        home = getattr(sys.modules.get(passed.__module__), "__file__", None)
        code = _packed(passed, Path(home).absolute().parent if home else Path.cwd())
        # Its files do not tell all: it may be from a notebook, or hold trained weights.
        return code._replace(sha256=hashlib.sha256(code.frozen_class).hexdigest())
    except InputError as error:
        raise InputError(mistake("control.policy", Path(setting).name, str(error))) from error
