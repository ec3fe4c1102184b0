"""Every compilation option, and the decorators that kernels use."""

import contextlib
import functools
import gc
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.misc import unliteral
from numpy.typing import NDArray

from fastcanon._simd import cache, notice
from fastcanon._simd.pipeline import KernelCompiler

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: kernels rely on NaN, and error-free transformations on the order of operations.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": KernelCompiler}

_compiling = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child forked in mid-compilation would inherit locks that nobody releases.
    os.register_at_fork(
        before=_compiling.acquire, after_in_parent=_compiling.release, after_in_child=_compiling.release
    )


def kernel(function: Function, forceinline: bool = False) -> Function:
    """Compile a step that only other kernels call.

    It does no reference counting, which makes calls and compilation cheap. In return it cannot
    allocate, return an array, or assign one array to a slice of another.
    """
    dispatcher = numba.njit(function, no_cpython_wrapper=True, _nrt=False, forceinline=forceinline, **_OPTIONS)
    resolve = dispatcher.get_call_template
    # Left alone, Numba compiles a function again for each constant that it is called with.
    dispatcher.get_call_template = lambda kinds, keywords: resolve(tuple(map(unliteral, kinds)), keywords)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A `kernel` that a hot loop calls for each row, where passing its arrays would cost more than its work."""
    return kernel(function, forceinline=True)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls: on first use, once for each set of dtypes, cached on disk.

    Its arguments are numbers, C-contiguous arrays, and named tuples of those whose types never vary. It may allocate.
    """
    compiled: dict[tuple[Any, ...], Any] = {}
    ndarray = np.ndarray

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        key = tuple([(a.dtype, a.ndim, a.flags.c_contiguous) if isinstance(a, ndarray) else type(a) for a in arguments])
        if (result := compiled.get(key)) is None:
            signature = tuple(map(_type_of, arguments))
            with _compiling:
                if signature not in compiled:
                    compiled[signature] = build(function, signature)
                result = compiled[key] = compiled[signature]
        return result.entry_point(*arguments)

    return cast(Function, call)


def _type_of(argument: Any) -> Any:
    """One type for read-only and writable arrays, and for NumPy's and Python's numbers: neither compiles twice."""
    if isinstance(argument, tuple):
        return numba.types.BaseTuple.from_types([_type_of(field) for field in argument], type(argument))
    if not isinstance(argument, np.ndarray):
        return numba.typeof(argument.item() if isinstance(argument, np.generic) else argument)
    if not argument.flags.c_contiguous:
        raise TypeError("kernels take C-contiguous arrays")
    return numba.types.Array(numba.from_dtype(argument.dtype), argument.ndim, "C")


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them for cycles takes a tenth of its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def build(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """The compiled form of an entry's source, from the cache if it is there."""
    with global_compiler_lock:
        path = cache.location(function, signature)
        if path and (result := cache.load(path)):
            return result
        notice.compiling(function.__name__)
        dispatcher = numba.njit(function, **_OPTIONS)
        with _collector_paused():
            dispatcher.compile(signature)
        if path:
            cache.save(path, dispatcher.overloads[signature])
        return dispatcher.overloads[signature]
