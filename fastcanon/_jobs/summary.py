"""What a job did."""

from dataclasses import dataclass, field

import numpy as np

from fastcanon._models.batch import Array
from fastcanon._models.status import ROWS_SHOWN, Status, explain


@dataclass
class Summary:
    """The outcome of `Job.run`.

    Attributes
    ----------
    rows : how many rows the output has
    counts : the number of rows of each status that occurs, by its lower-case name
    notices : renamed columns, and files that were passed over
    resumed : how many files were found finished
    """

    rows: int = 0
    counts: dict[str, int] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    resumed: int = 0
    _first: dict[str, list[int]] = field(default_factory=dict, repr=False)


def summarise(status: Array) -> Summary:
    summary = Summary(len(status))
    for code in np.flatnonzero(counts := np.bincount(status)).tolist():
        name = Status(code).name.lower()
        summary.counts[name] = int(counts[code])
        summary._first[name] = np.flatnonzero(status == code)[:ROWS_SHOWN].tolist() if code else []
    return summary


def extend(summary: Summary, following: Summary) -> None:
    """Count in the rows that follow."""
    for name, count in following.counts.items():
        summary.counts[name] = summary.counts.get(name, 0) + count
        first = summary._first.get(name, []) + [summary.rows + row for row in following._first[name]]
        summary._first[name] = first[:ROWS_SHOWN]
    summary.rows += following.rows
    summary.resumed += following.resumed


def complaints(summary: Summary) -> list[str]:
    """One message for each status but OK."""
    names = [status for status in Status if status and status.name.lower() in summary.counts]
    return [explain(s, summary.counts[s.name.lower()], summary.rows, summary._first[s.name.lower()]) for s in names]
