"""Numbers and lists written as text: `2.5`, `[1, 7, 2]`, `[1 7 2]`, `[[0 1] [2 3]]`, `[0 1; 2 3]`, `[-1+2j]`.

R's `c(1, 7, 2)`, `1:3` and `numeric(0)` are lists too.
"""

import re

_WRAPPERS = re.compile(r"(?:np\.|numpy\.)?(?:float|int|complex|array)\d*(?=\()|^\s*c(?=\()")  # NumPy's and R's
_EMPTY_IN_R = ("numeric(0)", "integer(0)", "complex(0)")
_RANGE = re.compile(r"(-?(?:0|[1-9]\d{0,2})):(-?(?:0|[1-9]\d{0,2}))")  # without the zeros of a time of day
_ACCOUNTING = re.compile(r"(?<!\w)\(\s*[\d.]+(?:[eE][+-]?\d+)?\s*\)")  # (3.5) is -3.5 to a spreadsheet
_SPACED_COMPLEX = re.compile(r"(?<=[\d.])\s*([+-])\s*(?=[\d.]+(?:e[+-]?\d+)?[ij]\b)", re.IGNORECASE)
_SIGN_AFTER_SPACE = re.compile(r"[\d.]\s+[+-][\d.]+(?:e[+-]?\d+)?[ij]", re.IGNORECASE)
_BOTH_PARTS = re.compile(r"[\d.][+-].*[ij]", re.IGNORECASE)
_ROW_BREAK = re.compile(r"\]\s*,?\s*\[|;")
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "(": " ", ")": " ", "{": "[", "}": "]"})
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "none", "null", "<na>"})


def _number(word: str) -> complex | float:
    if "_" in word:
        raise ValueError(word)
    try:
        return float(word)
    except ValueError:
        return float("nan") if word.lower() in MISSING else complex(re.sub("[iI]$", "j", word))


def _row(text: str) -> list[complex | float]:
    # Commas and spaces must not both separate: "1,5 2,5" is two numbers in half of the world.
    words = text.split(",") if "," in text else text.split()
    if words and not words[-1].strip():
        words.pop()
    if not all(word.strip() for word in words):
        raise ValueError(text)
    return [_number(word.strip()) for word in words]


def parse_rows(cell: str) -> list[list[complex | float]]:
    """The rows of numbers in a cell; one row for a number or a list. Raises ValueError for anything else."""
    if cell.strip() in _EMPTY_IN_R:
        return [[]]
    if ends := _RANGE.fullmatch(cell.strip()):
        first, last = map(int, ends.groups())
        step = 1 if first <= last else -1
        return [[float(number) for number in range(first, last + step, step)]]
    if "(" in cell and _ACCOUNTING.search(cell):
        raise ValueError(cell)
    text = (_WRAPPERS.sub("", cell) if "(" in cell else cell).translate(_PLAIN).strip()
    if _SPACED_COMPLEX.search(text):
        joined = _SPACED_COMPLEX.sub(r"\1", text)
        # NumPy pads "-1. +2.j", but only among its like; elsewhere "-1 -2j" may be two numbers.
        words = joined.strip("[] ").split()
        if (
            "," not in text
            and _SIGN_AFTER_SPACE.search(text)
            and not (words[1:] and all(map(_BOTH_PARTS.search, words)))
        ):
            raise ValueError(cell)
        text = joined
    depth = text.removesuffix(text.lstrip("[ \n\r")).count("[")
    if depth > 2 or text.count("[") != text.count("]") or (depth and not text.endswith("]")):
        raise ValueError(cell)
    return [_row(row) for row in _ROW_BREAK.split(text.strip("[] \n\r"))]
