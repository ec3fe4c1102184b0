"""Every compilation option, and the decorators that kernels use."""

import functools
import logging
import os
import threading
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.misc import unliteral
from numpy.typing import NDArray

from fastcanon._kernels.runtime import cache
from fastcanon._kernels.runtime.deferred import StepCompiler

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: kernels rely on NaN, and error-free transformations on the order of operations.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_log = logging.getLogger("fastcanon.compile")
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
    dispatcher = numba.njit(
        function, no_cpython_wrapper=True, _nrt=False, pipeline_class=StepCompiler, forceinline=forceinline, **_OPTIONS
    )
    resolve = dispatcher.get_call_template
    # Left alone, Numba compiles a function again for each constant that it is called with.
    dispatcher.get_call_template = lambda kinds, keywords: resolve(tuple(map(unliteral, kinds)), keywords)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """A `kernel` that a hot loop calls for each row, where passing its arrays would cost more than its work."""
    return kernel(function, forceinline=True)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls: on first use, once for each set of dtypes, cached on disk.

    Its arguments are numbers and C-contiguous arrays. It may allocate.
    """
    compiled: dict[tuple[Any, ...], Any] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        arguments = tuple(map(_uniform, arguments))
        key = tuple((a.dtype, a.ndim) if isinstance(a, np.ndarray) else type(a) for a in arguments)
        if key not in compiled:
            with _compiling:
                if key not in compiled:
                    compiled[key] = _build(function, tuple(map(numba.typeof, arguments)))
        return compiled[key].entry_point(*arguments)

    return cast(Function, call)


def _uniform(argument: Any) -> Any:
    """Give read-only and writable arrays one Numba type, so that neither compiles a second time."""
    if isinstance(argument, np.generic):
        return argument.item()
    if not isinstance(argument, np.ndarray):
        return argument
    if not argument.flags.c_contiguous:
        raise TypeError("kernels take C-contiguous arrays")
    if argument.flags.writeable:
        return argument
    interface = argument.__array_interface__
    view = {**interface, "data": (interface["data"][0], False)}
    return np.asarray(SimpleNamespace(__array_interface__=view, owner=argument))


def _build(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    with global_compiler_lock:
        path = cache.location(function, signature)
        if (result := cache.load(path)) is None:
            _log.info("compiling %s", function.__name__)
            dispatcher = numba.njit(function, **_OPTIONS)
            dispatcher.compile(signature)
            result = dispatcher.overloads[signature]
            cache.save(path, result)
        return result
