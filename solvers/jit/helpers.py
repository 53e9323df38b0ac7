"""How numba is to compile a function that only kernels call. All that this touches is private to numba."""

from contextlib import suppress
from functools import cache
from typing import Any

import numba

# A later release compiles in its own, slower way, until someone has tried it.
_LAST_TRIED = (0, 68)


@cache
def _linking_pipeline() -> type:
    """numba would optimise each helper and emit its machine code, and do so again in each function that calls it.

    Only the outermost kernel's code ever runs, so this leaves both to that one, which saves up to half of the wait.
    """
    from numba.core import codegen, compiler

    class ForLinking(codegen.JITCodeLibrary):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalized = True
            self._get_module_for_linking()  # which keeps a copy for the callers
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
            super()._finalize_final_module()

    class Pipeline(compiler.Compiler):
        def __init__(self, *arguments: Any, **named: Any) -> None:
            super().__init__(*arguments, **named)
            self.state.library = ForLinking(self.state.targetctx.codegen(), "helper")

    return Pipeline


def options(allocates: bool) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    with suppress(ImportError, AttributeError):
        if numba.version_info.short <= _LAST_TRIED:
            chosen["pipeline_class"] = _linking_pipeline()
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        # Counts of references to arrays are atomic, and threads would queue for them.
        if not allocates and hasattr(CPUTargetOptions, "_nrt"):
            chosen["_nrt"] = False
    return chosen
