"""The longest first calls, with an empty cache: `python -m benchmarks.first_calls [MODEL ...]`.

Compiling for every cell would take hours. So each call is made with the usual cache, to see which
kernels it needs. The size of their code ranks the calls, and the worst are then timed in a new
process with an empty cache. Run `fastcanon compile` first.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import fastcanon as fc
from fastcanon._simd import cache, jit

from . import physical
from .suite.cells import OPERATIONS
from .suite.kinds import KINDS, batch_of
from .suite.timing import QUIETLY

CALLS = {name: operation.call for name, operation in OPERATIONS.items()} | {
    "margins": fc.margins,
    "norms": fc.norms,
    "modes": fc.modes,
    "feedback": fc.feedback,
}
_ENTRY_CODE = jit.entry(print).__code__  # all entries are called through this code


def _batches(model: str, rows: int) -> list:
    """Physical models differ in their orders, and so come one by one."""
    if model in KINDS:
        return [batch_of(model, 64 * rows, 8)]
    return [system.rounded() for system in physical.draw(model, rows)]


def _call(operation: str, batches: list) -> None:
    for batch in batches:
        with contextlib.suppress(ValueError):  # such as the margins of a model with several inputs
            CALLS[operation](batch, **QUIETLY)


def kernels_of(work: Callable[[], object]) -> dict[tuple, int]:
    """Each entry and signature that the work calls, with the bytes of its compiled code."""
    called = set()

    def note(frame, event, _):
        if event == "return" and frame.f_code is _ENTRY_CODE:
            called.add((frame.f_locals["function"], frame.f_locals["result"].signature.args))

    sys.setprofile(note)
    try:
        work()
    finally:
        sys.setprofile(None)
    return {kernel: cache.location(*kernel).stat().st_size for kernel in called}


def _cold_seconds(model: str, operation: str, rows: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", __spec__.name, model, "--time", operation, "--rows", str(rows)]
        environment = os.environ | {"FASTCANON_CACHE_DIR": folder}
        return subprocess.check_output(command, env=environment, text=True).strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help=f"of: {'; '.join([*KINDS, *physical.FAMILIES])}")
    parser.add_argument("--rows", type=int, default=4, help="how many models of each physical family")
    parser.add_argument("--cold", type=int, default=3, help="how many of the worst calls to time")
    parser.add_argument("--time", choices=CALLS, help="only time this operation, with the cache as it is")
    options = parser.parse_args()
    models = {model: _batches(model, options.rows) for model in options.models or [*KINDS, *physical.FAMILIES]}
    if options.time:
        started = time.process_time()
        for batches in models.values():
            _call(options.time, batches)
        print(f"{time.process_time() - started:.1f}")
        return

    print(f"Kilobytes of compiled code\n\n| model | {' | '.join(CALLS)} |\n|---|" + "--:|" * len(CALLS))
    needs = {}
    for model, batches in models.items():
        for operation in CALLS:
            needs[model, operation] = kernels_of(partial(_call, operation, batches))
        sizes = (str(sum(needs[model, operation].values()) // 1000) for operation in CALLS)
        print(f"| {model} | {' | '.join(sizes)} |", flush=True)
    print("\n| first call | processor seconds | kernels, the largest first |\n|---|--:|---|")
    for model, operation in sorted(needs, key=lambda cell: -sum(needs[cell].values()))[: options.cold]:
        kernels = needs[model, operation]
        names = ", ".join(function.__name__ for function, _ in sorted(kernels, key=kernels.get, reverse=True))
        print(f"| {operation} of {model} | {_cold_seconds(model, operation, options.rows)} | {names} |", flush=True)


if __name__ == "__main__":
    main()
