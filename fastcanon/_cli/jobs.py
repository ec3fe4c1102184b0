"""The commands that run a `Job`."""

import contextlib
import functools
import inspect
import logging
import sys
import time
from collections.abc import Iterator
from typing import Any

import click

from fastcanon._api.catalogue import OPERATIONS
from fastcanon._cli import console
from fastcanon._cli import options as flag
from fastcanon._extras import require

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2
_PATHS = "IN is a Parquet, Arrow, text, .npz or .mat file, or a folder. OUT is Parquet or Arrow, or a folder."


def commands() -> Iterator[click.Command]:
    for declared in OPERATIONS.values():
        name, summary = declared.name.replace("_", "-"), declared.summary
        parameters = inspect.signature(declared.bind).parameters
        own = [flag.declared(option, parameters[option.name].default) for option in declared.flags]
        flags = flag.together(flag.paths, *own, *([] if "dt" in parameters else [flag.dt]), flag.for_jobs)
        text = f"{summary}\n\n{_PATHS}"
        yield click.command(name, help=text, short_help=summary)(flags(functools.partial(_run, name)))


def _run(
    operation: str, source: str, target: str, scheduler: str | None, strict: bool, quiet: bool, **options: Any
) -> None:
    writing = {name: options.pop(name) for name in ("overwrite", "resume", "format")}
    started = time.perf_counter()
    with console.running(quiet):
        from fastcanon._jobs.job import Job
        from fastcanon._jobs.summary import complaints, first_fault

        with console.usage_errors():
            job = Job(operation, **options)
        with _client(scheduler) as client, console.progress_bar(operation, quiet) as progress:
            summary = job.run(source, target, **writing, client=client, progress=progress)
    all_ok = summary.counts.keys() <= {"ok"}
    notices = [notice for notice in summary.notices if notice != first_fault(summary)]  # a complaint repeats that one
    for line in [*notices, *complaints(summary)] if not quiet else complaints(summary) * strict:
        console.say(line)
    if not quiet:
        counts = "".join(f", {count:,} {name}" for name, count in summary.counts.items())
        resumed = f" ({summary.resumed:,} files were finished already)" if summary.resumed else ""
        console.say(f"wrote {summary.rows:,} rows in {time.perf_counter() - started:.1f} s{counts}{resumed}")
    if strict and not all_ok:
        sys.exit(console.NOT_ALL_OK)


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask")
    logging.disable(logging.CRITICAL)  # Dask logs tracebacks for what the job reports in one line
    try:
        with _connected(distributed, address) as client:
            yield client
    finally:
        logging.disable(logging.NOTSET)


@contextlib.contextmanager
def _connected(distributed: Any, address: str) -> Iterator[Any]:
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise OSError(
            f"{address}: no Dask scheduler answers there: start one with `dask scheduler`, or correct the address"
        ) from None
    try:
        if not client.nthreads():
            console.say(f"waiting for a worker: start one with `dask worker {address}`")
        yield client
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.close(timeout=_CLOSE_SECONDS)
