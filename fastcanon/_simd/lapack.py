"""SciPy's LAPACK and BLAS, callable from cached kernels."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_BYTE = ir.IntType(8)


def _routine(name: str, only_real: int | None = None, only_complex: int | None = None, library: str = "lapack") -> Any:
    """A function of one tuple: arrays (column-major, passed by their first element), integers and letters.

    The first array chooses between the real and the complex routine. The tuple has the arguments of
    both, and `only_real` and `only_complex` are the places of those that the other does not take.
    """
    # Cached code refers to the name, since the address differs in every process.
    for full_name in (f"d{name}", f"z{name}"):
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", full_name)
        binding.add_symbol(f"fastcanon_{full_name}", address)

    def call(typing: Any, arguments: Any) -> Any:
        matrix = next(kind for kind in arguments if isinstance(kind, types.Array))
        prefix, unused = ("z", only_real) if isinstance(matrix.dtype, types.Complex) else ("d", only_complex)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                else:
                    narrow = kind if kind == types.uint8 else types.int32
                    pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, narrow))
                pointers.append(builder.bitcast(pointer, _BYTE.as_pointer()))
            pointers = [pointer for place, pointer in enumerate(pointers) if place != unused]
            layout = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer()] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, layout, f"fastcanon_{prefix}{name}"), pointers)
            return context.get_dummy_value()

        return types.none(arguments), lower

    return intrinsic(call)


gebal = _routine("gebal")
gemm = _routine("gemm", library="blas")
gees = _routine("gees", only_real=8, only_complex=13)  # the imaginary parts, and the real workspace
trexc = _routine("trexc", only_real=8)  # the workspace
trsyl = _routine("trsyl")
