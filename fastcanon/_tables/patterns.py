"""Tests on whole columns of text. Patterns are those of RE2, which Arrow runs."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastcanon._models.batch import Array
from fastcanon._tables.buffers import from_numpy, is_true
from fastcanon._tables.text import MISSING

EXPONENT = r"(?:[eE][+-]?\d+)?"


def contains(cells: pa.Array, pattern: str) -> Array:
    return is_true(pc.match_substring_regex(cells, pattern))


def matches(cells: pa.Array, pattern: str) -> Array:
    return contains(cells, f"^(?:{pattern})$")


def says_missing(cells: pa.Array) -> Array:
    """Of cells that are trimmed."""
    return matches(cells, f"(?i:{'|'.join(sorted(MISSING))})")


def offsets(cells: pa.Array) -> Array:
    """Where each cell of a string array begins among its bytes, and the last one ends."""
    return np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)


def lengths(cells: pa.Array) -> Array:
    return np.diff(offsets(cells)) if len(cells) else np.zeros(0, np.int32)


def starts_with(cells: pa.Array, characters: bytes) -> Array:
    found = lengths(cells) > 0
    if found.any():
        first = np.frombuffer(cells.buffers()[2], np.uint8)[offsets(cells)[:-1][found]]
        found[found] = np.isin(first, list(characters))
    return found


def chosen(cells: pa.Array, mask: Array) -> pa.Array:
    return cells if mask.all() else cells.filter(from_numpy(mask))


def replaced(cells: pa.Array, mask: Array, others: pa.Array) -> pa.Array:
    """`others` has one cell for each that the mask chooses."""
    return others if mask.all() else pc.replace_with_mask(cells, from_numpy(mask), others) if mask.any() else cells


def nulled(cells: pa.Array, mask: Array) -> pa.Array:
    return cells.take(from_numpy(np.arange(len(cells)), ~mask)) if mask.any() else cells
