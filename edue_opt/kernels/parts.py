"""Functions that only kernels call, compiled once.

Numba optimises every function with all that it calls, and makes machine code of it. So a function
six calls deep is compiled six times over, which took most of a first run. A part is only translated
here, and is optimised within its kernel. That needs numba's private names, and without them a part
is compiled as usual.
"""

from __future__ import annotations

from typing import Any

from llvmlite import binding, ir
from numba.core import codegen
from numba.core.compiler import Compiler

_OVERRIDDEN = "_optimize_functions", "_optimize_final_module", "_finalize_final_module"


class _PartLibrary(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Callers link the functions. Numba itself only writes to their environments."""
        self._finalized = True
        whole, stub = self._get_module_for_linking(), ir.Module(self.name)
        for variable in whole.global_variables:
            if "NumbaEnv" in variable.name:
                environment = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), variable.name)
                environment.linkage = "common"
                environment.initializer = ir.Constant(environment.value_type, None)
        stub.triple, stub.data_layout = whole.triple, whole.data_layout
        self._final_module = binding.parse_assembly(str(stub))
        super()._finalize_final_module()
        self._final_module, self._stub = whole, self._final_module


class PartCompiler(Compiler):
    """For ``njit(pipeline_class=...)``."""

    def compile_extra(self, function: Any) -> Any:
        if all(hasattr(codegen.JITCodeLibrary, name) for name in _OVERRIDDEN):
            self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
