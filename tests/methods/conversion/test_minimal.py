"""minimal, and the minimal realization of transfer matrices."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from support import FORMS, accurate, close, generators, identical, mixing, random_ss, same_roots

import fastcanon as fc

CANCELLING = [1, 3, 3, 1], [1, 5, 9, 7, 2]


@given(generators, st.integers(1, 6), st.integers(0, 3), st.integers(0, 3), st.integers(1, 2), st.integers(1, 2))
def test_planted_states_are_removed_and_no_others(rng, n, unreached, unseen, p, m):
    core = random_ss(rng, n, p, m)
    total = unseen + n + unreached
    owner = np.repeat([0, 1, 2], [unseen, n, unreached])
    A = linalg.block_diag(rng.standard_normal((unseen, unseen)), core.A, rng.standard_normal((unreached, unreached)))
    A += rng.standard_normal((total, total)) * (owner[:, None] < owner)
    B = np.vstack([rng.standard_normal((unseen, m)), core.B, np.zeros((unreached, m))])
    C = np.hstack([np.zeros((p, unseen)), core.C, rng.standard_normal((p, unreached))])
    T = mixing(rng, total)
    result = fc.minimal((T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), core.D))
    assert result.order == n
    accurate(result, core)
    identical(fc.minimal(core), core)


@pytest.mark.parametrize(
    "convert", [fc.to_tf, fc.to_zpk, fc.residue, *(lambda s, f=f: fc.realize(s, f) for f in FORMS)]
)
def test_a_triple_cancellation(convert):
    model = convert(CANCELLING)
    result = fc.minimal(model)
    assert type(result) is type(model)
    assert result.order == 1
    close(fc.to_tf(result).num, [1], 1e-10)
    close(fc.to_tf(result).den, [1, 2], 1e-10)


def test_an_uncontrollable_discrete_model_keeps_its_sample_time():
    result = fc.minimal(fc.ss([[0.5, 0], [0, 0.2]], [1, 0], [1, 1], 0, dt=1))
    assert (result.order, result.dt) == (1, 1)
    close(fc.to_tf(result).num, [1])
    close(fc.to_tf(result).den, [1, -0.5])


def test_a_near_cancellation_goes_only_on_request():
    for system in (fc.zpk([-1.0000001], [-1, -2], 1), fc.ss(np.diag([-1, -2]), [1e-7, 1], [1, 1], 0)):
        assert fc.minimal(system).order == 2
    loose = fc.minimal(fc.zpk([-1.0001], [-1, -2], 1), tol=1e-3, errors="ignore")
    assert (loose.order, loose.status) == (1, fc.Status.INACCURATE)


def test_cancellation_keeps_pairs_whole_and_the_variable():
    pair = [1, -1, 0.5]
    result = fc.minimal(fc.tf(np.convolve([0, 0, 2], pair), np.convolve([1, -0.3], pair), variable="z^-1"))
    close(result.num, [0, 0, 2])
    close(result.den, [1, -0.3])
    assert result.variable == "z^-1"
    assert fc.minimal(([0], [1, 1])).order == fc.minimal((-1, 0, 1, 0)).order == 0


@pytest.mark.parametrize(
    ("num", "den", "poles"),
    [
        ([[[1], [1]], [[1], [1]]], [1, 1], [-1]),
        ([[[1], [0]], [[0], [1]]], [1, 1], [-1, -1]),
        ([[[1], [1]], [[1], [2]]], [[[1, 2, 1], [1, 1]], [[1, 1], [1]]], [-1, -1]),
        ([[[1], [1, 0]]], [1, 0, 0, 0], [0, 0, 0]),
        ([[[1]], [[1, 0]]], [1, 2, 3, 2, 1], [-0.5 - 0.75**0.5 * 1j] * 2 + [-0.5 + 0.75**0.5 * 1j] * 2),
        ([[[2], [3]]], [1], []),
    ],
)
def test_a_transfer_matrix_is_realised_at_its_mcmillan_degree(num, den, poles):
    system = fc.tf_matrix(num, den)
    same_roots(fc.poles(system), poles)
    for form in ("modal", "jordan"):
        result = fc.realize(system, form)
        assert result.order == len(poles)
        accurate(result, system)


def test_widely_spread_poles_do_not_hide_the_mcmillan_degree():
    rng = np.random.default_rng(2)
    system = fc.ss(np.diag(-np.logspace(-2, 2, 10)), rng.standard_normal((10, 3)), rng.standard_normal((3, 10)), 0)
    result = fc.realize(fc.to_tf(system), "modal")
    assert result.order == 10
    accurate(result, system)


def test_an_improper_transfer_matrix_has_fractions_only():
    system = fc.tf_matrix([[[1, 0, 0], [1]]], [1, 1])
    accurate(fc.residue(system), system)
    assert fc.realize(system, "modal", errors="ignore").status == fc.Status.IMPROPER


def test_rounding_in_a_silent_channel_adds_no_states():
    system = fc.transform((np.diag([-1, -2]), np.eye(2), np.eye(2), 0), mixing(np.random.default_rng(3), 2))
    for model in (fc.to_tf(system), fc.to_zpk(system), fc.residue(system)):
        assert fc.realize(model, "modal").order == 2
