"""The few of Numba's compiler passes that kernels need.

Left out are those for closures, comprehensions, `with`, expressions on whole arrays and the pruning
of branches by type. Each of them walks all the code, and a kernel has none of these.
"""

from typing import Any

from numba import _dynfunc
from numba.core import compiler, funcdesc, ir_utils, postproc, ssa, typed_passes, untyped_passes
from numba.core.compiler_machinery import LoweringPass, PassManager, register_pass

from fastcanon._simd.inference import Remembering
from fastcanon._simd.linking import EntryLibrary, StepLibrary
from fastcanon._simd.lowering import KernelLowering


@register_pass(mutates_CFG=True, analysis_only=False)
class _Inference(typed_passes.NopythonTypeInference):
    """Gives each assignment a variable of its own, and each variable a type."""

    _name = "fastcanon_inference"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = ssa.reconstruct_ssa(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        context = state.typingctx
        state.typingctx = Remembering(context)
        super().run_pass(state)
        state.typingctx = context
        state.func_ir = typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(LoweringPass):
    _name = "fastcanon_lowering"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        context, flags = state.targetctx, state.flags
        is_step = flags.no_cpython_wrapper
        description = funcdesc.PythonFunctionDescriptor.from_specialized_function(
            *(state.func_ir, state.typemap, state.return_type, state.calltypes),
            mangler=context.mangler,
            inline=flags.forceinline,
            noalias=flags.noalias,
            abi_tags=[flags.get_mangle_string()],
        )
        library_class = StepLibrary if is_step else EntryLibrary
        library = state.library = library_class(context.codegen(), description.mangled_name)
        library.enable_object_caching()
        if not is_step:  # it counts references, and so must know where each variable ends
            postproc.PostProcessor(state.func_ir).run(emit_dels=True)
        with context.push_code_library(library):
            lowering = KernelLowering(context, library, description, state.func_ir, metadata=state.metadata)
            lowering.lower()
            if not is_step:
                lowering.create_cpython_wrapper(flags.release_gil)
        if is_step:  # Numba files a function under what Python would call, which for a step has no address
            handle = _dynfunc.make_function(description.lookup_module(), description.qualname, "", 0, lowering.env, ())
        else:
            handle = context.get_executable(library, description, lowering.env)
        context.insert_user_function(handle, description, [library])
        state["cr"] = compiler._LowerResult(description, lowering.call_helper, cfunc=handle, env=lowering.env)
        return True


class KernelCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = PassManager("fastcanon")
        reading = (untyped_passes.TranslateByteCode, untyped_passes.FixupArgs, untyped_passes.GenericRewrites)
        for stage in (*reading, _Inference, _Lowering, typed_passes.NoPythonBackend):
            passes.add_pass(stage, stage.name())
        passes.finalize()
        return [passes]
