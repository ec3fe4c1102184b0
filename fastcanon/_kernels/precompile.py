"""Filling the cache with every kernel, on all cores.

`signatures.txt` lists each entry with the types that it is called with. The tests fail if they
meet one that is missing, and say which line to add.
"""

import contextlib
import itertools
import multiprocessing
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any

from fastcanon._simd import cache, jit, notice
from fastcanon._simd.signatures import from_line

PACKAGE = "fastcanon._kernels"
LIST = Path(__file__).with_name("signatures.txt")


def listed() -> list[str]:
    return LIST.read_text(encoding="utf-8").splitlines()


def writable_cache() -> Path:
    """The cache's folder. Without one that can be kept, compiling ahead would be for nothing."""
    folder = cache.directory()
    try:
        folder.mkdir(cache.FOLDER_MODE, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as cause:
        raise OSError(f"{folder}: cannot be written ({cause.strerror}): set FASTCANON_CACHE_DIR to another") from None
    if cache.is_shared(folder):
        raise OSError(f"{folder}: other users can write to it, so nothing is loaded from it: change its mode or owner")
    return folder


def _serve(parent: Any) -> None:
    """Compile each list of lines that arrives. The answer is how many they were, or why that failed."""
    with notice.shown(False), contextlib.suppress(EOFError, ConnectionError):  # the parent may be gone
        while True:
            lines = parent.recv()
            try:
                for line in lines:
                    jit.build(*from_line(line, PACKAGE))
            except Exception as cause:
                parent.send(OSError(f"could not compile {line.split()[0]}: {cause!r}"))
            else:
                parent.send(len(lines))


@contextlib.contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """Processes that start meanwhile ignore Ctrl-C for good, and leave it to this one."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        yield


@contextlib.contextmanager
def _workers(count: int) -> Iterator[list[Any]]:
    """A connection to each of so many processes. Numba compiles under one lock, so threads would gain nothing.

    The standard pools either cannot stop a task that has begun or wait for ever for one that was killed.
    """
    context = multiprocessing.get_context("spawn")
    connections = []
    with contextlib.ExitStack() as stack:
        with _interrupts_ignored():
            for _ in range(count):
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs,))
                process.start()
                theirs.close()
                stack.callback(process.join)
                stack.callback(process.kill)
                connections.append(stack.enter_context(ours))
        yield connections


def compile_all(lines: list[str], processes: int, progress: Callable[[int, int], None] | None = None) -> None:
    """Compile the lines that the cache lacks. A module's entries share steps, so they go to one process."""
    missing = [line for line in sorted(lines) if not cache.holds(*from_line(line, PACKAGE))]
    modules = [list(own) for _, own in itertools.groupby(missing, lambda line: line.rpartition(".")[0])]
    done = len(lines) - len(missing)
    with _workers(min(processes, len(modules))) as idle:
        busy: list[Any] = []
        while modules or busy:
            if progress:
                progress(done, len(lines))
            try:
                while idle and modules:
                    busy.append(idle.pop())
                    busy[-1].send(modules.pop())
                worker: Any = wait(busy)[0]
                answer = worker.recv()
            except (EOFError, ConnectionError):
                raise OSError("a worker was killed, perhaps for lack of memory: use fewer --threads") from None
            if isinstance(answer, OSError):
                raise answer
            done += answer
            busy.remove(worker)
            idle.append(worker)
