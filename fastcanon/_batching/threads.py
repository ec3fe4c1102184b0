"""Rows over ordinary threads.

Numba's `parallel=True` kills a forked child or aborts when two threads call it, depending on its
layer. Threads that live for one call have neither fault, and cost some tens of microseconds.
"""

import os
import threading
from collections.abc import Callable
from typing import Any

# Work is counted in rough nanoseconds. A piece dwarfs the cost of a call and of a thread, yet is
# short enough that the threads finish together and Ctrl-C is heard.
_SHORTEST_PIECE = 500_000
_LONGEST_PIECE = 20_000_000
_ROW_MULTIPLE = 64  # whole tiles of lanes


def available_threads() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def over_rows(task: Callable[..., Any], count: int, *arguments: Any, threads: int, row_cost: float = 1000.0) -> None:
    """Call `task(start, stop, *arguments)` on pieces of `range(count)`.

    `row_cost` is a guess at the nanoseconds that one row takes; it only sizes the pieces.
    """
    shortest = max(1, int(_SHORTEST_PIECE / row_cost))
    if 0 < count <= shortest:
        task(0, count, *arguments)
        return
    longest = max(1, int(_LONGEST_PIECE / row_cost))
    pieces = []
    start = 0
    while start < count:
        # Long pieces first keep threads off each other's pages; short ones last even out the finish.
        size = longest if threads == 1 else min(longest, max(shortest, (count - start) // (2 * threads)))
        if size > _ROW_MULTIPLE:
            size -= size % _ROW_MULTIPLE
        pieces.append((start, min(start + size, count)))
        start += size

    pending = iter(pieces)
    failures: list[BaseException] = []

    def work() -> None:
        try:
            for first, stop in pending:
                if failures:
                    return
                task(first, stop, *arguments)
        except BaseException as failure:
            failures.append(failure)

    helpers = [threading.Thread(target=work) for _ in range(min(threads, len(pieces)) - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
