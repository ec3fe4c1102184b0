"""Models with E."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from support import FORMS, accurate, close, generators, mixing, random_ss, same_roots

import fastcanon as fc


def planted(rng, n, chains, channels=1):
    """A model with n finite poles and nilpotent chains of the given lengths, in arbitrary coordinates."""
    slow, rest = random_ss(rng, n, channels, channels), sum(chains)
    left, right = mixing(rng, n + rest), mixing(rng, n + rest)
    A = linalg.block_diag(slow.A, np.eye(rest))
    E = linalg.block_diag(np.eye(n), *(np.eye(k, k=1) for k in chains))
    B, C = (
        np.vstack([slow.B, rng.uniform(1, 2, (rest, channels))]),
        np.hstack([slow.C, rng.uniform(1, 2, (channels, rest))]),
    )
    return fc.ss(left @ A @ right, left @ B, C @ right, slow.D, E=left @ E @ right), fc.poles(slow)


@given(generators, st.integers(1, 5), st.lists(st.integers(1, 3), max_size=2), st.integers(1, 2))
def test_modal_form_is_block_diagonal_with_infinite_eigenvalues_last(rng, n, chains, channels):
    system, poles = planted(rng, n, chains, channels)
    result = fc.realize(system, "modal", transformation=True)
    accurate(result, system)
    owner = np.repeat(np.arange(len(result.blocks)), result.blocks)
    assert not result.A[owner[:, None] != owner].any()
    assert not result.E[owner[:, None] != owner].any()
    close(result.E[:n, :n], np.eye(n), 0)
    assert not np.tril(result.E[n:, n:]).any()
    close(result.C @ result.transformation, system.C, 1e-9)
    same_roots(fc.poles(system), poles)
    terms = fc.residue(system)
    assert len(terms.direct) == max(chains, default=1)
    for other in (terms, fc.to_tf(system), fc.to_zpk(system), fc.minimal(system), fc.realize(system, "jordan")):
        accurate(other, system)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("chains", [[], [1, 1]])
def test_every_form_of_a_proper_model(form, chains):
    system, _ = planted(np.random.default_rng(1), 3, chains, 2)
    accurate(fc.realize(system, form), system)
    assert fc.minimal(system).order == 3
    assert len(fc.zeros(system)) == 3


def test_a_differentiator_has_fractions_but_no_coefficient_form():
    system = fc.ss(np.eye(2), [0, -1], [1, 0], 0, E=[[0, 1], [0, 0]])
    close(fc.residue(system).direct, [1, 0])
    close(fc.zeros(system), [0])
    with pytest.raises(fc.StatusError, match="improper"):
        fc.realize(system, "controller")


def test_a_singular_pencil_marks_its_row():
    result = fc.realize(
        fc.ss(np.diag([1, 0]), [1, 1], [1, 1], 0, E=[np.diag([1, 0]), np.eye(2)]), "modal", errors="ignore"
    )
    assert result.status.tolist() == [fc.Status.SINGULAR, fc.Status.OK]


def test_equations_in_very_different_units():
    system = fc.ss([[-1e-12, 1e-12], [-1e3, -2e3]], [1e-12, 0], [0, 1], 0, E=np.diag([1e-12, 1e3]))
    same_roots(fc.poles(system), np.linalg.eigvals([[-1, 1], [-1, -2]]))


def test_a_small_capacitance_is_a_fast_pole():
    same_roots(fc.poles(fc.ss(-np.eye(2), [1, 1], [1, 1], 0, E=np.diag([1, 1e-9]))), [-1, -1e9])
