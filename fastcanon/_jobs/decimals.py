"""Whether a CSV file's commas and points mark decimals, group digits or separate numbers.

The file as a whole gives the evidence. A number that it leaves open is never guessed.
"""

import re
from dataclasses import dataclass

_SIGNED = r"[+-]?(?:{})(?:[eE][+-]?\d+)?"
_POINT = re.compile(_SIGNED.format(r"\d+\.\d*|\.\d+"))
_COMMA = re.compile(_SIGNED.format(r"\d*,\d+"))
_WHOLE = re.compile(_SIGNED.format(r"\d+") + r"|[+-]?inf(?:inity)?", re.IGNORECASE)
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 can be read both ways
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})((?:([.,'\u2019\u00a0\u202f])\d{3})(?:\3\d{3})*)(?:(?!\3)[.,](\d+))?")
_INNER_COMMA = re.compile(r"(?<=\d),(?=\d)")
_LIST_COMMAS = re.compile(r"\.|\d,\d+,\d|\d,[+-]")  # with points, or in a run, commas separate
_LIST_DECIMALS = re.compile(r"\d,\d+(?:[eE][+-]?\d+)?(?:\s*;|,?\s)\s*[+-]?\d|\d(?:\s*;|,?\s)\s*[+-]?\d+,\d")


class AmbiguousError(ValueError):
    """A cell can be read in two ways."""


def is_plain_number(text: str) -> bool:
    return bool(_WHOLE.fullmatch(text) or _POINT.fullmatch(text))


@dataclass
class Decimals:
    comma_delimited: bool
    point: bool = False  # some number surely has a decimal point
    comma: bool = False
    list_point: bool = False  # a spreadsheet leaves lists as they were typed, so they count apart
    list_comma: bool = False

    def observe(self, cell: str) -> None:
        if cell[:1] in "[({":
            points = bool(_LIST_COMMAS.search(cell))
            self.list_point |= points
            self.list_comma |= not points and not self.comma_delimited and bool(_LIST_DECIMALS.search(cell))
        elif not _ONE_GROUP.fullmatch(cell):
            self.point = self.point or bool(_POINT.fullmatch(cell))
            self.comma = self.comma or bool(_COMMA.fullmatch(cell))

    def number(self, cell: str) -> str | None:
        """The cell as Python writes numbers; None if it is no number."""
        cell = cell.replace("\N{MINUS SIGN}", "-")
        if _ONE_GROUP.fullmatch(cell):
            clear = (
                self.comma and not self.point
                if "," in cell
                else not self.comma and (self.point or self.list_point or self.comma_delimited)
            )
            if not clear:
                raise AmbiguousError(
                    f"{cell!r} may be {cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}: "
                    "write it with a decimal point and no grouping"
                )
            return cell.replace(",", ".")
        if is_plain_number(cell) or _COMMA.fullmatch(cell):
            return cell.replace(",", ".")
        if grouped := _GROUPED.fullmatch(cell):
            return grouped[1] + grouped[2].replace(grouped[3], "") + (f".{grouped[4]}" if grouped[4] else "")
        return None

    def numbers(self, cell: str, may_be_list: bool) -> str:
        """A cell of the model, with decimal points."""
        if cell[:1] not in "[({":
            if (
                may_be_list
                and "," in cell
                and (_GROUPED.fullmatch(cell) or _COMMA.fullmatch(cell))
                and (self.comma_delimited or cell.count(",") > 1)
            ):
                raise AmbiguousError(
                    f"{cell!r} may be one number or several: write a list in brackets, "
                    "and a number with a decimal point"
                )
            return self.number(cell) or cell
        if self.comma_delimited or not _INNER_COMMA.search(cell) or _LIST_COMMAS.search(cell):
            return cell
        if _LIST_DECIMALS.search(cell) or (self.list_comma and not self.list_point):
            return _INNER_COMMA.sub(".", cell)
        if self.list_point and not self.list_comma:
            return cell
        raise AmbiguousError(
            f"{cell!r} may hold a decimal comma or two numbers: "
            "write lists with decimal points and a space after each comma"
        )
