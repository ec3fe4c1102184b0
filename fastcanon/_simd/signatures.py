"""An entry with its argument types as one line of text, such as `rational.ordering.sort_rows complex128[2] bool`.

Names are relative to a package. A named tuple is written as `module.Name(float64[1],bool)`.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.np.numpy_support import as_dtype


def _name(named: Any, package: str) -> str:
    return f"{named.__module__}.{named.__name__}".removeprefix(f"{package}.")


def _named(name: str, package: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(import_module(f"{package}.{module}"), member)


def _word(kind: Any, package: str) -> str:
    if isinstance(kind, types.BaseNamedTuple):
        return f"{_name(kind.instance_class, package)}({','.join(_word(field, package) for field in kind)})"
    return f"{as_dtype(kind.dtype)}[{kind.ndim}]" if isinstance(kind, types.Array) else str(as_dtype(kind))


def _kind(word: str, package: str) -> Any:
    name, is_tuple, fields = word.removesuffix(")").partition("(")
    if is_tuple:
        return types.BaseTuple.from_types([_kind(field, package) for field in fields.split(",")], _named(name, package))
    name, is_array, axes = word.removesuffix("]").partition("[")
    element = from_dtype(np.dtype(name))
    return types.Array(element, int(axes), "C") if is_array else element


def line_for(function: Callable[..., Any], signature: tuple[Any, ...], package: str) -> str:
    return " ".join([_name(function, package), *(_word(kind, package) for kind in signature)])


def from_line(line: str, package: str) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """The entry's source, and the types of its arguments."""
    name, *words = line.split()
    return _named(name, package).__wrapped__, tuple(_kind(word, package) for word in words)
