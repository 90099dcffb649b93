"""A Numba pipeline for functions that only other compiled code calls.

Numba optimises each function, with all that it calls, and makes machine code of it, then does both again for every
caller above. For a kernel six calls deep that is most of its compilation. Here a subroutine is only linked, and the
work is done once, by the kernel at the top.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class LinkOnlyCompiler(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *rest: Any) -> None:
        library = _LinkOnlyLibrary(target_context.codegen(), "subroutine")
        super().__init__(typing_context, target_context, library, *rest)


class _LinkOnlyLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _WithoutMachineCode:
    """The code generator, except that there is no machine code to tell of its environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass
