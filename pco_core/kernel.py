"""The one way that arithmetic is compiled, and the types that kernels take."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.types.misc import unliteral
from numpy.typing import NDArray

Complexes: TypeAlias = NDArray[np.complex128]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Record: TypeAlias = Any
"""One element of a structured array. Kernels receive it by reference."""
Records: TypeAlias = NDArray[Any]
"""A structured array. Python passes a record as an array of one, which is far cheaper."""

KERNELS: list[Any] = []
"""Every kernel defined so far, so that an engine can attach a disk cache to them."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _compile(function: _Function, inline: bool) -> _Function:
    options = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled = numba.njit(forceinline=inline, **options)(function)
    # Numba would compile a callee afresh for each constant that it is passed.
    template = getattr(compiled, "get_call_template", None)
    if template:
        compiled.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    KERNELS.append(compiled)
    return cast(_Function, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a function over preallocated state.

    Without Numba's runtime a kernel cannot allocate and pays for no reference counts. Without
    fast-math it rounds the same way whether Python calls it or another kernel inlines it, which
    keeps the engines bit-identical.
    """
    return _compile(function, inline=False)


def inlined(function: _Function) -> _Function:
    """A kernel that is copied into its callers.

    A call passes an array as a dozen words, which costs more than a loop over two antennas. Each
    copy lengthens the compile, so this is for the innermost kernels only.
    """
    return _compile(function, inline=True)


def uncompiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel's own Python, which NumPy can run on whole arrays."""
    return getattr(function, "py_func", function)


@contextmanager
def numba_setting(name: str, value: Any) -> Iterator[None]:
    """Change one of Numba's settings for the block only: the caller may use Numba too."""
    before = getattr(numba.config, name)
    setattr(numba.config, name, value)
    try:
        yield
    finally:
        setattr(numba.config, name, before)


def bind(function: Any, *arrays: Any, rest: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, which then takes values of the types in `rest`.

    This skips Numba's look-up by type, which costs an actor more than most kernels do.
    """
    if not numba.config.DISABLE_JIT:
        function = function.compile(tuple(map(numba.typeof, arrays + rest)))
    return partial(function, *arrays)


def record_type(**fields: Any) -> np.dtype[Any]:
    """A structured dtype. Each value is a dtype, or a (dtype, shape) pair for an array field."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def byte_view(array: NDArray[Any]) -> memoryview:
    """An array's own memory. Messages are copied in and out through it, faster than by NumPy."""
    return array.data.cast("B")


def to_plain(record: Record) -> dict[str, Any]:
    """A copy of a record as nested dicts, lists and numbers."""
    fields = {name: record[name] for name in record.dtype.names}
    return {
        name: to_plain(field) if isinstance(field, np.void) else field.tolist()
        for name, field in fields.items()
    }


def from_plain(record: Record, plain: dict[str, Any]) -> None:
    """Overwrite a record with what `to_plain` gave.

    A field that was added since then keeps its value, so that older checkpoints still open.
    """
    for name in filter(plain.__contains__, record.dtype.names):
        if record.dtype[name].names:
            from_plain(record[name], plain[name])
        else:
            record[name] = plain[name]
