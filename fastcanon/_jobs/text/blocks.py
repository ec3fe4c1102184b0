"""The rows of a text file in blocks, each as columns of text.

Arrow parses a block whose rows are all regular. Any other goes through Python's csv module.
"""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from fastcanon._jobs.text.decoding import count_lines
from fastcanon._jobs.text.layout import Layout, is_comment
from fastcanon._jobs.text.records import BLANKS, END, Record, lines_of, records, rejoined, trimmed
from fastcanon._models.batch import Array
from fastcanon._tables.buffers import strings
from fastcanon._tables.patterns import chosen, matches, starts_with

_LONGEST_RECORD = 64 * 2**20  # beyond which a quote is taken to be open for good
_LINES_BACK = 1000  # in which to seek an end of a record that is outside quotes
_SPACE, _LINE_FEED = b" \n"


class Block(NamedTuple):
    line: int  # its first, counted from 1
    text: bytes
    columns: list[pa.Array]


def blocks(pieces: Iterable[bytes], layout: Layout, start: int) -> Iterator[Block]:
    """From byte `start` on. Blank rows, comments and repeats of the header are left out."""
    line, pending = layout.skipped_lines + 1, b""
    for piece in itertools.chain(pieces, [None]):
        if piece is not None:
            pending += piece[start:]
            start = max(0, start - len(piece))
        text = pending if piece is None else pending[: _last_break(pending)]
        columns = _by_arrow(text, layout)
        if columns is None:
            rows, text = _by_python(text, layout, line)
            columns = [strings([cells[k] for _, cells in rows]) for k in range(len(layout.names))]
        if len(columns[0]):
            yield Block(line, text, columns)
        line += count_lines(text)
        pending = pending[len(text) :]
        if pending and (piece is None or len(pending) > _LONGEST_RECORD):
            raise ValueError(f"a quote in line {line} is never closed: close it, or double it")


def line_holding(block: Block, layout: Layout, column: int, cell: str) -> int:
    rows, _ = _by_python(block.text, layout, block.line)
    return next((line for line, cells in rows if cells[column].strip() == cell), block.line)


def _last_break(text: bytes) -> int:
    """The end of the last line after which no quote seems open. A stray quote misleads this, but not the parsers."""
    mark = b"\n" if b"\n" in text else b"\r"
    last = end = text.rfind(mark, 0, len(text) - (mark == b"\r")) + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(_LINES_BACK):
        if quotes % 2 == 0:
            return end or last
        earlier = text.rfind(mark, 0, end - 1) + 1
        quotes -= text.count(b'"', earlier, end)
        end = earlier
    return last


def _single_spaced(text: bytes) -> bytes:
    """One space between two cells, and none at the ends of a line."""
    data = np.frombuffer(b"\n" + text.replace(b"\t", b" ").replace(b"\r", b"\n") + b"\n", np.uint8)
    is_space = data == _SPACE
    data = data[1:][~(is_space[1:] & (is_space | (data == _LINE_FEED))[:-1])]
    return data.tobytes().replace(b" \n", b"\n")


def _is_regular(text: bytes, layout: Layout) -> bool:
    """Whether both parsers would find the same cells. Only Python's sees a quote after spaces."""
    if layout.has_comments and (b"#" in text or b"%" in text) and re.search(rb"(?m)^\s*[#%]", text):
        return False
    if b'"' not in text:
        return True
    if layout.delimiter == " ":
        return not any(run in text for run in (b"  ", b"\t", b"\n ", b" \n", b" \r")) and not text.startswith(b" ")
    data = np.frombuffer(b"\n" + text + b"\n", np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    return not ((data[quotes - 1] == _SPACE) | (data[quotes + 1] == _SPACE)).any()


def _by_arrow(text: bytes, layout: Layout) -> list[pa.Array] | None:
    if not _is_regular(text, layout):
        return None
    names = [str(k) for k in range(len(layout.names))]
    if layout.delimiter == " " and b'"' not in text:
        text = _single_spaced(text)
    closing = layout.delimiter.join([END] * len(names))  # a row that arrives only if every quote is closed
    text += f"\n{closing}\n".encode()
    try:
        table = csv.read_csv(
            pa.py_buffer(text),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text)),
            csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=True),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.column(0)[-1].as_py() != END:
        return None
    columns = [
        (column.chunk(0) if column.num_chunks == 1 else column.combine_chunks())[:-1] for column in table.columns
    ]
    unwanted = _all_match(columns, [""] * len(columns))
    if layout.header and len(layout.header) == len(columns):
        unwanted |= _all_match(columns, layout.header)
    columns = [chosen(column, ~unwanted) for column in columns]
    return [pc.ascii_ltrim(column, " ") if starts_with(column, b" ").any() else column for column in columns]


def _all_match(columns: list[pa.Array], cells: list[str]) -> Array:
    """The rows that hold these cells, apart from blanks."""
    found = np.ones(len(columns[0]), bool)
    for column, cell in zip(columns, cells, strict=True):
        found[found] = matches(chosen(column, found), f"[{BLANKS}]*{_literal(cell)}[{BLANKS}]*")
        if not found.any():
            break
    return found


def _by_python(text: bytes, layout: Layout, first_line: int) -> tuple[list[tuple[int, list[str]]], bytes]:
    """The rows with their line numbers, and the text up to a last record that is not whole."""
    lines = lines_of(text)
    rows: list[tuple[int, list[str]]] = []
    for record in records(lines, layout.delimiter):
        if record.is_open:
            return rows, "".join(lines[: record.start]).encode()
        if not (layout.has_comments and is_comment(record.cells)) and trimmed(record.cells) != layout.header:
            rows.append((first_line + record.start, _fitted(record, layout, first_line + record.start)))
    return rows, text


def _fitted(record: Record, layout: Layout, line: int) -> list[str]:
    width = len(layout.names)
    cells = record.cells if len(record.cells) <= width else rejoined(record.cells, layout.delimiter)
    counts = f"line {line} has {len(cells)} cells, and the {'header' if layout.header else 'first row'} {width}"
    if any(cell.strip() for cell in cells[width:]):
        raise ValueError(f"{counts}: put quotes around cells that hold {layout.delimiter!r}")
    if len(cells) < width and layout.delimiter == " ":
        raise ValueError(f"{counts}, and spaces do not show which is missing: write nan in its place")
    return cells[:width] + [""] * (width - len(cells))


def _literal(text: str) -> str:
    return "".join(rf"\x{{{ord(character):x}}}" for character in text)
