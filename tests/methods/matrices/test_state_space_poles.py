"""The poles of state-space models: which lie at the centre or on the boundary, and how right the slow ones are."""

import numpy as np
import pytest
from flint import acb_mat
from mechanisms import chain_stiffness, mechanism
from scipy import linalg, signal
from support import close, mixing

import fastcanon as fc


def exact_poles(A):
    values = np.array([complex(value) for value in acb_mat(A.tolist()).eig(algorithm="approx")])
    return values[np.argsort(np.abs(values))]


def only_a(A, dt=None):
    return fc.ss(A, np.ones((A.shape[-1], 1)), np.ones((1, A.shape[-1])), 0, dt=dt)


@pytest.mark.parametrize("decades", [0, 4, 10])
@pytest.mark.parametrize("friction", [0, 1e-9, 0.1])
def test_a_free_chain_has_its_rigid_body_mode_and_no_other(decades, friction):
    rng = np.random.default_rng(decades)
    springs, masses = 10 ** rng.uniform(0, decades, (30, 4)), rng.uniform(0.2, 5, (30, 5))
    systems = [
        mechanism(chain_stiffness(k), m, 1e-3 / 10**decades, friction) for k, m in zip(springs, masses, strict=True)
    ]
    poles = fc.poles(systems)
    assert ((poles == 0).sum(axis=1) == (1 if friction else 2)).all()
    assert (poles.real <= 0).all()
    if friction == 0.1 and not decades:
        np.testing.assert_allclose(np.abs(poles[0, 1:]), np.abs(exact_poles(systems[0].A)[1:]), rtol=1e-9)


def test_a_stiff_free_beam_has_two_rigid_body_modes():
    bends = np.diff(np.eye(100), 2, axis=0)
    masses = 10 ** np.random.default_rng(0).uniform(-2, 2, 100)
    poles = fc.poles(mechanism(1e4 * bends.T @ bends, masses, 1e-4))
    assert (poles == 0).sum() == 4
    slowest = linalg.svdvals(100 * bends / np.sqrt(masses))[-1]
    assert abs(poles[4]) == pytest.approx(slowest, rel=1e-6)


@pytest.mark.parametrize("links", [0, 1])
def test_a_stiff_triangular_matrix_keeps_its_diagonal(links):
    rates = np.array([1e-9, 1e-3, 1, 1e11, 1e20])
    A = np.diag(-rates) + links * np.diag(rates[1:], -1)
    assert fc.poles(only_a(A)).tolist() == (-rates).tolist()


def test_the_slow_poles_of_ladders_are_right_to_their_own_size():
    rng = np.random.default_rng(1)
    conductances, capacitances = 10 ** rng.uniform(-6, 0, (12, 6)), 10 ** rng.uniform(-15, 0, (12, 6, 1))
    A = -np.array([chain_stiffness(g)[1:, 1:] for g in conductances]) / capacitances
    for matrix, poles in zip(A, fc.poles(only_a(A)), strict=True):
        np.testing.assert_allclose(poles, exact_poles(matrix), rtol=1e-8)


def test_slow_poles_sampled_fast_keep_their_distance_from_one():
    rng = np.random.default_rng(2)
    T = mixing(rng, 4)
    A = np.eye(4) + T @ np.diag([0, -1e-9, -1e-7, -0.5]) @ np.linalg.inv(T)
    poles = fc.poles(only_a(A, dt=1))
    assert poles[-1] == 1
    np.testing.assert_allclose(1 - poles[:-1].real, [0.5, 1e-7, 1e-9], rtol=1e-6)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_undamped_modes_lie_on_the_boundary_and_damped_ones_do_not(dt):
    stiffness, masses = chain_stiffness(np.array([3, 1e4, 0.7, 50]))[1:, 1:], np.array([1, 0.3, 7, 2])
    for damping in (0, 1e-9):
        A = mechanism(stiffness, masses, damping).A
        poles = fc.poles(only_a(linalg.expm(dt * A) if dt else A, dt))
        margins = 1 - np.abs(poles) if dt else -poles.real
        assert (margins > 1e-12).all() if damping else (np.abs(margins) <= (3e-16 if dt else 0)).all()


@pytest.mark.parametrize("chains", [[2], [3, 1], [2, 2, 1]])
@pytest.mark.parametrize("pole", [0, -1.5])
def test_a_repeated_pole_in_dense_coordinates_is_repeated_exactly(chains, pole):
    rng = np.random.default_rng(3)
    J = linalg.block_diag(*(pole * np.eye(k) + np.eye(k, k=1) for k in chains), -4)
    T = np.array([mixing(rng, len(J)) for _ in range(20)])
    poles = fc.poles(only_a(T @ J @ np.linalg.inv(T)))[:, :-1]
    assert (poles == poles[:, :1]).all()
    close(poles.real, np.full(poles.shape, float(pole)))


def test_the_companion_matrix_of_a_narrow_filter():
    system = fc.realize(fc.tf(*signal.butter(8, 0.01), dt=1), "controller")
    np.testing.assert_allclose(np.abs(fc.poles(system) - 1), np.abs(exact_poles(system.A) - 1), rtol=1e-6)


def test_a_complex_matrix_has_integrators_too():
    rng = np.random.default_rng(4)
    T = mixing(rng, 3) + 0.3j * mixing(rng, 3)
    poles = fc.poles(only_a(T @ [[0, 1, 0], [0, 0, 0], [0, 0, -1 + 2j]] @ np.linalg.inv(T)))
    assert poles[:2].tolist() == [0, 0]
    close(poles[2], -1 + 2j)
