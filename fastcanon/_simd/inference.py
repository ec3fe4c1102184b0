"""Type inference that remembers its answers.

Numba tries dozens of templates for each `+` and each index, in every round of inference and again
in lowering. Kernels ask the same few hundred questions throughout.
"""

import operator
from typing import Any

from numba import types

_signatures: dict[tuple[Any, ...], Any] = {}


def is_extremum(function: Any, kinds: Any) -> bool:
    """Whether this is `min` or `max` of real numbers, which Numba would compile as a function of its own."""
    return (
        isinstance(function, types.Function)
        and function.typing_key in (min, max)
        and len(kinds) > 1
        and all(isinstance(kind, types.Integer | types.Float) for kind in kinds)
    )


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
        if is_extremum(function, kinds):
            plain = [types.unliteral(kind) for kind in kinds]
            return self._context.unify_types(*plain)(*plain)
        signature = self._context.resolve_function_type(function, kinds, keywords)
        if signature is not None and _is_settled(function, signature):
            _signatures[question] = signature
        return signature

    def resolve_setitem(self, target: Any, index: Any, value: Any) -> Any:
        return self.resolve_function_type(self.resolve_value_type(operator.setitem), (target, index, value), {})
