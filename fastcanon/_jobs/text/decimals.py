"""Whether a file's commas and points mark decimals, group digits or separate numbers.

The file as a whole gives the evidence. A number that it leaves open is never guessed.
"""

import re
from dataclasses import dataclass
from enum import Enum, auto

import pyarrow as pa
import pyarrow.compute as pc

from fastcanon._models.batch import Array
from fastcanon._tables.patterns import EXPONENT, chosen, contains, matches, replaced

POINT = rf"[+-]?(?:\d+\.\d*|\.\d+){EXPONENT}"
COMMA = rf"[+-]?\d*,\d+{EXPONENT}"
PLAIN = rf"{POINT}|[+-]?(?:\d+{EXPONENT}|(?i:inf(?:inity)?))"
_LEADING = r"[+-]?[1-9]\d{0,2}"
ONE_GROUP = rf"{_LEADING}[.,]\d{{3}}"  # 1,234 and 1.234 can be read both ways
_SPACERS = "'\u2019\u00a0\u202f"
# For each way to group digits, the separator and the decimal marks that may follow.
_GROUPINGS = {r"\.": ",", ",": r"\.", f"[{_SPACERS}]": "[.,]"}
_GROUPED = {mark: rf"{_LEADING}(?:{mark}\d{{3}})+(?:{decimal}\d+)?" for mark, decimal in _GROUPINGS.items()}
GROUPED = "|".join(_GROUPED.values())
_LIST_COMMAS = r"\.|\d,\d+,\d|\d,[+-]"  # with points, or in a run, commas separate
_LIST_DECIMALS = rf"\d,\d+{EXPONENT}(?:\s*;|,?\s)\s*[+-]?\d|\d(?:\s*;|,?\s)\s*[+-]?\d+,\d"


class Doubt(Enum):
    """A kind of cell that can be read in two ways."""

    POINT = auto()  # 1.234
    COMMA = auto()  # 1,234
    LIST = auto()  # [1,5]
    SEVERAL = auto()  # 1,5 without brackets, where a list may stand

    def explain(self, cell: str) -> str:
        if self is Doubt.LIST:
            return (
                f"{cell!r} may hold a decimal comma or two numbers: "
                "write lists with decimal points and a space after each comma"
            )
        if self is Doubt.SEVERAL:
            return f"{cell!r} may be one number or several: write a list in brackets, and a number with a decimal point"
        return (
            f"{cell!r} may be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}: "
            "write it with a decimal point and no grouping"
        )


def plain_signs(cells: pa.Array) -> pa.Array:
    return pc.replace_substring(cells, "\N{MINUS SIGN}", "-")


def as_plain(cells: pa.Array) -> tuple[pa.Array, Array]:
    """The cells with each number as Python writes it, and which are numbers. One mark is a decimal mark."""
    is_number = matches(cells, f"{PLAIN}|{COMMA}")
    for mark, pattern in _GROUPED.items() if not is_number.all() else ():
        grouped = ~is_number & matches(cells, pattern)
        cells = replaced(cells, grouped, pc.replace_substring_regex(chosen(cells, grouped), mark, ""))
        is_number |= grouped
    return replaced(cells, is_number, pc.replace_substring(chosen(cells, is_number), ",", ".")), is_number


@dataclass
class Decimals:
    delimiter: str
    point: bool = False  # some number surely has a decimal point
    comma: bool = False
    list_point: bool = False  # a spreadsheet leaves lists as they were typed, so they count apart
    list_comma: bool = False

    def observe_numbers(self, cells: pa.Array, may_have_commas: bool) -> None:
        def shown(pattern: str) -> bool:
            return bool(not matches(chosen(cells, matches(cells, pattern)), ONE_GROUP).all())

        self.point = self.point or shown(POINT)
        self.comma = self.comma or (may_have_commas and shown(COMMA))

    def observe_lists(self, cells: pa.Array) -> pa.Array:
        """Returns those that do not show by themselves what their commas are."""
        if self.delimiter == ",":
            return cells[:0]
        separated = contains(cells, _LIST_COMMAS)
        others = chosen(cells, ~separated)
        decimal = contains(others, _LIST_DECIMALS)
        self.list_point |= bool(separated.any())
        self.list_comma |= bool(decimal.any())
        return chosen(others, ~decimal & contains(others, r"\d,\d"))

    def settles(self, doubt: Doubt) -> bool:
        if doubt is Doubt.POINT:  # a program, not a spreadsheet, separates by spaces
            return not self.comma and (self.point or self.list_point or self.delimiter in ", ")
        if doubt is Doubt.COMMA:
            return self.comma and not self.point
        return doubt is Doubt.LIST and self.list_point != self.list_comma

    def lists_with_points(self, cells: pa.Array) -> pa.Array:
        if not self.list_comma:
            return cells
        decimal = ~contains(cells, _LIST_COMMAS) & (contains(cells, _LIST_DECIMALS) | (not self.list_point))
        return replaced(cells, decimal, pc.replace_substring_regex(chosen(cells, decimal), r"(\d),(\d)", r"\1.\2"))
