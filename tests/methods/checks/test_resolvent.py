"""The frequency response of state-space models, value by value."""

import numpy as np
import pytest
from scipy import linalg
from support import mixing, random_ss

import fastcanon as fc
from benchmarks.exact import response


def assert_accurate(system, w, rtol=1e-9):
    exact = response(system, np.exp(1j * w * system.dt) if system.dt else 1j * w)
    np.testing.assert_allclose(fc.freqresp(system, w).reshape(exact.shape), exact, rtol=rtol)


@pytest.mark.parametrize("masses", [4, 15, 35])
@pytest.mark.parametrize("descriptor", [False, True])
def test_a_chain_far_above_its_poles(masses, descriptor):
    links = np.eye(masses) - np.eye(masses, k=-1)
    K = links.T * np.random.default_rng(0).uniform(50, 200, masses) @ links
    A, unit = np.block([[0 * K, np.eye(masses)], [-K, -0.002 * K]]), np.eye(2 * masses)
    system = fc.ss(A, unit[masses], unit[[0, masses - 1]], 0, E=2 * unit if descriptor else None)
    assert_accurate(system, np.array([0, 1, 30, 300, 1e4]))


@pytest.mark.parametrize("n", [1, 7, 20, 21, 70])
@pytest.mark.parametrize("dt", [None, 1e-4])
def test_dense_and_block_diagonal_models(n, dt):
    rng = np.random.default_rng(n)
    modes = linalg.block_diag(*([[-0.01 * w, w], [-w, -0.01 * w]] for w in np.linspace(1, 9, n)))[:n, :n]
    modal = fc.ss(np.eye(n) + dt * modes if dt else modes, rng.standard_normal((n, 2)), np.ones((3, n)), 0, dt=dt)
    for system in (modal, fc.transform(modal, mixing(rng, n), errors="ignore")):
        assert_accurate(system, np.array([0, 1.0, 4.5, 1e3]))


def test_a_value_that_is_zero_is_not_lost():
    system = fc.ss([[0, 1], [-4, -0.1]], [0, 1], [0, 1], 0)
    assert fc.freqresp(system, [0]) == 0
    assert abs(fc.freqresp(fc.transform(system, [[1, 2], [3, 1]]), [0])) < 1e-14


def test_a_real_row_has_the_same_bits_beside_a_complex_one():
    system, w = random_ss(np.random.default_rng(1), 5), np.geomspace(0.1, 10, 20)
    other = fc.ss(system.A + 1j * np.eye(5), system.B, system.C, system.D)
    assert fc.freqresp([system, other], w)[0].tobytes() == fc.freqresp(system, w).tobytes()
