"""CSV as people and spreadsheets save it.

The file is read twice before any work: for how it writes decimals, then for its columns' types and
its faults. So a surprise in the last line neither changes a type nor fails a job half-way.
"""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from fastcanon._jobs.decimals import AmbiguousError, Decimals, is_plain_number
from fastcanon._jobs.paths import Place
from fastcanon._tables.sources import Names, find_names
from fastcanon._tables.text import MISSING

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ",;\t|"
_END = "\uffff"  # no character: an open quote takes it in, with all the rows after it
_PREAMBLE = 50  # records in which the header is sought
_BATCH_CHARACTERS = 2**21
_INTEGER = re.compile(r"-?(?:0|[1-9]\d{0,17})")
# Codes, telephone numbers and addresses, which would lose something as numbers.
_IDENTIFIER = re.compile(r"-?0\d+|\+\d+|-?\d{19,}|\d+[eE]\d+|\d+(?:\.\d+){2,}")
_EXACT_DIGITS = 15
_TYPES = (pa.int64(), pa.float64(), pa.string())


class CsvFile:
    def __init__(self, place: Place, chosen: Names) -> None:
        self.place = place
        with place.system.open_input_stream(place.path) as stream:
            head = stream.read(64)
        self.encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")
        if self.encoding == "utf-8-sig" and head.count(0) > len(head) // 8:
            self.encoding = "utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"
        self.delimiter, self.header_line, self.names, roles = self._find_header(chosen)
        # For each column of the model, whether a cell may hold a list.
        self.model = {
            name: len(names) == 1 and role not in ("dt", "gain") for role, names in roles.items() for name in names
        }
        self.decimals = Decimals(self.delimiter == ",")
        for _, cells in self._rows():
            for cell in filter(None, cells):
                self.decimals.observe(cell.strip())
        self.rows, self.ranks = 0, [0] * len(self.names)
        filled, numeric, long = ([False] * len(self.names) for _ in range(3))
        for line, cells in self._rows():
            self.rows += 1
            for k, cell in enumerate(map(str.strip, cells)):
                filled[k] = filled[k] or bool(cell)
                if cell.lower() not in MISSING:
                    rank = self._rank(self.names[k], cell, line)
                    self.ranks[k], numeric[k] = max(self.ranks[k], rank), True
                    long[k] = long[k] or (not rank and len(cell) > _EXACT_DIGITS)
        for k, name in enumerate(self.names):
            if name not in self.model and ((filled[k] and not numeric[k]) or (long[k] and self.ranks[k])):
                self.ranks[k] = 2
        self.columns = [k for k, name in enumerate(self.names) if name or filled[k]]

    @property
    def schema(self) -> pa.Schema:
        return pa.schema([(self.names[k] or f"column_{k + 1}", _TYPES[self.ranks[k]]) for k in self.columns])

    def _records(self, delimiter: str, trying: bool = False) -> Iterator[tuple[int, list[str]]]:
        """The records that are not blank, with their line numbers."""
        csv.field_size_limit(max(csv.field_size_limit(), 2**30))
        with self.place.system.open_input_stream(self.place.path) as stream:
            lines = io.TextIOWrapper(
                stream,
                self.encoding,
                errors="surrogateescape" if self.encoding == "utf-8-sig" else "strict",
                newline="",
            )
            checked = itertools.chain(map(_checked, lines, itertools.count(1)), [_END])
            reader, start = csv.reader(checked, delimiter=delimiter, skipinitialspace=True), 1
            try:
                for cells in reader:
                    if cells == [_END]:
                        return
                    if cells and cells[-1].endswith(_END) and not trying:
                        raise ValueError(f"a quote in line {start} is never closed: close it, or double it")
                    if any(cell.strip(" \t\x1a\xa0") for cell in cells):
                        yield start, cells
                    start = reader.line_num + 1
            except (csv.Error, UnicodeError) as cause:
                raise ValueError(
                    f"line {reader.line_num + 1} is not CSV text ({cause}): save it again as CSV UTF-8"
                ) from None

    def _find_header(self, chosen: Names) -> tuple[str, int, list[str], Names]:
        """The first record that names a model, under any delimiter."""
        widest, complaint = -1, ValueError("it is empty: give a file with a header row")
        found = []
        for delimiter in _DELIMITERS:
            for line, cells in itertools.islice(self._records(delimiter, trying=True), _PREAMBLE):
                names = [cell.strip().lstrip("\ufeff") for cell in cells]
                try:
                    found.append((line, -len(names), delimiter, names, find_names(names, chosen)[1]))
                    break
                except ValueError as cause:
                    if (worded := sum(name[:1].isalpha() for name in names)) > widest:
                        widest, complaint = worded, cause
        if not found:
            raise complaint
        line, _, delimiter, names, roles = min(found, key=lambda candidate: candidate[:2])
        return delimiter, line, names, roles

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        width = len(self.names)
        for line, cells in self._records(self.delimiter):
            if line <= self.header_line or [cell.strip().lstrip("\ufeff") for cell in cells] == self.names:
                continue
            if len(cells) > width:
                cells = _rejoined(cells, self.delimiter)
                if any(cell.strip() for cell in cells[width:]):
                    raise ValueError(
                        f"line {line} has {len(cells)} cells, and the header {width}: "
                        f"put quotes around cells that hold {self.delimiter!r}"
                    )
            yield line, cells[:width] + [""] * (width - len(cells))

    def _rank(self, name: str, cell: str, line: int) -> int:
        """The index of the narrowest of _TYPES that holds a cell."""
        if _INTEGER.fullmatch(cell):
            return 0
        try:
            text = self.decimals.numbers(cell, self.model[name]) if name in self.model else self.decimals.number(cell)
        except AmbiguousError as cause:
            if name in self.model:
                raise ValueError(f"in line {line}, column {name!r}, {cause}") from None
            return 2
        is_number = text is not None and is_plain_number(text)
        return 1 if is_number and (name in self.model or not _IDENTIFIER.fullmatch(cell)) else 2

    def _value(self, name: str, rank: int, cell: str) -> Any:
        text = cell.strip()
        if rank == 2:
            return None if not text else self.decimals.numbers(text, self.model[name]) if name in self.model else cell
        if text.lower() in MISSING:
            return float("nan") if rank and text.lower() == "nan" else None
        return float(self.decimals.number(text) or text) if rank else int(text)

    def batches(self) -> Iterator[pa.RecordBatch]:
        rows, size = [], 0
        for count, (_, cells) in enumerate(self._rows(), 1):
            rows.append(cells)
            size += sum(map(len, cells)) + 8 * len(cells)
            if size > _BATCH_CHARACTERS or count == self.rows:
                columns = [[self._value(self.names[k], self.ranks[k], row[k]) for row in rows] for k in self.columns]
                yield pa.record_batch(columns, schema=self.schema)
                rows, size = [], 0


def agree_on_types(files: list[CsvFile]) -> None:
    """Give a column the same type in every file of a folder, as readers of the output expect."""
    widest: dict[str, int] = {}
    for file in files:
        widest |= {name: max(rank, widest.get(name, 0)) for name, rank in zip(file.names, file.ranks, strict=True)}
    for file in files:
        file.ranks = [widest[name] for name in file.names]


def _checked(line: str, number: int) -> str:
    if not line.isascii() and re.search("[\udc80-\udcff]", line):
        raise ValueError(
            f"line {number} is not UTF-8 or UTF-16 text, and its code page cannot be known: save it as CSV UTF-8"
        )
    return line


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Put together again the lists that were written without quotes."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1].count("[") > joined[-1].count("]"):
            joined[-1] += f"{delimiter} {cell}"
        else:
            joined.append(cell)
    return joined
