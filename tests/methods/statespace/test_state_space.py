"""The forms of state-space models, and changes of their coordinates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from support import (
    COEFFICIENT_FORMS,
    FORMS,
    accurate,
    close,
    generators,
    honest,
    identical,
    maps_to,
    matrix,
    mixing,
    random_ss,
)

import fastcanon as fc
from benchmarks.exact import response, response_error
from benchmarks.suite.workloads import random_state_space


@pytest.mark.parametrize("form", FORMS)
@given(generators, st.integers(1, 6), st.integers(1, 3), st.integers(1, 3), st.sampled_from("BC"))
def test_the_transformation_maps_the_input_to_the_output(form, rng, n, p, m, residues):
    system = random_ss(rng, n, p, m, K=rng.standard_normal((n, p)))
    result = fc.realize(system, form, residues, transformation=True)
    accurate(result, system)
    maps_to(result, system)
    close(fc.realize(system, form, residues).A, result.A, 0)


@pytest.mark.parametrize("form", FORMS)
@given(generators, st.integers(1, 7), st.sampled_from("BC"))
def test_a_siso_model_has_the_same_matrices_in_any_coordinates(form, rng, n, residues):
    system = random_ss(rng, n)
    first = fc.realize(system, form, residues)
    for other in (fc.transform(system, mixing(rng, n)), fc.to_tf(system), fc.realize(system, "controller")):
        second = fc.realize(other, form, residues)
        for name in "ABCD":
            close(getattr(second, name), getattr(first, name), 1e-9)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 8, 16, 24])
def test_the_error_bounds_the_truth_on_random_matrices(order):
    batch = fc.ss(*random_state_space(20, order, seed=order))
    result = fc.realize(batch, "modal")
    assert not result.status.any()
    for one, source in zip(result, batch, strict=True):
        assert response_error(one, source) <= one.error + 4e-16


def test_published_companion_form_of_an_aircraft():
    system = fc.ss(matrix("-0.313 56.7 0; -0.0139 -0.426 0; 0 56.7 0"), [0.232, 0.0203, 0], [0, 0, 1], 0)
    result = fc.realize(system, "controllable-companion")
    close(result.A, matrix("0 0 0; 1 0 -0.9215; 0 1 -0.739"), 5e-5)
    close(result.B, [[1], [0], [0]], 0)
    close(result.C, [[0, 1.151, -0.6732]], 5e-5)


def test_controller_form_of_a_companion_matrix_with_another_input():
    system = fc.ss([[0, 1, 0], [0, 0, 1], [-9, -8, -7]], [7, 8, 9], [2, 3, 4], 0)
    result = fc.realize(system, "controller", transformation=True)
    close(result.A, matrix("-7 -8 -9; 1 0 0; 0 1 0"))
    close(result.C, [[74, -199, -235]])
    maps_to(result, system)


@pytest.mark.parametrize("poles", [[-100, -200, -300, -400], [-1e-6, -1e-3, -1, -1e3, -1e6]])
def test_a_badly_scaled_controller_form_is_controllable_and_minimal(poles):
    system = fc.realize(([1], np.poly(poles)), "controller")
    for form in COEFFICIENT_FORMS:
        accurate(fc.realize(system, form), system)
    assert fc.minimal(system).order == len(poles)


@pytest.mark.parametrize("form", COEFFICIENT_FORMS)
@given(generators)
def test_a_form_that_does_not_exist_is_named(form, rng):
    hidden = fc.transform((np.diag([-1, -2, -3, -4]), [1, 0, 1, 1], [1, 1, 0, 1], 0), mixing(rng, 4))
    result = fc.realize([hidden, random_ss(rng, 3)], form, errors="ignore")
    assert result.status.tolist() == [
        fc.Status.UNOBSERVABLE if form.startswith("observ") else fc.Status.UNCONTROLLABLE,
        0,
    ]
    assert np.isnan(result.A[0]).all()


def test_a_defective_eigenvalue_stays_one_block():
    system = fc.ss([[-1, 1], [0, -1]], [0, 1], [1, 0], 0)
    for form in ("modal", "jordan"):
        result = fc.realize(system, form, transformation=True)
        assert result.blocks.tolist() == [2]
        assert np.linalg.cond(result.transformation) < 10
        close(fc.to_tf(result).num, [1])
        close(fc.to_tf(result).den, [1, 2, 1])


def test_one_eigenvalue_with_two_blocks():
    A = [[1, 0, 0, 1], [0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 1]]
    for B, C in ((np.ones(4), np.ones(4)), (np.zeros(4), np.zeros(4)), (np.eye(4), np.eye(4))):
        system = fc.ss(A, B, C, 0)
        result = fc.realize(system, "jordan", transformation=True)
        assert result.blocks.tolist() == [3, 1]
        close(result.A, np.eye(4) + np.diag([1, 1, 0], 1), 0)
        maps_to(result, system)
        assert fc.residue(system).powers.tolist() == [1, 2, 3, 4]
        accurate(fc.residue(system), system)
        assert fc.realize(system, "controller", errors="ignore").status == fc.Status.UNCONTROLLABLE


@pytest.mark.parametrize("residues", "BC")
@given(generators, st.lists(st.tuples(st.sampled_from([-1, -2.5, -1 + 2j]), st.integers(1, 3)), min_size=1, max_size=3))
def test_planted_jordan_structure_is_found(residues, rng, chains):
    def real_chain(pole, k):
        mode = np.array([[pole.real, pole.imag], [-pole.imag, pole.real]] if pole.imag else [[pole]])
        return np.kron(np.eye(k), mode) + np.kron(np.eye(k, k=1), np.eye(len(mode)))

    J = linalg.block_diag(*(real_chain(*chain) for chain in chains))
    T = mixing(rng, len(J))
    system = fc.ss(T @ J @ np.linalg.inv(T), rng.standard_normal((len(J), 2)), rng.standard_normal((2, len(J))), 0)
    result = fc.realize(system, "jordan", residues, transformation=True)
    assert sorted(result.blocks) == sorted(k for pole, k in chains for _ in range(1 + bool(pole.imag)))
    maps_to(result, system)
    for form in (result, fc.realize(system, "modal", residues), fc.residue(system)):
        accurate(form, system)


def test_a_structure_that_rounding_leaves_open_is_flagged():
    system = fc.ss([[1, 1e-11], [1e-30, 1]], [0, 1], [1, 1], 0)
    assert fc.realize(system, "jordan", errors="ignore").status == fc.Status.INACCURATE
    accurate(fc.realize(system, "modal"), system)


def test_max_cond_bounds_the_sylvester_steps():
    system = fc.ss([[-1, 1], [0, -1.001]], [0, 1], [1, 0], 0)
    assert fc.realize(system, "modal").blocks.tolist() == [1, 1]
    assert fc.realize(system, "modal", max_cond=10).blocks.tolist() == [2]


def test_modal_keeps_states_that_nothing_reaches():
    system = fc.transform((np.diag([-1, -2, -3]), [1, 0, 1], [1, 1, 0], 0), mixing(np.random.default_rng(1), 3))
    for residues in "BC":
        result = fc.realize(system, "modal", residues, transformation=True)
        close(np.diag(result.A), [-1, -2, -3])
        assert np.linalg.cond(result.transformation) < 100


def test_order_300():
    rng = np.random.default_rng(300)
    system = fc.ss(
        rng.standard_normal((300, 300)) - 20 * np.eye(300),
        rng.standard_normal((300, 1)),
        rng.standard_normal((2, 300)),
        0,
    )
    result = fc.realize(system, "modal")
    assert result.status == fc.Status.OK
    close(response(result, [5j]), response(system, [5j]), 1e-9)


@pytest.mark.parametrize("form", [*COEFFICIENT_FORMS, "jordan"])
def test_complex_matrices(form):
    rng = np.random.default_rng(4)
    system = fc.ss(*(rng.standard_normal(s) + 1j * rng.standard_normal(s) for s in ((4, 4), (4, 2), (2, 4), (2, 2))))
    result = fc.realize(system, form, transformation=True)
    accurate(result, system)
    maps_to(result, system)


@pytest.mark.parametrize("form", FORMS)
def test_mixed_orders_and_bad_rows(form):
    rng = np.random.default_rng(5)
    systems = [random_ss(rng, 3), fc.ss([], [], [], 2), random_ss(rng, 1), fc.ss(np.nan, 1, 1, 0), random_ss(rng, 3)]
    result = fc.realize(systems, form, errors="ignore")
    assert result.status.tolist() == [0, 0, 0, fc.Status.NON_FINITE, 0]
    for row in (0, 1, 2, 4):
        identical(result[row], fc.realize(systems[row], form))
    assert fc.ss(result.A, result.B, result.C, result.D).order[[0, 1, 2]].tolist() == [3, 0, 1]


def test_transform_broadcasts_and_names_a_bad_t():
    system = random_ss(np.random.default_rng(6), 2, K=np.ones((2, 1)))
    T = np.array([[[1, 2], [0, 1e-20]], [[1, 2], [2, 4]], [[np.inf, 0], [0, 1]]])
    result = fc.transform(system, T, errors="ignore")
    assert result.status.tolist() == [0, fc.Status.SINGULAR, fc.Status.NON_FINITE]
    close(result.K[0], T[0] @ system.K)
    accurate(result[0], system)
    honest(fc.transform(system, [[1, 1], [1, 1 + 1e-9]], errors="ignore"), system)
    with pytest.raises(ValueError, match=r"2 states need it to end in \(2, 2\)"):
        fc.transform(system, np.eye(3))


def test_dual_ctrb_and_obsv():
    system = random_ss(np.random.default_rng(7), 3, 1, 2)
    A, B, C = system.A, system.B, system.C
    close(fc.ctrb(system), np.hstack([B, A @ B, A @ A @ B]))
    close(fc.obsv(system), np.vstack([C, C @ A, C @ A @ A]))
    close(fc.obsv(fc.dual(system)), fc.ctrb(system).T)
    identical(fc.dual(([1, 2], [1, 3, 5])), fc.realize(([1, 2], [1, 3, 5]), "observer"))


@pytest.mark.parametrize("spread", [0, 1e-13, 1e-9, 1e-5])
def test_the_error_bounds_the_truth_where_eigenvalues_nearly_coincide(spread):
    rng = np.random.default_rng(8)
    T, nudges = rng.standard_normal((2, 60, 5, 5))
    A = T @ (np.diag([-1.0, -1, -1, -30, -30]) + spread * nudges) @ np.linalg.inv(T)
    batch = fc.ss(A, rng.standard_normal((60, 5, 2)), rng.standard_normal((60, 2, 5)), 0)
    for result, source in zip(fc.realize(batch, "modal"), batch, strict=True):
        assert response_error(result, source) <= result.error + 4e-16


@pytest.mark.parametrize("form", ["controller", "observable"])
def test_companion_matrices_of_fast_sampled_models(form):
    system = fc.realize(
        fc.tf([1, -0.99], np.poly(np.exp([-0.01, -0.02, -0.04, -0.05 + 0.1j, -0.05 - 0.1j, -0.2])).real, dt=1), form
    )
    for result in (fc.realize(system, "modal"), fc.residue(system), fc.to_tf(system), fc.to_zpk(system)):
        accurate(result, system)
