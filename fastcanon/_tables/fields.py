"""The columns that each kind of model or result has in a table."""

from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from fastcanon._tables.buffers import COMPLEX

# The required and the optional columns of each kind of model.
ROLES = {
    "tf": (("num", "den"), ()),
    "zpk": (("zeros", "poles", "gain"), ()),
    "ss": (("A", "B", "C"), ("D", "E", "K")),
    "fractions": (("residues", "poles", "powers"), ("direct",)),
}
VERDICT_FIELDS = [pa.field("order", pa.int32()), pa.field("status", pa.string()), pa.field("error", pa.float64())]


@dataclass(frozen=True)
class Content:
    """What a table holds, as far as its schema tells."""

    kind: str  # a key of ROLES, or "analysis", "step_info", "time" or "frequency"
    nested: bool = False  # by output and input
    complex: bool = False
    variable: str | None = None
    extras: frozenset[str] = frozenset()  # of E, K, blocks and T


class Column(NamedTuple):
    """`axes` has a letter for each level of lists, which says how much of it is padding:

    a, none; c, none, and it is an output or input; n, what follows the order; k, zero coefficients;
    d, zero terms of a polynomial part; r, NaN; b, zeros.
    """

    name: str
    element: pa.DataType
    axes: str = ""

    @property
    def field(self) -> pa.Field:
        kind = self.element
        for _ in self.axes:
            kind = pa.list_(kind)
        return pa.field(self.name, kind)


def columns_of(content: Content) -> list[Column]:
    real, whole = pa.float64(), pa.int32()
    number, each = COMPLEX if content.complex else real, "cc" * content.nested
    measures = ("rise_time", "settling_time", "overshoot", "peak", "peak_time", "final_value")
    matrices = {"A": "nn", "B": "na", "C": "an", "D": "aa", "E": "nn", "K": "na", "T": "nn"}
    listed: dict[str, list[tuple[str, pa.DataType, str]]] = {
        "tf": [("num", number, each + "k"), ("den", number, each + "k")],
        "zpk": [("zeros", COMPLEX, each + "r"), ("poles", COMPLEX, each + "r"), ("gain", number, each)],
        "ss": [(name, number, axes) for name, axes in matrices.items() if name in "ABCD" or name in content.extras]
        + [("blocks", whole, "b")] * ("blocks" in content.extras),
        "fractions": [
            ("poles", COMPLEX, "n"),
            ("residues", COMPLEX, "n" + each),
            ("powers", whole, "n"),
            ("direct", number, "d" + each),
        ],
        "analysis": [
            ("poles", COMPLEX, "n"),
            ("zeros", COMPLEX, "r"),
            ("natural_frequency", real, "n"),
            ("damping", real, "n"),
            ("dc_gain", number, each),
            ("stable", pa.bool_(), ""),
        ],
        "step_info": [(name, real, each) for name in measures],
        "time": [("t", real, "a"), ("y", number, "a" + each)],
        "frequency": [("w", real, "a"), ("y", COMPLEX, "a" + each)],
    }
    return [Column(*column) for column in listed[content.kind]]
