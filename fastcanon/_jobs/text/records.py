"""Lines into cells with Python's csv module, which allows what Arrow's parser does not."""

import csv
import io
import itertools
from collections.abc import Iterator
from typing import NamedTuple

END = "\uffff"  # no character: an open quote takes it in, with all the rows after it
BLANKS = " \t\x1a\xa0\ufeff"  # with the end-of-file mark of DOS, and the byte-order marks of files that were joined


class Record(NamedTuple):
    start: int  # its lines, counted from 0
    stop: int
    cells: list[str]
    is_open: bool  # it ends within a quote


def lines_of(text: bytes) -> list[str]:
    return io.StringIO(text.decode(), newline="").readlines()


def records(lines: list[str], delimiter: str) -> Iterator[Record]:
    """Those that are not blank. A run of spaces and tabs counts as one space."""
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))
    spaced = delimiter == " "
    source = (line.replace("\t", " ") for line in lines) if spaced else lines
    reader = csv.reader(itertools.chain(source, [END]), delimiter=delimiter, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if cells == [END]:
                return
            if any(cell.strip(BLANKS) for cell in cells):
                cells = cells[:-1] if spaced and not cells[-1] else cells
                yield Record(start, reader.line_num, cells, is_open=cells[-1].endswith(END))
            start = reader.line_num
    except csv.Error as cause:
        raise ValueError(f"it is not CSV text ({cause}): save it again as CSV UTF-8") from None


def rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Put together again the lists that were written without quotes."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1].count("[") > joined[-1].count("]"):
            joined[-1] += f"{delimiter} {cell}"
        else:
            joined.append(cell)
    return joined


def trimmed(cells: list[str]) -> list[str]:
    return [cell.strip().strip(BLANKS) for cell in cells]
