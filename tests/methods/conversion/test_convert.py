"""to_tf, to_zpk and zeros, from every kind of model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal
from support import FORMS, accurate, close, generators, mixing, random_ss, random_tf, same_roots

import fastcanon as fc


@pytest.mark.parametrize("form", FORMS)
@given(generators, st.integers(1, 6), st.integers(0, 6))
def test_conversion_inverts_realize_and_adds_no_far_zero(form, rng, n, degree):
    ratio = fc.to_tf(random_tf(rng, n, proper=True))
    system = fc.tf(ratio.num[min(degree, n) :], ratio.den)
    realized = fc.realize(system, form)
    for model in (realized, fc.transform(realized, mixing(rng, n)), fc.residue(system)):
        back = fc.to_tf(model)
        close(back.num, system.num, 1e-8)
        close(back.den, system.den, 1e-9)
        same_roots(fc.zeros(model), np.roots(system.num), 1e-6)
        accurate(fc.to_zpk(model), system)


def test_a_zpk_model_keeps_its_one_zero_through_state_space():
    for form in FORMS:
        model = fc.realize(([-1], [-2, 0, 0], 1), form)
        close(fc.to_tf(model).num, [1, 1])
        close(fc.to_tf(model).den, [1, 2, 0, 0])
        close(fc.zeros(model), [-1])


def test_integer_matrices():
    system = fc.ss(np.array([[0, 1, 0], [0, 0, 1], [-3, -4, -2]]), [[0], [0], [1]], [[5, 1, 0]], [[0]])
    close(fc.to_tf(system).num, [1, 5])
    close(fc.to_tf(system).den, [1, 2, 4, 3])
    factors = fc.to_zpk(system)
    close(factors.zeros, [-5])
    close(factors.poles, [-1, -0.5 - 1.6583123951777j, -0.5 + 1.6583123951777j])
    close(factors.gain, 1)


def test_static_gain():
    model = fc.realize(([2], [1]), "controller")
    assert model.order == 0
    assert (fc.to_tf(model).num.tolist(), fc.to_tf(model).den.tolist()) == ([2], [1])
    assert fc.to_zpk(model).gain == 2
    assert fc.zeros(model).size == fc.poles(model).size == 0


def test_tiny_coefficients_give_a_zero():
    factors = fc.to_zpk(fc.tf([2e-16, 1e-16], [1, 1], dt=5e-5))
    assert (factors.zeros.tolist(), factors.poles.tolist(), factors.gain, factors.dt) == ([-0.5], [-1], 2e-16, 5e-5)


def test_a_true_far_zero_is_kept():
    close(fc.zeros(fc.realize(([1e-14, 1], [1, 3, 2]), "controller")), [-1e14])


def test_batched_zeros_with_a_complex_gain():
    result = fc.to_tf(fc.zpk([[1, 2], [0, -1]], [3, 4], 1j))
    close(result.num, [[1j, -3j, 2j], [1j, 1j, 0]], 0)
    close(result.den, [[1, -7, 12]] * 2, 0)


def test_repeated_zeros_of_a_digital_filter():
    factors = fc.to_zpk(fc.tf(*signal.butter(8, 0.3), variable="z^-1"))
    close(factors.zeros, [-1] * 8)
    assert len(set(factors.zeros)) == 1


def test_roots_that_are_conjugate_within_rounding_make_a_real_system():
    poles = np.exp(1j * np.pi * (2 * np.arange(5) + 6) / 10)
    close(fc.to_tf(([], poles, 1)).den, signal.butter(5, 1, analog=True)[1])
    assert fc.to_tf(([], poles, 1)).den.dtype == float


@given(generators, st.integers(1, 6), st.integers(1, 3), st.integers(2, 3))
def test_mimo_conversions(rng, n, p, m):
    system = random_ss(rng, n, p, m)
    ratio, factors, terms = fc.to_tf(system), fc.to_zpk(system), fc.residue(system)
    assert ratio.den.shape == (p, m, n + 1)
    assert factors.gain.shape == (p, m)
    assert terms.residues.shape == (n, p, m)
    for model in (ratio, factors, terms):
        for convert in (fc.to_tf, fc.to_zpk, fc.residue, fc.minimal):
            accurate(convert(model), system)
        assert fc.realize(model, "modal").order == n


@given(generators, st.integers(2, 7), st.integers(2, 3))
def test_invariant_zeros_of_square_systems(rng, n, m):
    system = random_ss(rng, n + m, m, m)
    same_roots(fc.zeros(system), np.linalg.eigvals(system.A - system.B @ np.linalg.solve(system.D, system.C)), 1e-7)
    held = linalg.null_space(system.C)  # with D = 0, the zeros are the poles of the motion that C cannot see
    motion = system.A - system.B @ np.linalg.solve(system.C @ system.B, system.C @ system.A)
    same_roots(fc.zeros((system.A, system.B, system.C, 0)), np.linalg.eigvals(held.T @ motion @ held), 1e-7)


def test_zeros_of_a_tall_system_are_those_that_all_outputs_share():
    system = fc.tf_matrix([[np.poly([-3, -1.5])], [np.poly([-3, 2])]], np.poly([-1, -2, -4]))
    close(fc.zeros(system), [-3], 1e-10)
    assert fc.zeros(random_ss(np.random.default_rng(0), 4, 3, 2)).size == 0


def test_an_unreached_mode_is_an_invariant_zero():
    close(fc.zeros((np.diag([-1, -2]), [1, 0], [1, 1], 0)), [-2])
