"""Numba's compiler, for a kernel that only other kernels call.

Numba would optimise such a helper and make machine code of it, and then do both again inside each
caller. This keeps the helper as LLVM code for its callers, and makes no machine code of its own.
"""

from functools import partial
from typing import Any

from llvmlite import binding
from numba.core.compiler import Compiler

_ENVIRONMENT = "_ZN08NumbaEnv"
"""Numba writes to a variable with this prefix when it loads a function, so that one must stay."""


def _keep_for_callers(library: Any) -> None:
    whole, library._finalized = library._final_module, True
    library._get_module_for_linking()
    kept = (str(value) for value in whole.global_variables if value.name.startswith(_ENVIRONMENT))
    rest = library._final_module = binding.parse_assembly("\n".join(kept))
    rest.name, rest.triple, rest.data_layout = whole.name, whole.triple, whole.data_layout


class HelperCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        state.library.enable_object_caching()
        # A Numba without this step would only compile more slowly.
        state.library._optimize_final_module = partial(_keep_for_callers, state.library)
        return super().define_pipelines()
