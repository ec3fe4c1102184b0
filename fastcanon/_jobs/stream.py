"""One file through one plan, with reading, computing and writing overlapped."""

import contextlib
import posixpath
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa

from fastcanon._jobs.inputs import InputFile, dictionaries_of
from fastcanon._jobs.outputs import UNWRITABLE, table_file
from fastcanon._jobs.paths import Place, errors_naming
from fastcanon._jobs.summary import Summary, extend, summarise
from fastcanon._tables.decode import status_codes
from fastcanon._tables.plan import Plan
from fastcanon._tables.sources import Reading

_FEW_ROWS = 100_000

T = TypeVar("T")
Planner = Callable[[pa.Schema, Reading], Plan]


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


@dataclass(frozen=True)
class Task:
    """The making of one output file. It can be pickled, and run again after a failure."""

    planner: Planner
    file: InputFile
    target: Place
    format: str
    in_folder: bool = False  # whose finished files are kept
    groups: Sequence[int] | None = None

    def output(self, plan: Plan) -> contextlib.AbstractContextManager[Callable[[pa.RecordBatch], None]]:
        found = dictionaries_of(self.file) if self.format == "arrow" else {}
        whole = {plan.kept[name]: row for name, row in found.items() if name in plan.kept}
        return table_file(self.target, self.format, plan.schema, whole)

    def __call__(self, threads: int, advance: Callable[[int], None] = lambda rows: None) -> Summary:
        if self.in_folder:
            if self.target.exists():
                return recount(self.target, advance)
            with errors_naming(self.target, UNWRITABLE):
                self.target.system.create_dir(posixpath.dirname(self.target.path))
        plan, summary = self.planner(self.file.schema, self.file.reading), Summary()
        # A small file has too few pieces to share out, so there each piece uses the threads.
        abreast, within = (threads, 1) if self.file.rows > _FEW_ROWS else (1, threads)
        pieces = ((*piece, within) for batch in self.file.batches(self.groups) for piece in plan.pieces(batch))
        results = in_order(plan.apply, pieces, abreast)
        with self.output(plan) as write, contextlib.closing(results):
            for batch, status in results:
                write(batch)
                extend(summary, summarise(status))
                advance(batch.num_rows)
        return summary


def recount(output: Place, advance: Callable[[int], None]) -> Summary:
    """The summary of a file that is finished."""
    summary = Summary(resumed=1)
    for batch in InputFile(output, Reading({})).batches(columns=["status"]):
        extend(summary, summarise(status_codes(batch.column("status"))))
        advance(batch.num_rows)
    return summary
