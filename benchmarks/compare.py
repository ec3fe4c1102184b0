"""fastcanon beside its peers, in one run: `python -m benchmarks.compare [--quick] [CASE ...]`.

Times are microseconds a system, the best of several rounds that take turns, on the public call with
all checks on and compilation excluded. Peers run on one thread; "x" is how many times longer they take.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from .suite.cases import CASES, Case

_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2"}
_PEERS = ("numpy", "scipy", "control")
_PEER_SECONDS = 0.3


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _output_bytes(result) -> int:
    arrays = [result] if isinstance(result, np.ndarray) else vars(result).values()
    return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))


def measure(case: Case, order: int, quick: bool, with_peers: bool = True) -> dict[str, float]:
    count = 64 if quick else case.rows[order]
    arrays = case.workload(count, order)
    runs = {f"{threads}": (partial(case.ours, *arrays, threads=threads), count) for threads in (1, 2)}
    runs["fill"] = partial(np.ones, _output_bytes(runs["1"][0]()) // 8), count
    for name in _PEERS if with_peers else ():
        if peer := getattr(case, name):
            try:
                peer(*(array[:2] for array in arrays))
            except ImportError:  # python-control's modal_form without Slycot
                continue
            rows = min(count, int(20 * _PEER_SECONDS / _seconds(partial(peer, *(array[:20] for array in arrays)))) + 1)
            rows = count if peer.__name__ == "numpy_ones" else rows
            runs[name] = partial(peer, *(array[:rows] for array in arrays)), rows
    rounds = [
        {name: 1e6 * _seconds(work) / rows for name, (work, rows) in runs.items()} for _ in range(1 if quick else 5)
    ]
    return {name: min(times[name] for times in rounds) for name in runs}


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of: {'; '.join(CASES)}")
    parser.add_argument("--quick", action="store_true", help="a few rows, once: only to see that it runs")
    parser.add_argument("--avx2", action="store_true", help="add a column for code compiled without AVX-512")
    parser.add_argument("--raw", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    chosen = [(name, order) for name in options.cases or CASES for order in CASES[name].rows]
    if options.raw:
        print(json.dumps([measure(CASES[name], order, options.quick, False)["1"] for name, order in chosen]))
        return
    narrow = [None] * len(chosen)
    if options.avx2:
        command = [sys.executable, "-m", __spec__.name, "--raw", *sys.argv[1:]]
        narrow = json.loads(subprocess.run(command, env=os.environ | _AVX2, check=True, stdout=subprocess.PIPE).stdout)
    print(
        "| call | order | 1 thread | 2 threads | AVX2 only | fill output | batched NumPy | SciPy loop | "
        "python-control |"
    )
    print("|---|" + "--:|" * 8)
    for (name, order), avx2 in zip(chosen, narrow, strict=True):
        with threadpool_limits(1):
            times = measure(CASES[name], order, options.quick)
        cells = [
            _figure(times["1"]),
            f"{_figure(times['2'])} ({times['1'] / times['2']:.2f}x)",
            _figure(avx2) if avx2 else "",
            _figure(times["fill"]),
        ]
        cells += [
            f"{_figure(times[peer])} ({_figure(times[peer] / times['1'])}x)" if peer in times else "" for peer in _PEERS
        ]
        print(f"| {name} | {order} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
