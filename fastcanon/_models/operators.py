"""Arithmetic on models.

It is done by public functions, which lie above this layer. The package hands over the means to look them
up by name as it is imported, so this module must load nothing slow.
"""

from collections.abc import Callable
from typing import Any, ClassVar


class Arithmetic:
    """`b * a` is `series(a, b)`, and `a + b` is `parallel(a, b)`. Numbers and arrays are a gain for each row."""

    _public_function: ClassVar[Callable[[str], Callable[..., Any]]]
    __array_ufunc__ = None  # NumPy then leaves `gains * model` to the model, and does not loop over its rows

    def __mul__(self, other: Any) -> Any:
        return Arithmetic._public_function("series")(other, self)

    def __rmul__(self, other: Any) -> Any:
        return Arithmetic._public_function("series")(self, other)

    def __add__(self, other: Any) -> Any:
        return Arithmetic._public_function("parallel")(self, other)

    def __radd__(self, other: Any) -> Any:
        return Arithmetic._public_function("parallel")(other, self)

    def __sub__(self, other: Any) -> Any:
        return Arithmetic._public_function("parallel")(self, other, sign=-1)

    def __rsub__(self, other: Any) -> Any:
        return Arithmetic._public_function("parallel")(other, self, sign=-1)
