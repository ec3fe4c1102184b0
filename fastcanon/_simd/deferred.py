"""Compiling a step only as far as LLVM's intermediate code.

Numba optimises every function, with all that it calls, and makes machine code of it; so a step five
calls deep is compiled five times. Steps are only ever linked into an entry, where once is enough.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler


class _StepLibrary(codegen.JITCodeLibrary):
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Keep the code for linking, and give the engine only the globals that Numba looks up there."""
        self._for_linking = self._final_module
        for function in self._for_linking.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = binding.Linkage.linkonce_odr
        environments = (str(variable) for variable in self._for_linking.global_variables if "NumbaEnv" in variable.name)
        self._final_module = binding.parse_assembly(
            "\n".join([str(self._codegen._create_empty_module(self.name)), *environments])
        )

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_linking


class StepCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any, **named: Any) -> None:
        super().__init__(typing, target, library or _StepLibrary(target.codegen(), "step"), *others, **named)
