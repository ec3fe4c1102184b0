"""Repeatability, threads, forks, other processors and the cache of compiled code."""

import multiprocessing
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT, identical, python

import fastcanon as fc
from benchmarks.families import FAMILIES, draw
from benchmarks.suite.workloads import random_state_space, sweep
from fastcanon._kernels.runtime import cache, threads

T = np.linspace(0, 3, 40)
OPERATIONS = {
    **{name: getattr(fc, name) for name in ("residue", "to_tf", "to_zpk", "minimal", "analyze", "step_info")},
    **{
        form: lambda s, form=form, **o: fc.realize(s, form, **o) for form in ("modal", "jordan", "observable-companion")
    },
    "step": lambda system, **options: fc.step(system, T, **options),
}


def mixed_ratios():
    cases = [case for family in FAMILIES for case in draw(family, 8, seed=3)]
    rows = [(case.num, case.den, case.dt) for case in cases] + [(*row, 0) for row in zip(*sweep(100, 8), strict=True)]
    return fc.tf(*zip(*rows, ([np.nan], [1], 0), strict=True))


def mixed_matrices():
    A, B, C, D = random_state_space(70, 5)
    A[::7] = np.triu(np.ones((5, 5)))
    A[1::7] *= np.eye(5) + np.eye(5, k=-2)
    return fc.ss(A - 3 * np.eye(5), B, C, D)


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("make", [mixed_ratios, mixed_matrices])
def test_no_bit_depends_on_neighbours_position_or_threads(name, make, monkeypatch):
    batch, operation = make(), OPERATIONS[name]
    expected = operation(batch, threads=1, errors="ignore")
    order = np.random.default_rng(0).permutation(len(batch))
    monkeypatch.setattr(threads, "_SHORTEST_PIECE", 5000)
    identical(operation(batch[order], threads=3, errors="ignore"), expected[order])
    for row in order[expected.status[order] <= 1][:25]:
        identical(operation(batch[row], errors="ignore"), expected[row])


def total_of_poles(seed):
    return fc.poles(sweep(20_000, 4, seed), threads=2).sum()


def test_calls_from_many_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(total_of_poles, range(8))) == [total_of_poles(seed) for seed in range(8)]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_calls_after_a_fork():
    expected = total_of_poles(0)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(total_of_poles, [0, 0]).get(60) == [expected] * 2


def test_a_failure_in_one_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        threads.over_rows(lambda start, stop: 1 / (stop < 10_000), 10_000, threads=2, row_cost=1e5)


def test_right_without_avx_or_fma():
    code = """
import fastcanon as fc
from benchmarks.exact import response_error
from benchmarks.families import FAMILIES, as_batch, draw
for family in FAMILIES:
    batch = as_batch(draw(family, 3))
    print(max(map(response_error, fc.realize(batch, "modal", errors="raise"), batch)))
"""
    errors = [float(line) for line in python(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="").split()]
    assert len(errors) == len(FAMILIES)
    assert max(errors) <= 1e-8


# Sorting poles uses a small kernel, whose callee is in another file.
SORT = """
import logging, sys
sys.path.insert(0, sys.argv[1])
import numpy as np
from fastcanon._kernels.rational.ordering import sort_rows
logging.basicConfig(level="INFO", format="%(message)s", stream=sys.stdout)
roots = np.array([[3, 1, 2]], complex)
sort_rows(roots, False)
print(roots.real.tolist())
"""


def test_the_cache_is_shared_never_stale_and_never_needed(tmp_path):
    shutil.copytree(ROOT / "fastcanon", tmp_path / "fastcanon", ignore=shutil.ignore_patterns("__pycache__"))

    def run(folder="cache"):
        return python(SORT, tmp_path, FASTCANON_CACHE_DIR=str(tmp_path / folder)).splitlines()

    compiled = ["compiling sort_rows", "[[1.0, 2.0, 3.0]]"]
    with ThreadPoolExecutor(3) as pool:  # cold, all at once
        assert {lines[-1] for lines in pool.map(run, ["cache"] * 3)} == {compiled[1]}
    assert run() == compiled[1:]
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert run() == compiled
    assert run("fastcanon/__init__.py/unwritable") == compiled
    callee = tmp_path / "fastcanon/_kernels/arithmetic.py"
    callee.write_text(callee.read_text().replace("return z.real * z.real + z.imag * z.imag if", "return -z.real if"))
    assert run() == [compiled[0], "[[3.0, 2.0, 1.0]]"]


def test_the_cache_key_covers_every_kernel_module_that_is_imported():
    code = "import sys, fastcanon._kernels.rational.careful\n"
    code += "print(*(name for name, module in sys.modules.items() if '__init__' not in str(module)))"
    imported = {name for name in python(code).split() if name.startswith("fastcanon._kernels")}
    assert imported == set(cache.dependencies("fastcanon._kernels.rational.careful"))
