"""c2d and d2c."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import accurate, close, generators, random_ss, random_tf, same_roots

import fastcanon as fc

METHODS = pytest.mark.parametrize("method", ["zoh", "tustin"])


@METHODS
@given(generators, st.integers(1, 6), st.integers(1, 2), st.integers(1, 2))
def test_state_space_agrees_with_scipy_and_comes_back(method, rng, n, p, m):
    system = random_ss(rng, n, p, m, K=rng.standard_normal((n, p)))
    result = fc.c2d(system, 0.2, method)
    back = fc.d2c(result, method)
    expected = signal.cont2discrete((system.A, system.B, system.C, system.D), 0.2, method)
    for name, matrix in zip("ABCD", expected, strict=False):
        close(getattr(result, name), matrix)
    for name in "ABCDK":
        close(getattr(back, name), getattr(system, name), 1e-11)
    assert (result.dt, back.dt) == (0.2, 0)
    if p * m > 1:
        accurate(fc.c2d(fc.to_tf(system), 0.2, method), result)


@METHODS
@given(generators, st.integers(0, 5), st.booleans())
def test_each_kind_keeps_its_kind_and_comes_back(method, rng, n, proper):
    system = random_tf(rng, n, proper)
    expected = fc.c2d(fc.realize(system, "controller"), 0.3, method)
    for model in (system, fc.to_zpk(system), fc.residue(system)):
        result = fc.c2d(model, 0.3, method)
        assert type(result) is type(model)
        accurate(result, expected)
        accurate(fc.d2c(result, method), system)


@METHODS
@pytest.mark.parametrize("den", [[1, 0, 0], [1, 3, 3, 1], [1, 2, 5, 0], [1, 1 - 2j]])
def test_integrators_repeated_poles_and_relative_degree_come_back(method, den):
    back = fc.d2c(fc.c2d(([2], den), 0.25, method), method)
    close(back.num, [2], 1e-10)
    close(back.den, den, 1e-10)


def test_a_pole_without_a_continuous_counterpart_has_its_own_status():
    batch = fc.tf([1], [[1, -0.5], [1, 0.5], [1, 0], [1, 1], [1, 0, 0.25]], dt=0.1)
    lost = fc.Status.NO_CONTINUOUS_POLE
    for model in (batch, fc.realize(batch, "controller"), fc.to_zpk(batch)):
        with pytest.warns(fc.StatusWarning, match="no real continuous counterpart"):
            assert fc.d2c(model).status.tolist() == [0, lost, lost, lost, 0]
        assert fc.d2c(model, "tustin", errors="ignore").status.tolist() == [0, 0, 0, lost, 0]


def test_fast_sampling_is_flagged_in_polynomials_and_fine_in_modal_form():
    system = fc.tf([1], np.poly([-1, -2, -3, -4, -5, -6]))
    assert fc.c2d(system, 1e-3, errors="ignore").status == fc.Status.INACCURATE
    same_roots(fc.poles(fc.c2d(fc.realize(system, "modal"), 1e-3)), np.exp(-1e-3 * np.arange(1, 7)), 1e-14)


def test_a_sample_time_for_each_row():
    result = fc.c2d(([1], [1, 1]), [0.1, 0.2, -1], errors="ignore")
    assert result.status.tolist() == [0, 0, fc.Status.MALFORMED]
    close(result.den[:2, 1], -np.exp([-0.1, -0.2]))
    close(fc.d2c(result[:2]).den, [[1, 1], [1, 1]])


def test_the_wrong_kind_of_time_is_refused():
    with pytest.raises(ValueError, match="continuous"):
        fc.c2d(fc.tf([1], [1, 1], dt=1), 0.1)
    with pytest.raises(ValueError, match="discrete"):
        fc.d2c(([1], [1, 1]))
    with pytest.raises(ValueError, match="positive"):
        fc.c2d(([1], [1, 1]), 0)


@pytest.mark.parametrize("fast", [-100, -500, -700])
def test_a_fast_pole_survives_the_round_trip(fast):
    sampled = fc.c2d(([1], np.poly([-1, fast])), 0.1, errors="raise")
    assert sampled.den[-1] == pytest.approx(np.exp(0.1 * (fast - 1)), rel=1e-12, abs=0)
    np.testing.assert_allclose(fc.poles(fc.d2c(sampled, errors="raise")), [-1, fast], rtol=1e-9)
