"""freqresp, analyze and step_info."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from support import close, generators, mixing, random_ss, random_tf

import fastcanon as fc
from benchmarks.exact import response
from benchmarks.families import FAMILIES, draw

KINDS = [fc.to_tf, fc.to_zpk, fc.residue, lambda system: fc.realize(system, "observer")]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_frequency_is_accurate_in_itself(family):
    for case in draw(family, 2, seed=2):
        sizes = np.abs(np.log(case.poles) / case.dt if case.dt else case.poles[case.poles != 0])
        w = np.append(sizes, np.geomspace(sizes.min() / 100, sizes.max() * 100, 9))
        ratio = fc.tf(case.num, case.den, case.dt)
        for system in (ratio, fc.to_zpk(ratio), fc.realize(ratio, "controller", errors="ignore")):
            exact = response(system, np.exp(1j * w * case.dt) if case.dt else 1j * w)[:, 0]
            np.testing.assert_allclose(fc.freqresp(system, w, errors="ignore"), exact, rtol=1e-9)


def test_frequency_responses_of_mimo_and_of_mixed_sample_times():
    system, w = random_ss(np.random.default_rng(0), 4, 2, 3), np.geomspace(0.1, 10, 21)
    expected = np.moveaxis(system.to_control()(1j * w), -1, 0)
    for convert in KINDS:
        close(fc.freqresp(convert(system), w), expected, 1e-10)
    batch = fc.tf([1], [1, 0.5], dt=[0, 0.1, 0.2])
    close(fc.freqresp(batch, w), 1 / (np.array([1j * w, np.exp(0.1j * w), np.exp(0.2j * w)]) + 0.5))
    close(fc.freqresp(fc.residuez(batch[1]), w), fc.freqresp(batch, w)[1])


@pytest.mark.parametrize("convert", KINDS)
def test_modal_parameters(convert):
    continuous = fc.tf([50, 100], np.convolve([1, 6, 25], [1, 1]))
    for system in (continuous, fc.c2d(continuous, 0.05)):
        found = fc.analyze(convert(system))
        close(found.dc_gain, 4, 1e-10)
        close(np.sort(found.natural_frequency), [1, 5, 5], 1e-10)
        close(np.sort(found.damping), [0.6, 0.6, 1], 1e-10)
        assert found.stable
    close(fc.analyze(convert(continuous)).zeros, [-2])


@pytest.mark.parametrize("convert", [*KINDS, lambda s: fc.transform(s, mixing(np.random.default_rng(0), s.order))])
@pytest.mark.parametrize(
    ("system", "gain"),
    [
        (fc.tf([1], [1, 1, 1, 1]), 1),
        (fc.tf([-2], [1, 1, 0]), -np.inf),
        (fc.tf([2, 0], [1, 1, 0]), 2),
        (fc.tf([1], [1, -1e-9]), -1e9),
        (fc.tf([1], np.poly([1, 0.9]), dt=1), np.inf),
        (fc.tf([1], [1, 1], dt=1), 0.5),
    ],
)
def test_poles_on_or_past_the_boundary_are_not_stable(convert, system, gain):
    found = fc.analyze(convert(system))
    assert not found.stable
    np.testing.assert_allclose(found.dc_gain, gain, rtol=1e-9)


def test_analysis_pads_mixed_orders_and_blanks_bad_rows():
    found = fc.analyze(fc.tf([1], [[1, 0], [1, 0.2, 0.5], [0], [2]], dt=1), errors="ignore")
    assert found.stable.tolist() == [True, True, False, True]
    assert found.natural_frequency[0, 0] == np.inf
    assert found.damping[0, 0] == 1
    assert np.isnan(found.damping[0, 1])
    assert np.isnan(found.dc_gain[2])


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
