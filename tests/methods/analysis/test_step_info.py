"""step_info."""

import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal
from support import close, generators, identical, random_ss, random_tf

import fastcanon as fc
from benchmarks import physical, second_order
from benchmarks.exact import time_response

MEASURES = second_order.MEASURES
KINDS = {
    "tf": lambda system: system,
    "zpk": fc.to_zpk,
    "controller": lambda system: fc.realize(system, "controller"),
    "observer": lambda system: fc.realize(system, "observer"),
}


def measured(system):
    info = fc.step_info(system, errors="raise")
    return np.array([getattr(info, name) for name in MEASURES])


def from_samples(y, final):
    """The measures of a discrete response that overshoots, in the order of MEASURES."""
    outside = np.flatnonzero(np.abs(y / final - 1) > 0.02)
    rise = np.argmax(y / final >= 0.9) - np.argmax(y / final >= 0.1)
    return [rise, outside[-1] + 1, 100 * ((y / final).max() - 1), np.abs(y).max(), np.abs(y).argmax(), final]


def agrees_with_exact_response(system, exact=None):
    """Each measure meets its definition on the exact response, and a fine grid shows no event that it missed."""
    exact = exact or system
    rise, settling, overshoot, peak, peak_time, final = measured(system)

    def y(*times):
        return time_response(exact, np.array(times), "step")[:, 0, 0].real / final

    t = np.linspace(0, 3 * settling, 3001)
    grid = fc.step(exact, t, errors="raise").y / final

    def reaches(level):
        after = np.argmax(grid >= level)
        return optimize.brentq(lambda time: y(time)[0] - level, t[after - 1], t[after])

    assert rise == pytest.approx(reaches(0.9) - reaches(0.1), rel=1e-7)
    assert abs(y(settling)[0] - 1) == pytest.approx(0.02, rel=1e-7)
    assert np.abs(grid[t > settling] - 1).max() <= 0.02 + 1e-9
    assert grid.max() <= 1 + overshoot / 100 + 1e-9
    assert np.abs(grid * final).max() <= peak * (1 + 1e-9)
    if 0 < peak_time < np.inf:
        assert abs(y(peak_time)[0] * final) == pytest.approx(peak, rel=1e-9)


@pytest.mark.parametrize("zeta", [1e-5, 0.05, 0.5, 0.9])
@pytest.mark.parametrize("w", [1e-4, 1, 1e7])
def test_second_order_overshoot_and_peak_time(zeta, w):
    info, damped = fc.step_info(([-3 * w * w], [1, 2 * zeta * w, w * w])), np.sqrt(1 - zeta**2)
    overshoot = np.exp(-np.pi * zeta / damped)
    np.testing.assert_allclose(
        [info.overshoot, info.peak, info.final_value], [100 * overshoot, 3 + 3 * overshoot, -3], rtol=1e-9
    )
    np.testing.assert_allclose(info.peak_time, np.pi / (w * damped), rtol=1e-6)
    # The last swing out of the band comes within a period of when the envelope enters it.
    assert 0 <= np.log(50 / damped) / zeta - w * info.settling_time <= 2 * np.pi / damped


def test_first_order_and_stiff_measures():
    info = fc.step_info(([2], [1, 2]))
    np.testing.assert_allclose([info.rise_time, info.settling_time], [np.log(9) / 2, np.log(50) / 2], rtol=1e-6)
    assert (info.overshoot, info.peak, info.peak_time) == (0, 1, np.inf)
    stiff = fc.step_info(fc.fractions([0.95e6, 0.05e-3], [-1e6, -1e-3]))
    np.testing.assert_allclose(
        [stiff.rise_time, stiff.settling_time], [np.log(17) * 1e-6, np.log(2.5) * 1e3], rtol=1e-6
    )


@given(generators, st.integers(1, 6), st.booleans(), st.booleans())
def test_measures_agree_with_a_finely_sampled_response(rng, n, discrete, repeated):
    system = random_tf(rng, n, proper=n % 2, dt=0.5 * discrete)
    if repeated:
        system = fc.tf(system.num, np.poly([0.8 if discrete else -0.7] * n), system.dt)
    t = np.arange(0, 200, 0.5 if discrete else 0.002)
    y = signal.dstep(system.to_scipy(), n=len(t))[1][0][:, 0] if discrete else fc.step(system, t).y
    info = fc.step_info(system)
    peer = control.step_info(y, t, yfinal=info.final_value)
    close(info.final_value, y[-1], 1e-5)
    np.testing.assert_allclose(
        [info.rise_time, info.settling_time], [peer["RiseTime"], peer["SettlingTime"]], atol=0.004
    )
    np.testing.assert_allclose([info.overshoot, info.peak], [peer["Overshoot"], peer["Peak"]], rtol=1e-4, atol=1e-4)


def test_responses_that_do_not_settle_or_settle_at_zero():
    info = fc.step_info(fc.tf([[0, 1], [0, 1], [1, 0], [0, 2]], [[1, -1], [1, 0], [1, 3, 2], [1]]))
    assert np.isnan([info.final_value[:2], info.peak[:2], info.settling_time[:2]]).all()
    close(info.peak[2:], [0.25, 2], 1e-9)
    close(info.settling_time[2:], [np.nan, 0])
    assert fc.step_info(random_ss(np.random.default_rng(0), 3, 2, 3)).rise_time.shape == (2, 3)


@pytest.mark.parametrize("damping", [5e-7, 5e-6, 5e-5])
def test_the_peak_of_a_lightly_damped_response_is_its_first(damping):
    info, swing = fc.step_info(([1], [1, 2 * damping, 1])), np.sqrt(1 - damping**2)
    assert info.peak_time == pytest.approx(np.pi / swing, rel=1e-6)
    assert info.overshoot == pytest.approx(100 * np.exp(-np.pi * damping / swing), rel=1e-10)


@pytest.mark.parametrize("delays", [1, 20, 60])
def test_dead_time_only_shifts_the_measures(delays):
    systems = (fc.tf([0] * d + [0.9], [1, -0.1, 0.2], dt=0.5, variable="z^-1") for d in (0, delays))
    prompt, late = (fc.step_info(system, errors="raise") for system in systems)
    assert (late.settling_time, late.peak_time) == (prompt.settling_time + delays / 2, prompt.peak_time + delays / 2)
    assert (late.peak, late.rise_time) == (pytest.approx(0.99), prompt.rise_time)


@pytest.mark.parametrize("discrete", [False, True])
def test_first_and_second_order_systems_meet_their_closed_forms(discrete):
    assert not {name: rows for name, rows in second_order.misses(2000, discrete).items() if len(rows)}


@pytest.mark.parametrize("ratio", [1e3, 1e6, 1e12])
def test_the_peak_of_a_stiff_response_is_placed_by_its_slope(ratio):
    """The top is flat to the last digit for far longer than the peak time."""
    info = fc.step_info(fc.fractions([2 * ratio, -1], [-ratio, -1]))
    assert info.peak_time == pytest.approx(np.log(2 * ratio) / (ratio - 1), rel=1e-9)


def test_the_peak_time_of_a_small_overshoot():
    slow, fast = np.sort(-np.roots([1, 1e6, 1e6]))
    wanted = 2 * np.log(fast / slow) / (fast - slow)
    assert fc.step_info(([1e6, 1e6], [1, 1e6, 1e6])).peak_time == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize("excess", [1e-3, 1e-8, -1e-8])
def test_a_swing_that_barely_leaves_the_band_counts(excess):
    """The third extremum is at exp(-3 pi zeta / sqrt(1 - zeta^2))."""
    slope = -np.log(0.02 * (1 + excess)) / (3 * np.pi)
    info = fc.step_info(fc.zpk([], [-slope + 1j, -slope - 1j], 1))
    assert (info.settling_time > 3 * np.pi) == (excess > 0)


@pytest.mark.parametrize(("lag", "w", "damping"), [(100, 1e3, 1e-4), (1e4, 1e6, 5e-11), (100, 1e3, 1e-6)])
def test_a_slow_lag_beside_a_fast_ringing_mode(lag, w, damping):
    """With so many swings, each measure is that of the envelope to within a period."""
    decay, ringing = damping * w, complex(-damping * w, w)
    residue = abs(ringing) ** 2 / 4j / w
    info = fc.step_info(fc.fractions([0.5 / lag, residue, -residue], [-1 / lag, ringing, ringing.conjugate()]))
    settling = optimize.brentq(lambda t: np.exp(-t / lag) + np.exp(-decay * t) - 0.04, 0, 1e9, xtol=1e-14)
    assert info.status == fc.Status.OK
    assert 0 <= settling - info.settling_time <= 2 * np.pi / w + 1e-12 * settling
    if decay < 1 / lag:
        crest = np.log(decay * lag) / (decay - 1 / lag)
        assert abs(info.peak_time - crest) <= 2 * np.pi / w + 1e-6 * crest
        assert info.overshoot == pytest.approx(50 * (np.exp(-decay * crest) - np.exp(-crest / lag)), rel=1e-9)


@pytest.mark.parametrize("w", [[1, 4], [1, 1.01], [1, 2**0.5, np.pi]])
def test_beating_modes_of_light_damping(w):
    def beating(damping):
        poles = np.multiply.outer([1j - damping, -1j - damping], w).ravel()
        return fc.fractions(-poles / len(poles), poles), poles

    system, poles = beating(1e-3)
    t = np.arange(0, 4500, 0.01)
    y = 1 - np.exp(np.multiply.outer(t, poles[: len(w)])).real.mean(axis=1)
    rise, settling, overshoot, _, peak_time, _ = measured(system)
    np.testing.assert_allclose([rise, settling, peak_time], 0.01 * np.take(from_samples(y, 1), [0, 1, 4]), atol=0.011)
    assert overshoot == pytest.approx(100 * (y.max() - 1), rel=1e-3)
    assert 0.8 < measured(beating(1e-6)[0])[1] / (1000 * settling) < 1.2


@pytest.mark.parametrize("damping", [1e-3, 0.3, 2])
def test_billions_of_samples_give_the_continuous_measures(damping):
    dt, poles = 1e-9, np.roots([1, 2 * damping, 1])
    sampled = np.exp(poles * dt)
    exact = np.log(sampled.astype(np.clongdouble)).astype(complex) / dt
    wanted = measured(fc.zpk([], exact, exact.prod().real))
    np.testing.assert_allclose(measured(fc.zpk([], sampled, (1 - sampled).prod().real, dt=dt)), wanted, rtol=1e-7)


@pytest.mark.parametrize("count", [2, 5, 12])
@pytest.mark.parametrize("gap", [0, 1e-7, 1e-4, 1e-2])
def test_nearly_equal_lags_in_series(count, gap):
    rates = 3 * (1 + gap * np.arange(count))
    series = fc.ss(np.diag(-rates) + np.diag(rates[1:], -1), np.eye(count)[0] * rates[0], np.eye(count)[-1], 0)
    agrees_with_exact_response(series)
    for system in (fc.zpk([], -rates, rates.prod()), fc.tf([rates.prod()], np.poly(-rates))):
        np.testing.assert_allclose(measured(system), measured(series), rtol=1e-8)


@pytest.mark.parametrize("order", [3, 8, 12])
@pytest.mark.parametrize("kind", KINDS)
def test_pade_delays(order, kind):
    num, den = control.pade(2.0, order)
    system = fc.tf(num, np.polymul(den, [1, 0.8, 1]))
    agrees_with_exact_response(KINDS[kind](system), system)


@pytest.mark.parametrize("pole", [0.02, 0.5, 0.95, -0.7, 0.9j + 0.1])
@pytest.mark.parametrize("gap", [0, 1e-5])
def test_clusters_of_discrete_poles(pole, gap):
    poles = pole * (1 + gap * np.arange(-2, 3))
    poles = np.concatenate([poles, poles.conj() if np.iscomplexobj(poles) else [], [0.98]])
    y = np.ones(3000, complex)
    for b, p in zip([[1, -0.9973], *[[0, 1]] * (len(poles) - 1)], poles[::-1], strict=True):
        y = signal.lfilter(b, [1, -p], y)
    np.testing.assert_allclose(measured(fc.zpk([0.9973], poles, 1, dt=1)), from_samples(y.real, y[-1].real), rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("b", [[0.93], [0.3, 1.1, -0.4, 0.25, 0.1]])
def test_dead_time_in_every_kind_of_model(kind, b):
    b, a = [0] * 40 + b, [1, -0.3, 0.02, 0.05]
    y = signal.lfilter(b, a, np.ones(200))
    found = measured(KINDS[kind](fc.tf(b, a, dt=1, variable="z^-1")))
    np.testing.assert_allclose(found, from_samples(y, y[-1]), rtol=1e-8)


def test_delay_lines_on_both_sides_of_a_model_with_several_channels():
    A = np.diag(np.ones(161), -1)
    A[100:102, 100:102] = [[0.5, -0.6], [1, 0]]
    B, C = np.eye(162)[:, [0, 70]], np.eye(162)[[161, 101]]
    info = fc.step_info(fc.ss(A, B, C, np.zeros((2, 2)), dt=1), errors="raise")
    for channel, delay in np.ndenumerate([[162, 92], [102, 32]]):
        y = signal.lfilter([0] * delay + [1], [1, -0.5, 0.6], np.ones(400))
        np.testing.assert_allclose([getattr(info, name)[channel] for name in MEASURES], from_samples(y, y[-1]))


@pytest.mark.parametrize("convert", [*KINDS.values(), fc.residue, fc.residuez])
def test_a_long_fir_filter(convert):
    taps = signal.firwin(101, 0.13)
    found = measured(convert(fc.tf(taps, [1], dt=1, variable="z^-1")))
    np.testing.assert_allclose(found, from_samples(taps.cumsum(), taps.sum()), rtol=1e-8)


@pytest.mark.parametrize("convert", [*KINDS.values(), fc.residue])
def test_a_pure_delay_settles_when_it_ends(convert):
    assert measured(convert(fc.tf([2], [1, 0, 0, 0], dt=0.5))).tolist() == [0, 1.5, 0, 2, 1.5, 2]


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_a_tiny_final_value_is_passed_at_the_onset(degree):
    system = fc.zpk([-1e-11], -np.arange(1.0, degree + 2), math.factorial(degree + 1))

    def reaches(level):
        return optimize.brentq(lambda t: time_response(system, [t], "step").real.item() - level, 0, 0.1, xtol=1e-25)

    assert measured(system)[0] == pytest.approx(reaches(0.9e-11) - reaches(0.1e-11), rel=1e-7)


def test_measures_that_the_terms_cannot_hold_are_flagged():
    """The response has passed its final value while it is still below the rounding of its terms."""
    assert fc.step_info(fc.zpk([-1e-18], [-1, -2, -3, -4], 1), errors="ignore").status == fc.Status.INACCURATE


def test_only_a_real_system_has_measures_in_whatever_coordinates():
    system = fc.tf([1, 0.5, 0.1], [1, -1, 0.5], dt=0.1)
    np.testing.assert_allclose(measured(fc.realize(system, "jordan")), measured(system), rtol=1e-12)
    assert fc.step_info(([1], [1, 1 + 1j]), errors="ignore").status == fc.Status.NOT_REAL


def test_the_flag_of_the_model_is_kept():
    flagged = fc.residue(([1], [1, 2.01, 1.01]), tol=0.1, errors="ignore")
    assert flagged.status == fc.step_info(flagged, errors="ignore").status == fc.Status.INACCURATE


@pytest.mark.parametrize("order", [2, 3, 4, 5])
def test_a_high_pass_settles_at_zero(order):
    b, a = signal.butter(order, 0.02, "high")
    info = fc.step_info(fc.tf(b, a, dt=1), errors="raise")
    assert np.isnan([info.rise_time, info.settling_time, info.overshoot]).all()
    assert (info.final_value, info.peak, info.peak_time) == (0, pytest.approx(b[0]), 0)


def test_a_hidden_rigid_body_mode_does_not_count():
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-100, 100, -1.5, 1], [100 / 3, -100 / 3, 1 / 3, -1 / 3]]
    twist = [[0, 1, -1], [-100, -1.5, 1], [100 / 3, 1 / 3, -1 / 3]]
    agrees_with_exact_response(fc.ss(A, [0, 0, 1, 0], [0, 0, 0, 1], 0), fc.ss(twist, [0, 1, 0], [0, 0, 1], 0))


def test_each_channel_and_row_is_measured_alone():
    dens = [[[1, 1, 1], [1, -1, 2]], [[1, 2, 1], [0, 1, 3]]]
    together = fc.step_info(fc.tf_matrix(np.ones((2, 2, 1)), dens))
    rows = fc.step_info(fc.tf([1], np.reshape(dens, (4, 3))))
    for name in MEASURES:
        np.testing.assert_array_equal(getattr(together, name).ravel(), getattr(rows, name))
    identical(rows[2], fc.step_info(([1], [1, 2, 1])))


def test_the_jordan_form_of_a_real_model_with_dead_time_is_real():
    systems = [model.rounded() for model in physical.draw("ARX with dead time", 10, seed=3)]
    found, wanted = fc.step_info(fc.realize(systems, "jordan")), fc.step_info(systems)
    for name in ("rise_time", "settling_time", "peak", "final_value"):
        close(getattr(found, name), getattr(wanted, name), 1e-8)
