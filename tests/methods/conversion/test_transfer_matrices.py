"""The poles, zeros and realizations of transfer matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import accurate, close, generators, identical, random_ss, same_roots

import fastcanon as fc
from benchmarks.physical import draw


def free_chain(rng):
    """Forces on two of several masses, and two positions: one rigid-body mode for all four channels."""
    n, mass, spring = int(rng.integers(2, 5)), 10 ** rng.uniform(-2, 3), 10 ** rng.uniform(2, 8)
    masses, link = mass * rng.uniform(0.5, 2, (n, 1)), np.diff(np.eye(n), axis=0)
    stiffness, damping = (link.T @ (size * rng.uniform(0.5, 2, (n - 1, 1)) * link) for size in (1, 0.05))
    A = np.block(
        [[0 * stiffness, np.eye(n)], [-spring * stiffness / masses, -np.sqrt(spring * mass) * damping / masses]]
    )
    inputs, outputs = rng.choice(n, 2, replace=False), rng.choice(n, 2, replace=False)
    return fc.ss(A, np.eye(2 * n)[:, n + inputs] / masses[inputs].T, np.eye(2 * n)[outputs], np.zeros((2, 2)))


@pytest.mark.parametrize("convert", [fc.to_tf, fc.to_zpk])
def test_a_physical_model_keeps_its_structure_as_a_transfer_matrix(convert):
    rng = np.random.default_rng(0)
    systems = [free_chain(rng) for _ in range(20)] + [m.rounded() for m in draw("hydraulic actuator, 2 by 2", 10)]
    for found, wanted in zip(fc.analyze(convert(systems), errors="raise"), fc.analyze(systems), strict=True):
        assert (len(found.poles), len(found.zeros)) == (len(wanted.poles), len(wanted.zeros))
        assert (found.stable, (found.poles == 0).sum()) == (wanted.stable, (wanted.poles == 0).sum())
        np.testing.assert_allclose(found.dc_gain, wanted.dc_gain, rtol=1e-6)
        np.testing.assert_allclose(np.abs(found.zeros), np.abs(wanted.zeros), rtol=1e-6)


@given(generators, st.integers(1, 6), st.integers(1, 3), st.integers(2, 3), st.sampled_from(["B", "C"]))
def test_the_modal_form_is_that_of_the_state_space_model(rng, n, p, m, residues):
    system = random_ss(rng, n, p, m)
    wanted = fc.realize(system, "modal", residues=residues)
    for model in (fc.to_tf(system), fc.to_zpk(system), fc.residue(system)):
        result = fc.realize(model, "modal", residues=residues)
        for name in "ABCD":
            close(getattr(result, name), getattr(wanted, name), 1e-8)


@pytest.mark.parametrize("gain", [1.0, 1e-14])
def test_units_do_not_change_a_rank(gain):
    """The residue at -1 has rank 2 and that at -2 has rank 1, however weak the second output is."""
    first, second = np.array([[1, 2], [3 * gain, 4 * gain]]), np.outer([1, gain], [0.3, 0.7])
    system = fc.tf_matrix(first[..., None] * [1, 2] + second[..., None] * [1, 1], [1, 3, 2])
    same_roots(fc.poles(system), [-1, -1, -2])


def test_denominators_that_share_a_factor_share_its_poles():
    common = [1, 0.2, 7.3]
    den = [[np.polymul(common, [1, 0.1]), np.polymul(common, [3, 1.7])]]
    system = fc.tf_matrix([[[1, 2], [1, 0]]], den)
    same_roots(fc.poles(system), [*np.roots(common), -0.1, -1.7 / 3])
    accurate(fc.realize(system, "modal"), system)


@pytest.mark.parametrize("residues", ["B", "C"])
@pytest.mark.parametrize("pole", [0, -2, -1 + 1j])
def test_jordan_chains_have_their_planted_lengths(pole, residues):
    rng = np.random.default_rng(1)
    B, C, N = rng.standard_normal((4, 3)), rng.standard_normal((3, 4)), np.diag([1.0, 1, 0], 1)
    terms = [C @ np.linalg.matrix_power(N, k) @ B for k in range(3)]
    poles = sorted({pole, np.conj(pole)}, key=np.imag)
    system = fc.fractions(terms * len(poles), np.repeat(poles, 3), [1, 2, 3] * len(poles), np.zeros((0, 3, 3)))
    for model in (system, fc.to_tf(system)):
        jordan, modal = (fc.realize(model, form, residues=residues) for form in ("jordan", "modal"))
        assert jordan.blocks.tolist() == [3, 1] * len(poles)
        assert modal.blocks.tolist() == [3 * len(poles), len(poles)]
        accurate(jordan, model)
        accurate(modal, model)


def test_a_cluster_stays_in_one_block():
    system = fc.tf_matrix([[[1], [1, 3]]], np.poly([-1, -1 - 2e-6, -4]))
    result = fc.realize(system, "modal")
    assert result.blocks.tolist() == [2, 1]
    accurate(result, system)


def test_a_complex_transfer_matrix():
    system = fc.tf_matrix([[[1, 2j], [1, 0]], [[2, 4j], [2, 0]]], np.poly([-1 + 1j, -2]))
    same_roots(fc.poles(system), [-1 + 1j, -2])
    accurate(fc.realize(system, "jordan"), system)


def test_a_row_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(2)
    den = [np.poly(roots) for roots in ([-1, -2, -3], [0, 0, -1], [-1, -1 - 2e-6, -4], [-1, -1, -1])]
    num = rng.standard_normal((4, 2, 2, 3))
    num[0, 1] = num[0, 0] / 3
    batch = fc.tf_matrix(num, np.array(den)[:, None, None])
    for convert in (fc.residue, lambda system, **options: fc.realize(system, "modal", **options)):
        for row, result in enumerate(convert(batch, errors="ignore")):
            identical(result, convert(batch[row], errors="ignore"))


def test_rosenbrocks_example_has_a_zero_that_no_channel_has():
    system = fc.tf_matrix([[[1], [2]], [[1], [1]]], [[[1, 1], [1, 3]], [[1, 1], [1, 1]]])
    same_roots(fc.poles(system), [-1, -1, -3])
    same_roots(fc.zeros(system), [1])


def test_a_pole_with_two_chains_has_a_luenberger_form_but_no_companion_form():
    system = fc.tf_matrix([[[1, 0], [0, 1]], [[0, 2], [1, 1]]], [1, 3, 2.5])
    accurate(fc.realize(system, "luenberger-controllable"), system)
    assert fc.realize(system, "controller", errors="ignore").status == fc.Status.UNCONTROLLABLE
    assert fc.realize(system, "observer", errors="ignore").status == fc.Status.UNOBSERVABLE


def test_lowering_a_rank_keeps_the_zeros_at_one():
    """The speeds of grounded chains, sampled: the polynomials determine their residues to ten digits at most."""
    rng = np.random.default_rng(3)
    link = np.diff(np.eye(4), axis=0, prepend=0)
    stiffness = link.T @ (rng.uniform(0.5, 2, (20, 4, 1)) * link)
    A = np.block([[0 * stiffness, 0 * stiffness + np.eye(4)], [-stiffness, -0.1 * stiffness]])
    ratio = fc.to_tf(fc.c2d(fc.ss(A, np.eye(8)[:, [4, 6]], np.eye(8)[[5, 7]], np.zeros((2, 2))), 0.7))
    for model in (fc.residue(ratio), fc.realize(ratio, "modal")):
        assert (model.order == 8).all()
        assert not fc.analyze(model).dc_gain.any()
