"""Type inference that remembers its answers.

Numba tries dozens of templates for each `+` and each index, in every round of inference and again
in lowering. Kernels ask the same few hundred questions throughout.
"""

import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import typing
from numba.core.registry import cpu_target
from numba.core.typing.npydecl import parse_dtype, parse_shape

_signatures: dict[tuple[Any, ...], Any] = {}


def builtin_result(function: Any, kinds: Any) -> Any:
    """The type of a call that is lowered in place, where Numba would compile a function for it; otherwise None."""
    called = function.typing_key if isinstance(function, types.Function) else None
    real = all(isinstance(kind, types.Integer | types.Float) for kind in kinds)
    if called in (min, max) and real and len(kinds) > 1:
        return cpu_target.typing_context.unify_types(*map(types.unliteral, kinds))
    if called is int and real and len(kinds) == 1:
        return types.unliteral(kinds[0]) if isinstance(kinds[0], types.Integer) else types.intp
    if called in (np.empty, np.zeros) and len(kinds) in (1, 2):
        axes, element = parse_shape(kinds[0]), parse_dtype(kinds[1]) if len(kinds) == 2 else types.float64
        return types.Array(element, axes, "C") if axes and element is not None else None
    return None


def _is_settled(function: Any, signature: Any) -> bool:
    """Numba compiles its overloads anew for each caller's options, so it must be asked about those every time."""
    if isinstance(function, types.Function):
        return function.get_impl_key(signature) is function.typing_key
    return isinstance(function, types.Dispatcher | str)


class Remembering:
    """Stands in for Numba's typing context."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, kinds: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, kinds, keywords)
        question = (function, *kinds)
        if (signature := _signatures.get(question)) is not None:
            return signature
        if (result := builtin_result(function, kinds)) is not None:
            return typing.signature(result, *map(types.unliteral, kinds))
        signature = self._context.resolve_function_type(function, kinds, keywords)
        if signature is not None and _is_settled(function, signature):
            _signatures[question] = signature
        return signature

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.setitem), (target, index, value), {})
