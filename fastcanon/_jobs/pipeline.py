"""Reading and working at the same time, with only a few items between them."""

import contextlib
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")


def in_order(work: Callable[..., T], items: Iterable[Sequence[Any]], threads: int) -> Generator[T, None, None]:
    """`work(*item)` for each item. One thread draws the items, never far ahead, and others work on them."""
    pending: queue.Queue[Future[T] | BaseException | None] = queue.Queue(threads)
    pool, stopped = ThreadPoolExecutor(threads), threading.Event()

    def draw() -> None:
        try:
            for item in items:
                if stopped.is_set():
                    return
                pending.put(pool.submit(work, *item))
            pending.put(None)
        except BaseException as failure:
            if not stopped.is_set():
                pending.put(failure)

    threading.Thread(target=draw, daemon=True).start()
    try:
        while (result := pending.get()) is not None:
            if isinstance(result, BaseException):
                raise result
            yield result.result()
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
        with contextlib.suppress(queue.Empty):  # let the drawing thread past its last put
            while True:
                pending.get_nowait()
