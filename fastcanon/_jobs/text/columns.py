"""What all the cells of a column show it to be, and their values once that is known."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastcanon._jobs.text.decimals import COMMA, GROUPED, ONE_GROUP, Decimals, Doubt, as_plain, plain_signs
from fastcanon._models.batch import Array
from fastcanon._tables.buffers import from_numpy, to_numpy
from fastcanon._tables.patterns import chosen, contains, lengths, matches, nulled, replaced, says_missing, starts_with

_INTEGER = r"-?(?:0|[1-9]\d{0,17})"
# Codes, telephone numbers and addresses, which would lose something as numbers.
_IDENTIFIER = r"-?0\d+|\+\d+|-?\d{19,}|\d+[eE]\d+|\d+(?:\.\d+){2,}"
_EXACT_DIGITS = 15
_ONE_GROUP_BYTES = len("-123.456")
_BRACKETS = b"[({"
_SHOWN_SUM = 1e-3  # the relative error of a sum with three or four digits
_TRIAL_CELLS = 16  # a cast that fails goes on to the end, and is slow


class Kind(IntEnum):
    """Each holds all that those before it do."""

    INTEGER = 0
    FLOAT = 1
    TEXT = 2


ARROW_TYPES = {Kind.INTEGER: pa.int64(), Kind.FLOAT: pa.float64(), Kind.TEXT: pa.string()}


class Sighting(NamedTuple):
    block: int  # by its first line
    cell: str


def _plain_numbers(cells: pa.Array) -> Array | None:
    """The values, if every cell is a number as Python writes it, and none is NaN."""
    try:
        cells[:_TRIAL_CELLS].cast(pa.float64())
        values = to_numpy(cells.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    return None if np.isnan(values).any() else values


@dataclass
class Column:
    name: str
    in_model: bool
    may_be_list: bool
    kind: Kind = Kind.INTEGER
    is_filled: bool = False  # some cell is not empty
    has_value: bool = False  # some cell says more than that it is missing
    has_long_integer: bool = False
    doubts: dict[Doubt, Sighting] = field(default_factory=dict)  # the first of each
    total: float = 0.0
    last: float = np.nan

    def observe(self, cells: pa.Array, decimals: Decimals, block: int) -> pa.Array:
        """Take in a block. Returns its cells, as floats if they will be so unless the column turns out to be text."""
        values = _plain_numbers(cells)
        if values is not None:
            self.is_filled = self.has_value = True
            self._observe_numbers(cells, values, decimals, block, is_plain=True)
            self.last = values[-1]
            return from_numpy(values) if self.kind == Kind.FLOAT else cells

        trimmed = pc.utf8_trim_whitespace(cells)
        self.is_filled |= bool(lengths(trimmed).any())
        self.last = np.nan
        is_list = starts_with(trimmed, _BRACKETS)
        if is_list.any():
            self.kind, self.has_value = Kind.TEXT, True
            self._note(Doubt.LIST, decimals.observe_lists(chosen(trimmed, is_list)), block)
        present = ~is_list
        present[present] = ~says_missing(chosen(trimmed, present))
        if present.any():
            self.has_value = True
            written = plain_signs(chosen(trimmed, present))
            plain, is_number = as_plain(written)
            self.kind = self.kind if is_number.all() else Kind.TEXT
            values = to_numpy(chosen(plain, is_number).cast(pa.float64()))
            self._observe_numbers(chosen(written, is_number), values, decimals, block, is_plain=False)
            self.last = values[-1] if present[-1] and is_number[-1] else np.nan
        return cells

    def _observe_numbers(self, cells: pa.Array, values: Array, decimals: Decimals, block: int, is_plain: bool) -> None:
        with np.errstate(all="ignore"):
            self.total += values.sum()
        is_whole = values == np.floor(values)
        if not is_whole.all():
            self.kind = max(self.kind, Kind.FLOAT)
        if self.kind == Kind.INTEGER or (self.kind == Kind.FLOAT and not self.in_model):
            whole = chosen(cells, is_whole)
            is_integer = matches(whole, _INTEGER)
            self.has_long_integer |= bool((is_integer & (lengths(whole) > _EXACT_DIGITS)).any())
            if not is_integer.all():
                is_code = not self.in_model and matches(whole, _IDENTIFIER).any()
                self.kind = Kind.TEXT if is_code else Kind.FLOAT
        if self.kind == Kind.INTEGER:
            return

        decimals.observe_numbers(cells, may_have_commas=not is_plain)
        if Doubt.POINT not in self.doubts or not is_plain:
            short = chosen(cells, lengths(cells) <= _ONE_GROUP_BYTES)
            doubtful = chosen(short, matches(short, ONE_GROUP))
            self._note(Doubt.POINT, chosen(doubtful, contains(doubtful, r"\.")), block)
            self._note(Doubt.COMMA, chosen(doubtful, contains(doubtful, ",")), block)
        if self.may_be_list and not is_plain:
            commas = contains(cells, "," if decimals.delimiter == "," else ",.*,")
            self._note(Doubt.SEVERAL, chosen(cells, commas & matches(cells, f"{COMMA}|{GROUPED}")), block)

    def _note(self, doubt: Doubt, cells: pa.Array, block: int) -> None:
        if len(cells):
            self.doubts.setdefault(doubt, Sighting(block, cells[0].as_py()))

    def settle(self, decimals: Decimals) -> dict[Doubt, Sighting]:
        """Fix the kind. Returns the doubts that the file leaves open; the user's own column stays text for them."""
        left = {doubt: seen for doubt, seen in self.doubts.items() if not decimals.settles(doubt)}
        if self.in_model:
            return left
        loses_digits = self.has_long_integer and self.kind == Kind.FLOAT
        if left or loses_digits or (self.is_filled and not self.has_value):
            self.kind = Kind.TEXT
        return {}

    def convert(self, cells: pa.Array, decimals: Decimals) -> pa.Array:
        if cells.type == pa.float64():
            return cells
        if self.kind != Kind.TEXT and _plain_numbers(cells[:_TRIAL_CELLS]) is not None:
            try:
                return cells.cast(ARROW_TYPES[self.kind])
            except pa.ArrowInvalid:
                pass
        trimmed = pc.utf8_trim_whitespace(cells)
        if self.kind != Kind.TEXT:
            is_nan = matches(trimmed, "(?i:nan)") & (self.kind == Kind.FLOAT)
            plain = as_plain(plain_signs(trimmed))[0]
            return nulled(plain, says_missing(trimmed) & ~is_nan).cast(ARROW_TYPES[self.kind])
        if self.in_model:
            is_list = starts_with(trimmed, _BRACKETS)
            cells = replaced(trimmed, is_list, decimals.lists_with_points(chosen(trimmed, is_list)))
            cells = replaced(cells, ~is_list, as_plain(plain_signs(chosen(trimmed, ~is_list)))[0])
        return nulled(cells, lengths(trimmed) == 0)

    def ends_in_its_sum(self) -> bool:
        """Within what a spreadsheet loses when it saves numbers as it shows them."""
        return bool(abs(self.total - 2 * self.last) <= _SHOWN_SUM * abs(self.last))
