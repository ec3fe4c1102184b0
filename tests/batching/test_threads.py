"""Repeatability, threads and forks."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import identical

import fastcanon as fc
from benchmarks.families import FAMILIES, draw
from benchmarks.suite.workloads import random_state_space, sweep
from fastcanon._batching import threads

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


def test_pieces_that_differ_in_shape_are_padded_alike(monkeypatch):
    num = np.zeros((600, 4))
    num[:, -1] = 1
    num[400:, 1] = 2  # only the last pieces have zeros
    batch = fc.tf(num, [1, 6, 11, 6])
    expected = fc.to_zpk(batch, threads=1)
    monkeypatch.setattr(threads, "_LONGEST_PIECE", 300_000)
    monkeypatch.setattr(threads, "_SHORTEST_PIECE", 300_000)
    for order in (slice(None), slice(None, None, -1)):
        identical(fc.to_zpk(batch[order], threads=2), expected[order])
