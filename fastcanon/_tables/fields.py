"""The columns that each kind of model or result has in a table."""

from collections.abc import Collection
from typing import NamedTuple

import pyarrow as pa

from fastcanon._models.content import Content, Element
from fastcanon._tables.buffers import COMPLEX

# The required and the optional columns of each kind of model.
ROLES = {
    "tf": (("num", "den"), ()),
    "zpk": (("zeros", "poles", "gain"), ()),
    "ss": (("A", "B", "C"), ("D", "E", "K")),
    "fractions": (("residues", "poles", "powers"), ("direct",)),
}
COLUMN_NAMES = {"transformation": "T"}  # where they differ from the attribute's
VERDICT_FIELDS = [pa.field("order", pa.int32()), pa.field("status", pa.string()), pa.field("error", pa.float64())]


class Column(NamedTuple):
    """A stored field of a result as a column, with a level of lists for each letter of `axes`; see `Stored`."""

    attribute: str
    element: pa.DataType
    axes: str

    @property
    def name(self) -> str:
        return COLUMN_NAMES.get(self.attribute, self.attribute)

    @property
    def field(self) -> pa.Field:
        kind = self.element
        for _ in self.axes:
            kind = pa.list_(kind)
        return pa.field(self.name, kind)


def clashes(name: str, written: Collection[str]) -> bool:
    """Whether a result needs this name. SQL tells no Status from status; a mass m is still no matrix M."""
    return name in written or (len(name) > 1 and name.lower() in written)


def columns_of(content: Content) -> list[Column]:
    types = {
        Element.REAL: pa.float64(),
        Element.COMPLEX: COMPLEX,
        Element.NUMBER: COMPLEX if content.complex else pa.float64(),
        Element.INTEGER: pa.int32(),
        Element.TRUTH: pa.bool_(),
    }
    return [
        Column(name, types[element], axes if content.nested else axes.replace("c", ""))
        for name, (element, axes) in content.fields().items()
    ]
