"""What a batch holds, as far as that does not depend on its values: enough to give a table its schema."""

import dataclasses
from enum import Enum, auto
from typing import Any, NamedTuple

from fastcanon._models.batch import Batch


class Element(Enum):
    REAL = auto()
    COMPLEX = auto()
    NUMBER = auto()  # complex if the model is
    INTEGER = auto()
    TRUTH = auto()


class Stored(NamedTuple):
    """A field that tables hold. `axes` has a letter for each of its own axes, which says how it is padded:

    a, not at all; c, not at all, and it is an output or input that one-channel batches leave out;
    n, after the order; k, with zero coefficients; d, with zero terms of a polynomial part;
    r, with NaN; b, with zeros.
    """

    element: Element
    axes: str


def stored(element: Element, axes: str = "", optional: bool = False) -> Any:
    """Declare a dataclass field that tables hold. An optional one is None where it does not apply."""
    metadata = {"stored": Stored(element, axes)}
    return dataclasses.field(default=None, metadata=metadata) if optional else dataclasses.field(metadata=metadata)


@dataclasses.dataclass(frozen=True)
class Content:
    type: type[Batch]
    nested: bool = False  # by output and input
    complex: bool = False
    variable: str | None = None
    extras: frozenset[str] = frozenset()  # the optional fields that are there

    @property
    def kind(self) -> str:
        """The short name of a kind of model; empty for other results."""
        return getattr(self.type, "_kind", "")

    def fields(self) -> dict[str, Stored]:
        return {
            field.name: field.metadata["stored"]
            for field in dataclasses.fields(self.type)
            if "stored" in field.metadata and (field.default is not None or field.name in self.extras)
        }

    def holding(self, result: Any, variable: str | None = None) -> "Content":
        """Results of this type for the same systems."""
        return Content(result, self.nested, self.complex, variable)

    def same_kind(self, kept: set[str], variable: str | None = None) -> "Content":
        """The same kind of model, with only the `kept` optional fields."""
        return dataclasses.replace(self, extras=self.extras & kept, variable=variable)
