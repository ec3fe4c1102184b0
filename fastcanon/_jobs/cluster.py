"""A job's tasks on Dask distributed. Workers read and write the files; only summaries come back."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from fastcanon._extras import require
from fastcanon._jobs.inputs import InputFile
from fastcanon._jobs.outputs import UNWRITABLE, draft_for
from fastcanon._jobs.paths import Place, errors_naming
from fastcanon._jobs.stream import Task
from fastcanon._jobs.summary import Summary

_PARTS_A_THREAD = 2


def run_on(client: Any, tasks: Sequence[Task], threads: int, advance: Callable[[int], None]) -> list[Summary]:
    """Dask runs a task again if its worker dies, which is safe: each writes a draft of its own."""
    distributed = require("distributed", "dask")
    futures = [client.submit(_perform, task, threads, pure=False) for task in tasks]
    summaries = {}
    try:
        for future in distributed.as_completed(futures, loop=client.loop):
            summaries[future.key] = future.result()
            advance(summaries[future.key].rows)
    except distributed.KilledWorker:
        raise OSError(
            f"{tasks[0].target.name}: workers died again and again while writing it: give them more memory"
        ) from None
    finally:
        with contextlib.suppress(Exception):  # the connection may be what failed
            client.cancel(futures)
    return [summaries[future.key] for future in futures]


def run_one_file(client: Any, task: Task, threads: int, advance: Callable[[int], None]) -> list[Summary]:
    """Share out a Parquet file's row groups; a worker then joins the parts."""
    count = min(task.file.groups, _PARTS_A_THREAD * sum(client.nthreads().values()))
    if count < 2:
        return run_on(client, [task], threads, advance)
    folder, bounds = draft_for(task.target), [task.file.groups * k // count for k in range(count + 1)]
    parts = [
        replace(task, target=folder.child(f"{k}.arrows"), format="stream", groups=range(bounds[k], bounds[k + 1]))
        for k in range(count)
    ]
    with errors_naming(task.target, UNWRITABLE):
        folder.system.create_dir(folder.path, recursive=not folder.is_local)
    try:
        summaries = run_on(client, parts, threads, advance)
        client.submit(_join, task, [part.target for part in parts], pure=False).result()
    finally:
        with contextlib.suppress(OSError):
            folder.system.delete_dir(folder.path)
    return summaries


def _perform(task: Task, threads: int) -> Summary:
    return task(threads)


def _join(task: Task, parts: list[Place]) -> None:
    with task.output(task.planner(task.file.schema, task.file.reading)) as write:
        for part in parts:
            for batch in InputFile(part, task.file.reading).batches(whole=True):
                write(batch)
