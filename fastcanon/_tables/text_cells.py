"""A column of text as numbers.

Arrow splits and converts the cells that are written in a common way. Any other is first read by
`parse_rows`, which defines what a cell may hold, and written again in such a way.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fastcanon._models.batch import Array
from fastcanon._tables.buffers import is_null, offsets_of, strings, to_numpy
from fastcanon._tables.cells import Cells
from fastcanon._tables.patterns import EXPONENT, chosen, lengths, matches, nulled, offsets, replaced
from fastcanon._tables.text import MISSING, parse_rows

_UNSIGNED = rf"(?:\d+\.?\d*|\.\d+){EXPONENT}"
_COMPLEX = rf"[+-]?{_UNSIGNED}[+-]{_UNSIGNED}[ij]"
_NUMBER = rf"(?:[+-]?{_UNSIGNED}|{_COMPLEX}|\({_COMPLEX}\))"
_ROW = rf"\s*{_NUMBER}(?:(?:\s*,\s*{_NUMBER})*|(?:\s+{_NUMBER})*)\s*"
_LIST = rf"\s*(?:{_NUMBER}|\[{_ROW}\]|\[\])\s*"
_MATRIX = rf"{_LIST}|\[{_ROW}(?:;{_ROW})+\]|\[\[{_ROW}\](?:,?\s*\[{_ROW}\])*\]"
_PARTS = rf"^(?P<re>[+-]?(?:{_UNSIGNED}|nan|inf))(?:(?P<im>[+-].*)[ij])?$"
_AS_SPACES = bytes.maketrans(b"[](),", b"     ")


def _rewritten(cell: str, matrix: bool) -> str:
    """Raises ValueError if the cell cannot be read."""
    rows = parse_rows(cell)
    if not matrix and len(rows) > 1:
        rows = [[number for (number,) in rows]]  # a column, as "[1; 7; 2]" is
    return ";".join(" ".join(f"{n.real!r}{n.imag:+}j" if n.imag else repr(n.real) for n in row) for row in rows)


def _common(cells: pa.Array, matrix: bool) -> tuple[pa.Array, Array, Array]:
    """The cells, all written in a common way, and which of them are missing and which malformed."""
    missing, malformed = is_null(cells), np.zeros(len(cells), bool)
    unusual = ~matches(cells, _MATRIX if matrix else _LIST)
    texts = []
    for row, cell in zip(np.flatnonzero(unusual), chosen(cells, unusual).to_pylist(), strict=True):
        missing[row] = cell is None or cell.strip().lower() in MISSING
        try:
            texts.append("" if missing[row] else _rewritten(cell, matrix))
        except ValueError:
            texts.append("")
            malformed[row] = True
    return replaced(cells, unusual, strings(texts)), missing, malformed


def _bytes_of(cells: pa.Array) -> bytes:
    ends = offsets(cells)
    return bytes(cells.buffers()[2][int(ends[0]) : int(ends[-1])]) if ends[-1] > ends[0] else b""


def _complex(words: pa.Array) -> Array:
    real, imaginary = pc.extract_regex(words, _PARTS).flatten()
    values = to_numpy(real.cast(pa.float64())).astype(complex)
    values.imag = to_numpy(nulled(imaginary, lengths(imaginary) == 0).cast(pa.float64()), 0.0)
    return values


def unpack_text(array: pa.Array, matrix: bool, complex_allowed: bool) -> Cells:
    """A cell that cannot be read is malformed. Unless `matrix`, a cell is one line."""
    if pa.types.is_dictionary(array.type):
        array = array.dictionary.cast(pa.string()).take(array.indices)
    cells, missing, malformed = _common(array.cast(pa.string()), matrix)
    first_line = np.arange(len(cells) + 1)
    if matrix:
        rows = pc.split_pattern(pc.replace_substring_regex(cells, r"\],?\s*\[", ";"), ";")
        cells, first_line = rows.flatten(), offsets_of(np.diff(to_numpy(rows.offsets)))

    text = _bytes_of(cells).translate(_AS_SPACES)
    ends = offsets(cells) - offsets(cells)[0]
    spaced = pa.Array.from_buffers(pa.string(), len(cells), [None, pa.py_buffer(ends), pa.py_buffer(text)])
    lines = pc.ascii_split_whitespace(spaced)
    is_word = lengths(lines.values) > 0  # space at either end leaves an empty one
    words = chosen(lines.values, is_word)
    starts = offsets_of(is_word)[to_numpy(lines.offsets)]

    values = _complex(words) if b"j" in text or b"i" in text else to_numpy(words.cast(pa.float64()))
    if not complex_allowed and np.iscomplexobj(values):
        malformed[np.searchsorted(starts[first_line], np.flatnonzero(values.imag), "right") - 1] = True
        values = values.real.copy()
    values = values.astype(complex if complex_allowed else float, copy=False)
    return Cells(values, starts, first_line, np.diff(first_line).reshape(-1, 1)[:, : int(matrix)], missing, malformed)
