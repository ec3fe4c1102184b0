"""Processor time on one thread, on batches sized to suit the work."""

import time
import warnings
from collections.abc import Callable
from functools import partial

from . import peers, workloads

QUIETLY = {"threads": 1, "errors": "ignore"}
_MOST_ROWS = 50_000


def least_seconds(work: Callable[[], object], rounds: int = 3) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return min(once() for _ in range(rounds))


def seconds_a_row(work_on: Callable[[int], Callable], seconds: float, first_rows: int = 256) -> float:
    """`work_on(rows)` prepares the call. A first, small batch compiles it, and sizes the one that is timed."""
    pace = least_seconds(work_on(first_rows), 2) / first_rows
    if not seconds:
        return pace
    rows = max(first_rows, min(int(seconds / max(pace, 1e-9)), _MOST_ROWS))
    return least_seconds(work_on(rows)) / rows


def unit(order: int, rows: int = 4000) -> float:
    """The seconds that batched NumPy takes for the poles and residues of one reference system."""
    return least_seconds(partial(peers.numpy_residue, *workloads.sweep(rows, order))) / rows
