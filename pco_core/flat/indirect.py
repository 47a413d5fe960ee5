"""Calls from a kernel to code that is known only at run time, by its address.

An address is data, so the caller is compiled once, whatever it comes to call, and can be kept on
disk. A direct call would have the callee linked in, and optimised all over again.
"""

import ctypes
from typing import Any

from pco_core.kernel import Intrinsic, numba_internals

Callback = ctypes.CFUNCTYPE(None, ctypes.c_int64)
"""Wraps a Python function of one whole number, for `call_back`. It must raise nothing."""


def _call_back(_: Any, address: Any, value: Any) -> Any:
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = ir.FunctionType(ir.VoidType(), [ir.IntType(64)]).as_pointer()
        builder.call(builder.inttoptr(values[0], pointer), values[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


def _call_kernel(_: Any, address: Any, arguments: Any, like: Any) -> Any:
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        pointer = convention.get_function_type(like, kinds).as_pointer()
        callee = builder.inttoptr(values[0], pointer)
        given = cgutils.unpack_tuple(builder, values[1])
        status, result = convention.call_function(builder, callee, like, kinds, given)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return like(types.int64, arguments, like), generate


call_back = Intrinsic(_call_back, lambda address, value: Callback(int(address))(value))
"""`call_back(address, value)` calls a `Callback`."""
call_kernel = Intrinsic(_call_kernel)
"""`call_kernel(address, arguments, like)` returns a value of the type of `like`.

Nothing checks the types: they must be those that the kernel was bound for, but for an array's
element type. It works in compiled code only.
"""


def address_of(bound: Any) -> int:
    """Of a kernel as `pco_core.kernel.bind` gave it."""
    compiled = bound.compiled
    with numba_internals():
        return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
