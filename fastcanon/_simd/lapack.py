"""SciPy's LAPACK, callable from cached kernels."""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

_BYTE = ir.IntType(8)


def _routine(name: str) -> Any:
    """A function of one tuple: arrays (column-major, passed by their first element), integers and letters."""
    symbol = f"fastcanon_{name}"
    # Cached code refers to the name, since the address differs in every process.
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_lapack", name))

    def call(typing: Any, arguments: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointers = []
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[0]), strict=True):
                if isinstance(kind, types.Array):
                    pointer = context.make_array(kind)(context, builder, value).data
                else:
                    narrow = kind if kind == types.uint8 else types.int32
                    pointer = cgutils.alloca_once_value(builder, context.cast(builder, value, kind, narrow))
                pointers.append(builder.bitcast(pointer, _BYTE.as_pointer()))
            layout = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer()] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, layout, symbol), pointers)
            return context.get_dummy_value()

        return types.none(arguments), lower

    return intrinsic(call)


dgees, dgesv, dtrexc, dtrsyl = map(_routine, ("dgees", "dgesv", "dtrexc", "dtrsyl"))
