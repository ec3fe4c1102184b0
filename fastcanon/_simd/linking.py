"""From LLVM's intermediate code to machine code, once for each entry.

Numba optimises every function, with all that it calls, and makes machine code of it; so a step five
calls deep is compiled five times. Here a step stays as it was written until an entry links it.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, config

_OPTIMISATION_LEVEL = 2  # level 3 copies loops for each of their conditions, which makes no kernel faster


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class StepLibrary(_Library):
    """The code of one step, and the libraries that it calls."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        return self._final_module


class EntryLibrary(_Library):
    """An entry with a private copy of each step, so that its code is the same whatever else is loaded."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        called = list(dict.fromkeys(self._linking_libraries))
        for library in called:
            if isinstance(library, StepLibrary):
                called += [inner for inner in dict.fromkeys(library._linking_libraries) if inner not in called]
        self._steps = [library for library in called if isinstance(library, StepLibrary)]
        # Numba's own functions come last, since the linker drops those that nothing calls yet.
        self._linking_libraries = self._steps + [library for library in called if library not in self._steps]
        super().finalize()

    def _optimize_final_module(self) -> None:
        for step in self._steps:
            self._final_module.get_function(step.name).linkage = binding.Linkage.internal
        tuning = binding.create_pipeline_tuning_options(speed_level=min(int(config.OPT), _OPTIMISATION_LEVEL))
        tuning.loop_vectorization = True
        tuning.slp_vectorization = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
