"""What c2d and d2c keep: integrators, hidden modes, undamped modes, DC gains, zeros and honest errors."""

import numpy as np
import pytest
from scipy import linalg, signal
from support import accurate, close, mixing

import fastcanon as fc
from benchmarks.exact import Judge
from benchmarks.exact_sampling import sampling_error
from benchmarks.physical import draw

METHODS = pytest.mark.parametrize("method", ["zoh", "foh", "tustin"])
OUTPUTS = {"position": [0, 0, 1, 0, 0, 0], "speed": [0, 0, 0, 0, 0, 1], "twist": [1, -1, 0, 0, 0, 0]}


def drive(output, friction=0.0, damping=1e-4, coupling=3e5):
    """Three free masses in a line, with a force and friction on the first."""
    masses, link = np.array([[2.0], [3.0], [7.0]]), np.diff(np.eye(3), axis=0)
    K = link.T @ np.diag([5e5, coupling]) @ link
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [-K / masses, -(damping * K + np.diag([friction, 0, 0])) / masses]])
    return fc.ss(A, np.eye(6)[:, [3]] / 2, [OUTPUTS[output]], 0)


def in_each_form(system):
    return system, fc.to_zpk(system), fc.residue(system)


def check(result, integrators, gain, stable=False):
    found = fc.analyze(result, errors="raise")
    assert (found.poles == bool(result.dt)).sum() == integrators
    assert found.stable == stable
    assert found.dc_gain == pytest.approx(gain, rel=1e-6, abs=0)


@METHODS
@pytest.mark.parametrize("dt", [1e-5, 1e-3])
@pytest.mark.parametrize(
    ("output", "friction", "integrators", "gain"),
    [("position", 0, 2, np.inf), ("speed", 40, 1, 1 / 40), ("twist", 0, 2, 10 / 12 / 5e5), ("twist", 40, 1, 0)],
)
def test_rigid_body_modes_stay_exact_and_hidden_ones_hidden(method, dt, output, friction, integrators, gain):
    system = drive(output, friction)
    for model in in_each_form(system):
        sampled = fc.c2d(model, dt, method, errors="raise")
        check(sampled, integrators, gain)
        back = fc.d2c(sampled, method, errors="ignore")
        if back.status == fc.Status.INACCURATE and model is system and not gain and dt < 1e-4:
            continue  # a zero on a hidden integrator and one more beside it are at the limit of what matrices hold
        check(back, integrators, gain)
        assert len(fc.zeros(back)) == len(fc.zeros(system))


@METHODS
@pytest.mark.parametrize(("output", "gain"), [("position", np.inf), ("twist", 10 / 12 / 5e5)])
def test_a_stiff_coupling_does_not_loosen_a_rigid_body_mode(method, output, gain):
    check(fc.c2d(drive(output, coupling=1e9 / 3), 0.01, method, errors="raise"), 2, gain)


@METHODS
def test_undamped_modes_stay_on_the_boundary(method):
    K = np.array([[3e4, -1e4], [-1e4 / 3, 1e4 / 3]])
    system = fc.ss(np.block([[0 * K, np.eye(2)], [-K, 0 * K]]), [0, 0, 1, 0], [0, 1, 0, 0], 0)
    for model in (*in_each_form(system), fc.to_tf(system)):
        sampled = fc.c2d(model, 2e-3, method, errors="raise")
        close(np.abs(fc.poles(sampled)), np.ones(4), 1e-15)
        assert not fc.analyze(sampled).stable
        assert not fc.poles(fc.d2c(sampled, method, errors="raise")).real.any()


@METHODS
def test_a_stable_pole_that_rounds_onto_the_boundary_is_flagged(method):
    for poles in ([-1e-17, -1], [-1e-14 + 1j, -1e-14 - 1j]):
        system = fc.zpk([], poles, 1)
        for model in (system, fc.to_tf(system), fc.residue(system), fc.realize(system, "modal")):
            assert fc.c2d(model, 0.01, method, errors="ignore").status == fc.Status.INACCURATE


@METHODS
def test_a_slow_process_sampled_fast_is_flagged_only_in_polynomials(method):
    rates = 1 / np.array([3600.0, 1200, 600])
    system = fc.ss(np.diag(-rates) + np.diag(rates[1:], -1), [rates[0], 0, 0], [0, 0, 1], 0)
    assert fc.c2d(fc.to_tf(system), 1e-3, method, errors="ignore").status == fc.Status.INACCURATE
    for model in in_each_form(system):
        sampled = fc.c2d(model, 1e-3, method, errors="raise")
        check(sampled, 0, 1, stable=True)
        assert sampling_error(model, sampled, method) <= sampled.error
        assert not len(fc.zeros(fc.d2c(sampled, method, errors="raise")))


@METHODS
def test_a_high_pass_keeps_a_gain_of_exactly_zero(method):
    system = fc.tf([1, 0, 0], [1, 30, 700])
    for model in (*in_each_form(system), fc.realize(system, "controller"), fc.realize(system, "modal")):
        sampled = fc.c2d(model, 1e-3, method, errors="raise")
        check(sampled, 0, 0, stable=True)
        check(fc.d2c(sampled, method, errors="raise"), 0, 0, stable=True)


def test_a_gain_that_rounding_would_swamp_is_right_or_flagged():
    system = fc.tf([1, 1e-13], [1, 2, 1.5])
    for model in (system, fc.to_zpk(system), fc.realize(system, "controller")):
        for method in ("zoh", "tustin", "matched"):
            sampled = fc.c2d(model, 0.01, method, errors="ignore")
            assert sampled.status or fc.analyze(sampled).dc_gain == pytest.approx(1e-13 / 1.5, rel=1e-6, abs=0)


@METHODS
def test_the_relative_degree_comes_back_in_dense_coordinates(method):
    T, A = np.array([[2, 1, 1], [1, 1, 0], [1, 2, 0]]), np.array([[-1, 1, 0], [0, -2, 1], [0, 0, -4]])
    inverse = np.linalg.inv(T).round()
    system = fc.ss(T @ A @ inverse, T[:, [2]], inverse[[0]], 0)
    assert not len(fc.zeros(fc.d2c(fc.c2d(system, 1e-4, method), method, errors="raise")))


@pytest.mark.parametrize("method", ["zoh", "tustin"])
@pytest.mark.parametrize("dt", [1e-4, 3e-3, 0.01, 1])
def test_errors_add_up_over_a_round_trip(method, dt):
    delay = np.array([1 / 30240, 1 / 1008, 1 / 72, 1 / 9, 1 / 2, 1]) * 0.002 ** np.arange(5, -1, -1)
    padded = fc.tf(delay * [-1, 1, -1, 1, -1, 1], np.polymul(delay, [10, 1]))
    lags = fc.tf([1, 3], np.poly([-1, -900, -2000, -3100]))
    T = mixing(np.random.default_rng(0), 3)
    dense = fc.ss(T @ np.diag([-1.0, -900, -2500]) @ np.linalg.inv(T), T @ [1, 900, 2500], np.ones(3), 0)
    # A hold cannot tell a mode above the Nyquist frequency from its alias.
    for system in (lags, dense) if method == "zoh" and dt > 1e-3 else (padded, lags, dense):
        for model in in_each_form(system):
            back = fc.d2c(fc.c2d(model, dt, method, errors="ignore"), method, errors="ignore")
            assert back.status or Judge(model).error(back) <= max(2 * back.error, 1e-12)
            assert back.status == fc.Status.OK or dt > 1e-4 or model is system


def test_a_badly_scaled_companion_form_is_not_singular():
    system = fc.ss(*signal.tf2ss(*signal.butter(8, 2 * np.pi * 100, analog=True)))
    for method in ("tustin", "backward_diff", "zoh"):
        sampled = fc.c2d(system, 5e-4, method, errors="raise")
        assert sampling_error(system, sampled, method) < 1e-12
        accurate(fc.d2c(sampled, method), system)


def test_a_pole_at_the_point_that_maps_to_infinity_is_singular():
    system = fc.tf([1], [[1, -20], [1, -10]])
    for model in (*in_each_form(system), fc.realize(system, "controller")):
        assert fc.c2d(model, 0.1, "tustin", errors="ignore").status.tolist() == [fc.Status.SINGULAR, 0]
        assert fc.c2d(model, 0.1, "backward_diff", errors="ignore").status.tolist() == [0, fc.Status.SINGULAR]


def test_a_block_diagonal_model_comes_back_block_by_block():
    poles = np.linspace(0.05, 0.999, 20) * np.exp(1j * np.linspace(3.14, 0.01, 20))
    A = linalg.block_diag(*([[z.real, z.imag], [-z.imag, z.real]] for z in poles))
    back = fc.d2c(fc.ss(A, np.ones(40), np.ones(40), 0, dt=0.01), errors="raise")
    expected = linalg.block_diag(*([[s.real, s.imag], [-s.imag, s.real]] for s in np.log(poles) / 0.01))
    np.testing.assert_allclose(back.A, expected, rtol=1e-11, atol=0)


@METHODS
@pytest.mark.parametrize("dt", [1e-4, 1e-3, 3e-3])
def test_the_error_of_a_free_body_with_several_channels_is_honest(method, dt):
    system = fc.ss(drive("position").A, np.eye(6)[:, 3:5], [OUTPUTS["position"], OUTPUTS["speed"], np.eye(6)[0]], 0)
    sampled = fc.c2d(system, dt, method=method, errors="raise")
    assert sampling_error(system, sampled, method) <= sampled.error < 1e-10


def test_a_large_structure_with_twin_modes():
    neighbours = np.roll(np.eye(17), 1, axis=0)
    K = 1e4 * (2.1 * np.eye(17) - neighbours - neighbours.T)  # a ring of masses, each also tied to the ground
    A = np.block([[0 * K, np.eye(17)], [-K, -1e-5 * K]])
    system = fc.ss(A, np.eye(34)[:, [18]], np.eye(34)[[7, 24]], 0)
    sampled = fc.c2d(system, 0.01, errors="raise")
    assert sampling_error(system, sampled, "zoh") <= sampled.error < 1e-10
    assert fc.analyze(sampled, errors="ignore").dc_gain[1, 0] == 0


@METHODS
def test_large_free_structures_keep_their_integrators_in_view_or_hidden(method):
    n, rng = 17, np.random.default_rng(0)
    link, states = np.diff(np.eye(n), axis=0), np.eye(2 * n)
    springs, masses = rng.integers(8000, 12000, n - 1), 2.0 ** rng.integers(0, 2, (n, 1))
    K = link.T @ np.diag(springs) @ link / masses
    A = np.block([[0 * K, np.eye(n)], [-K, -K / 4096]])
    grounded = A - 40 * np.outer(states[n], states[n]) / masses[0]
    cases = [
        (A, states[n - 1], 2, np.inf),
        (grounded, states[n - 1], 1, np.inf),
        (grounded, states[-1], 1, 1 / 40),
        (A, states[0] - states[1], 2, masses[1:].sum() / masses.sum() / springs[0]),
    ]
    systems = [fc.ss(own, states[n] / masses[0], output, 0) for own, output, _, _ in cases]
    together = fc.c2d(systems, 0.004, method=method, errors="raise")
    for row, (system, (_, _, integrators, gain)) in enumerate(zip(systems, cases, strict=True)):
        sampled = fc.c2d(system, 0.004, method=method, errors="raise")
        assert np.array_equal(sampled.A, together.A[row])
        assert (fc.poles(sampled) == 1).sum() == integrators
        assert fc.analyze(fc.residue(sampled), errors="ignore").dc_gain == pytest.approx(gain, rel=1e-6, abs=0)
    assert sampling_error(systems[0], together[0], method) <= together.error[0] < 1e-9


def test_fast_poles_that_meet_at_the_origin_keep_their_number():
    system = fc.zpk([], [-1, -1e5, -3e5], 3e10)
    for model in (system, fc.to_tf(system), fc.residue(system), fc.realize(system, "modal")):
        sampled = fc.c2d(model, 0.1, errors="raise")
        assert sampled.order == 3
        check(sampled, 0, 1, stable=True)


@METHODS
@pytest.mark.parametrize("family", ["grounded chain, position", "grounded chain, speed", "hydraulic actuator, 2 by 2"])
def test_a_physical_model_comes_back_with_its_roots_or_a_flag(method, family):
    systems = [model.rounded() for model in draw(family, 8)]
    dt = 0.5 / np.nanmax(np.abs(fc.poles(systems)), axis=1)
    given = fc.analyze(systems)
    for model in (fc.realize(systems, "modal"), fc.residue(systems), fc.to_zpk(systems)):
        sampled = fc.c2d(model, dt, method, errors="raise")
        found = fc.analyze(fc.d2c(sampled, method, errors="ignore"), errors="ignore")
        ok = found.status == fc.Status.OK
        assert ok.all() or (family.endswith("2 by 2") and ok.sum() >= 4)
        for name in ("poles", "zeros"):
            counts = (np.isfinite(getattr(result, name)[ok]).sum(axis=1) for result in (found, given))
            np.testing.assert_array_equal(*counts)
        np.testing.assert_allclose(found.dc_gain[ok], given.dc_gain[ok], rtol=1e-6, atol=0)


def test_a_long_rod_with_every_node_driven_and_seen_comes_back_as_sparse_as_it_was():
    A = 100 * (np.eye(30, k=1) + np.eye(30, k=-1) - 2 * np.eye(30))
    back = fc.d2c(fc.c2d(fc.ss(A, np.eye(30), np.eye(30), 0), 1e-3), errors="raise")
    np.testing.assert_allclose(back.A, A, rtol=1e-12, atol=0)
    np.testing.assert_allclose(back.B, np.eye(30), rtol=1e-12, atol=0)
