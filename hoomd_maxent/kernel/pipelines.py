"""Have numba optimise the kernel once, as a whole.

By itself it optimises each function three times and makes machine code of it, and does all that again within each of
its callers. That is half the time of a first run. Here an inner function is only simplified, and the function that
Python calls is optimised once, with all that it calls.

This overrides methods of numba's own classes. Should a release of numba drop one, compiling is only slower.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _NoEngine:
    def set_env(self, *_: Any) -> None:
        """There is no machine code to be told of its Python environment."""


class _Part(JITCodeLibrary):
    """It is linked into its callers as it is, and never runs by itself."""

    def add_ir_module(self, ir_module: Any) -> None:
        """A function that is not marked for inlining is a loop of its own. Copies of it would gain nothing."""
        for function in ir_module.functions:
            if "hoomd_maxent" in function.name and function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _NoEngine() if self._finalized else self._codegen


class PartCompiler(Compiler):
    """For a function that only compiled code calls."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)
