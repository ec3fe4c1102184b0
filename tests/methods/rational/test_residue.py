"""Partial fractions and poles, on inputs that other tools have got wrong."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import accurate, close, generators, identical, random_tf

import fastcanon as fc

GIGAHERTZ = [1, 7037297.6777], [1, 3641240788.72, 1.569690910677932e18, 0, 0]
# (num, den), poles, powers, residues, direct
IN_S = [
    (([768], [1, 12, 86, 300, 625]), [-3 - 4j, -3 - 4j, -3 + 4j, -3 + 4j], [1, 2, 1, 2], [3j, -12, -3j, -12], []),
    (([0, 0, 6, 0], [0, 0, 0, 1, 5, 8, 4]), [-1, -2, -2], [1, 1, 2], [-6, 6, 12], []),
    (([1], [1, 2, 0, 0, 0, 0]), [0, 0, 0, 0, -2], [1, 2, 3, 4, 1], [-1 / 16, 1 / 8, -1 / 4, 1 / 2, 1 / 16], []),
    (([2, 3], [1, 3, 3, 1, 0]), [0, -1, -1, -1], [1, 1, 2, 3], [3, -3, -3, -1], []),
    (([1], [1, 5, 10, 10, 5, 1]), [-1] * 5, [1, 2, 3, 4, 5], [0, 0, 0, 0, 1], []),
    (([1], [1, 6e-4, 5e-8]), [-1e-4, -5e-4], [1, 1], [2500, -2500], []),
    (([1, 0, 0, 0], [2, 2]), [-1], [1], [-0.5], [0.5, -0.5, 0.5]),
    (([2], [1]), [], [], [], [2]),
    (([1, 2], [4]), [], [], [], [0.25, 0.5]),
    (([0], [1, 1]), [-1], [1], [0], []),
    (([3], [1, 0]), [0], [1], [3], []),
    (([1], [1, 0, 0, 0, 4]), [-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j], [1] * 4,
     np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 16, []),
]  # fmt: skip
IN_DELAYS = [
    (([1, 6, 6, 2], [1, -2 - 1j, 1 + 2j, -1j]), [1, 1, 1j], [1, 2, 1], [-4.5 - 12j, 7.5 + 7.5j, -2 + 2.5j], [2j]),
    (([2, 3, 4], [1, 3, 3, 1]), [-1, -1, -1], [1, 2, 3], [4, -5, 3], []),
    (([1 + 3j, -3j], [1, -1]), [1], [1], [1], [3j]),
    (([1, 1, 1.5, 0.5], [1, 1.5, 0.5]), [-0.5, -1], [1, 1], [-1, 2], [0, 1]),
    (([1, 2, 3], [2]), [], [], [], [0.5, 1, 1.5]),
    (([3], [1]), [], [], [], [3]),
]  # fmt: skip


@pytest.mark.parametrize(
    ("expand", "system", "poles", "powers", "residues", "direct"),
    [(fc.residue, *case) for case in IN_S] + [(fc.residuez, *case) for case in IN_DELAYS],
)
def test_known_expansion_and_its_inverse(expand, system, poles, powers, residues, direct):
    result = expand(system)
    close(result.poles, poles)
    close(result.powers, powers, 0)
    close(result.residues, residues)
    close(result.direct, direct)
    num, den = (np.array(c) if expand is fc.residuez else np.trim_zeros(np.array(c), "f") for c in system)
    back = fc.to_tf(result)
    close(back.num, num / den[0] if num.size else [0])
    close(back.den, den / den[0])


def test_tiny_residues_survive_and_invert():
    result = fc.residue(GIGAHERTZ)
    expected = [6.266682471329201e-19, 4.4832378335303414e-12, -7.468815432982526e-19, 1.2021329616533254e-19]
    np.testing.assert_allclose(result.residues, expected, rtol=1e-13)
    np.testing.assert_allclose(result.poles, [0, 0, -499648135.12, -3141592653.6], rtol=1e-14)
    back = fc.to_tf(result)
    np.testing.assert_allclose(back.num, GIGAHERTZ[0], rtol=1e-13)
    np.testing.assert_allclose(back.den, GIGAHERTZ[1], rtol=1e-14)


@pytest.mark.parametrize(
    "poles", [[3] * 3, [-0.5] * 12, [1, 1, 1, 2, 2, 2, 2], [-1j, -1j, -1j, 1j, 1j, 1j], [-1] * 4 + [-1 - 2**-8]]
)
def test_exactly_repeated_poles_come_out_exactly(poles):
    assert fc.poles(([1], np.poly(poles).real), errors="ignore").tolist() == poles


def test_ill_conditioned_but_separate_poles_stay_apart():
    result = fc.residue(([1], np.poly(-np.arange(1.0, 21))))
    assert result.powers.max() == 1
    close(result.poles, -np.arange(1.0, 21), 1e-3)


@given(generators, st.integers(1, 12), st.booleans())
def test_real_systems_have_exact_symmetry_and_order(rng, n, proper):
    system = fc.tf(rng.standard_normal(n + proper), rng.standard_normal(n + 1))
    result = fc.residue(system)
    accurate(result, system)
    assert (np.diff(np.abs(result.poles)) >= 0).all()
    lower = np.flatnonzero(result.poles.imag < 0)
    assert len(lower) == (result.poles.imag > 0).sum()
    assert (result.poles[lower + 1] == result.poles[lower].conj()).all()
    assert (result.residues[lower + 1] == result.residues[lower].conj()).all()
    assert not result.residues[result.poles.imag == 0].imag.any()
    assert (fc.poles(system) == result.poles).all()


def test_equal_moduli_are_ordered_by_imaginary_then_real_part():
    root = np.sqrt(0.75)
    expected = [-1, 1, -0.5 - root * 1j, -0.5 + root * 1j, 0.5 - root * 1j, 0.5 + root * 1j]
    close(fc.poles(([1], [1, 0, 0, 0, 0, 0, -1])), expected)


@pytest.mark.parametrize("convert", [fc.to_tf, fc.to_zpk, fc.residue, lambda system: fc.realize(system, "modal")])
def test_tol_merges_on_request_and_the_error_tells_the_cost(convert):
    system = convert(fc.zpk([], [-1, -1.001, -3], 1))
    assert fc.residue(system).powers.tolist() == [1, 1, 1]
    merged = fc.residue(system, tol=1e-2, errors="ignore")
    assert merged.powers.tolist() == [1, 2, 1]
    close(merged.poles, [-1.0005, -1.0005, -3], 1e-10)
    assert merged.status == fc.Status.INACCURATE
    assert 1e-8 < merged.error < 1e-5


def test_poles_merge_when_only_that_meets_the_bound():
    system = fc.zpk([-4], [-1, -1 - 1e-6, -1 - 2e-6], 1)
    result = fc.residue(system)
    assert result.powers.tolist() == [1, 2, 3]
    accurate(result, system)


def test_a_cluster_that_fractions_cannot_hold_is_flagged():
    system = fc.zpk([], [-1, -1.001, -1.002, -1.003, -1.004], 1)
    with pytest.warns(fc.StatusWarning, match="modal"):
        assert fc.residue(system).status == fc.Status.INACCURATE
    accurate(fc.realize(system, "modal"), system)
    assert fc.poles(system).tolist() == system.poles.tolist()


def test_batch_shapes_broadcast_and_padding():
    result = fc.residue(fc.tf(np.ones((2, 1, 2)), [[0, 1, 1], [1, 5, 6], [0, 0, 2]]))
    assert result.shape == (2, 3)
    assert result.poles.shape == result.residues.shape == result.powers.shape == (2, 3, 2)
    assert np.isnan(result.poles[0, 0, 1])
    assert result.residues[0, 0, 1] == result.powers[0, 0, 1] == 0
    close(result.direct[1], [[0, 1], [0, 0], [0.5, 0.5]], 0)


@given(generators, st.integers(0, 6))
def test_residuez_of_any_kind(rng, n):
    system = random_tf(rng, n, proper=True, dt=0.1)
    for model in (system, fc.to_zpk(system), fc.realize(system, "modal"), fc.residue(system), fc.residuez(system)):
        result = fc.residuez(model)
        accurate(result, system)
        accurate(fc.residue(result), system)
        assert result.variable == "z^-1"


def test_delays_are_poles_at_the_origin():
    system = fc.tf([0, 0, 0, 1], [1, -0.5], dt=0.1, variable="z^-1")
    assert system.order == 3
    assert fc.poles(system).tolist() == [0, 0, 0.5]
    accurate(fc.realize(fc.residuez(system), "modal"), system)


def test_residuez_never_guesses_the_variable():
    with pytest.raises(ValueError, match="discrete"):
        fc.residuez(fc.tf([1], [1, -0.5]))
    with pytest.raises(fc.StatusError, match="improper"):
        fc.residuez(fc.tf([1, 0, 0], [1, -0.5], dt=1))


def test_fractions_in_any_order_with_gaps_and_repeats():
    given = fc.fractions([2, 1, 3, 4], [-2, -1, -2, -1], [1, 3, 1, 1], [])
    identical(fc.residue(given), fc.fractions([4, 0, 1, 5], [-1, -1, -1, -2], [1, 2, 3, 1], []))
    accurate(fc.realize(given, "modal"), given)
