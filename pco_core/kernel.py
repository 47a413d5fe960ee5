"""The one way that arithmetic is compiled, and the types that kernels take."""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property, partial, update_wrapper
from types import FunctionType
from typing import Any, ClassVar, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pco_core.errors import unsupported

Complexes: TypeAlias = NDArray[np.complex128]
Complex64s: TypeAlias = NDArray[np.complex64]
Float32s: TypeAlias = NDArray[np.float32]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Record: TypeAlias = Any
"""One element of a structured array. Kernels receive it by reference.

Each kind of record has its own name for this, beside its fields.
"""
Records: TypeAlias = NDArray[Any]
"""A structured array. Python passes a record as an array of one, which is far cheaper."""

_ANY_ORDER = {"reassoc", "contract", "nsz", "arcp"}
_SUBROUTINES: tuple[dict[Any, Any], ...] = ({}, {})
"""Numba's own small routines, such as the complex product: without fast-math, and with it."""
_Function = TypeVar("_Function", bound=Callable[..., Any])


@contextmanager
def numba_internals() -> Iterator[None]:
    """A block that needs names which Numba does not promise to keep."""
    try:
        yield
    except (ImportError, AttributeError, KeyError) as error:
        import numba

        raise unsupported("Numba", numba.__version__, error) from error


def _copy(function: Any, suffix: str, replaced: Mapping[str, Any]) -> Any:
    """Under another name, by which Numba tells compiled code and cache files apart."""
    names = function.__globals__ | dict(replaced) if replaced else function.__globals__
    copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__)
    copy.__qualname__, copy.__doc__ = f"{function.__qualname__}_{suffix}", function.__doc__
    return copy


def _keep_roundings_apart(dispatcher: Any) -> None:
    """Numba compiles such a routine once, with its first caller's fast-math, for all callers."""
    with numba_internals():
        from numba.core.compiler_lock import global_compiler_lock

        context, compile_for = dispatcher.targetdescr.target_context, dispatcher.compile

    def compile_apart(signature: Any) -> Any:
        with global_compiler_lock:
            with numba_internals():
                others = context.cached_internal_func
            context.cached_internal_func = _SUBROUTINES["fastmath" in dispatcher.targetoptions]
            try:
                return compile_for(signature)
            finally:
                context.cached_internal_func = others

    dispatcher.compile = compile_apart


class Kernel:
    """A function that Numba compiles when it is first needed. Until then Numba is not imported."""

    prepare: ClassVar[Callable[[Any], None]] = staticmethod(lambda dispatcher: None)
    """Called on each new dispatcher. An engine sets it, to keep the compiled code on disk."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        # Numba looks for these two names.
        self.py_func, self.targetoptions = function, options

    @staticmethod
    def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
        import numba

        options |= {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
        dispatcher: Any = numba.njit(**options)(function)
        # Numba would compile a callee afresh for each constant passed, which wastes time.
        with suppress(ImportError, AttributeError):
            from numba.core.types.misc import unliteral

            template = dispatcher.get_call_template
            dispatcher.get_call_template = lambda args, kws: template((*map(unliteral, args),), kws)
        _keep_roundings_apart(dispatcher)
        Kernel.prepare(dispatcher)
        return dispatcher

    @cached_property
    def _callee(self) -> Any:
        """For other kernels. A wrapper for Python would take longer to compile than most do."""
        from pco_core.helper_compiler import HelperCompiler

        options = {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}
        return self._dispatcher(self.py_func, **options, **self.targetoptions)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    @cached_property
    def entry(self) -> Any:
        """For Python."""
        from numba import config

        if config.DISABLE_JIT:
            return self.py_func
        options = {"fastmath": _ANY_ORDER} if "fastmath" in self.targetoptions else {}
        return self._dispatcher(_copy(self.py_func, "entry", {}), **options)

    def __call__(self, *arguments: Any) -> Any:
        return self.entry(*arguments)


class Intrinsic:
    """Numba's, made when a kernel first needs it. Until then Numba is not imported."""

    def __init__(self, typer: Callable[..., Any], uncompiled: Any = None) -> None:
        self._typer, self._uncompiled = typer, uncompiled

    def __call__(self, *arguments: Any) -> Any:
        return self._uncompiled(*arguments)

    @cached_property
    def _numba_type_(self) -> Any:
        with numba_internals():
            from numba import extending
            from numba.core.registry import cpu_target

            self._defined = extending.intrinsic(self._typer)
            cpu_target.typing_context.refresh()
            return cpu_target.typing_context.resolve_value_type(self._defined)


def kernel(function: _Function) -> _Function:
    """Compile a function over preallocated state.

    Without Numba's runtime a kernel cannot allocate and pays for no reference counts. Without
    fast-math it rounds the same way whether Python calls it or another kernel inlines it, which
    keeps the engines bit-identical.
    """
    return cast(_Function, Kernel(function))


def vectorised(function: _Function) -> _Function:
    """A kernel with long sums, which the compiler may reorder to use vector instructions.

    Only Python and other such kernels call it, so that both engines run the same machine code.
    """
    return cast(_Function, Kernel(function, fastmath=_ANY_ORDER, forceinline=True))


def inlined(function: _Function) -> _Function:
    """A kernel that is copied into its callers.

    A call passes an array as a dozen words, which costs more than a loop over two antennas. Each
    copy lengthens the compile, so this is for the innermost kernels only.
    """
    return cast(_Function, Kernel(function, forceinline=True))


def pasted(function: _Function) -> _Function:
    """A kernel that mostly calls others, and whose source is pasted into its callers.

    Compiled by itself, it would have all that it calls optimised once more.
    """
    return cast(_Function, Kernel(function, inline="always"))


def specialised(template: _Function, name: str, callees: Mapping[str, Any]) -> _Function:
    """A copy of a kernel that calls `callees` in place of the kernels with those names."""
    original = cast(Kernel, template)
    return cast(_Function, Kernel(_copy(original.py_func, name, callees), **original.targetoptions))


def uncompiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel's own Python, which NumPy can run on whole arrays."""
    return getattr(function, "py_func", function)


def bind(function: Any, *arrays: Any, rest: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, which then takes values of the types in `rest`.

    This skips Numba's look-up by type, which costs an actor more than most kernels do.
    """
    import numba

    if numba.config.DISABLE_JIT:
        return partial(function, *arrays)
    types = tuple(map(numba.typeof, arrays + rest))
    with numba_internals():
        bound: Any = partial(function.entry.compile(types), *arrays)
        bound.compiled = function.entry.overloads[types]
    return cast(Callable[..., Any], bound)


def record_type(**fields: Any) -> np.dtype[Any]:
    """A structured dtype. Each value is a dtype, or a (dtype, shape) pair for an array field."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def byte_view(array: NDArray[Any]) -> memoryview:
    """An array's own memory. Messages are copied in and out through it, faster than by NumPy."""
    return array.data.cast("B") if array.size else memoryview(bytearray())


def to_plain(record: Record) -> Any:
    """A copy of a record, or of an array of them, as nested dicts, lists and numbers."""
    if not record.dtype.names:
        return record.tolist()
    if record.ndim:
        return [to_plain(item) for item in record]
    return {name: to_plain(record[name]) for name in record.dtype.names}


def from_plain(record: Record, plain: Any) -> None:
    """Overwrite a record with what `to_plain` gave.

    A field that was added since then keeps its value, so that older checkpoints still open.
    """
    if record.ndim:
        for item, plain_item in zip(record, plain, strict=True):
            from_plain(item, plain_item)
        return
    for name in filter(plain.__contains__, record.dtype.names):
        if record.dtype[name].base.names:
            from_plain(record[name], plain[name])
        else:
            record[name] = plain[name]


def packed(arrays: Iterable[NDArray[Any]]) -> list[bytes]:
    """Plain arrays that are too large for lists, for a snapshot."""
    return [zlib.compress(a.astype(a.dtype.newbyteorder("<")).tobytes(), 1) for a in arrays]


def unpack(arrays: Iterable[NDArray[Any]], stored: Iterable[bytes]) -> None:
    for array, raw in zip(arrays, stored, strict=True):
        values = np.frombuffer(zlib.decompress(raw), array.dtype.newbyteorder("<"))
        array[...] = values.reshape(array.shape)
