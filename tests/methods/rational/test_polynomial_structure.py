"""What polynomials and fractions can hold, and the flag where they cannot."""

import math

import numpy as np
import pytest
from scipy import signal
from support import close

import fastcanon as fc
from benchmarks.exact import response


@pytest.mark.parametrize("length", [41, 141, 301])
def test_a_long_filter_comes_back_from_its_zeros(length):
    taps = signal.firwin(length, 0.33, window=("kaiser", 5))
    back = fc.to_tf(fc.to_zpk(fc.tf(taps, np.eye(length)[0], dt=1)), errors="raise")
    close(back.num, taps, 1e-10)


@pytest.mark.parametrize("convert", [fc.to_zpk, fc.residue])
def test_polynomials_keep_stability_and_gain_or_are_flagged(convert):
    rng = np.random.default_rng(0)
    gaps = 10 ** rng.uniform(-7, -1, (300, 1)) * np.array([1, 2.5, 6])
    lags = convert(fc.zpk([], 1 - gaps, gaps.prod(axis=1), dt=1))
    found = fc.analyze(fc.to_tf(lags, errors="ignore"), errors="ignore")
    ok = found.status == fc.Status.OK
    assert ok[gaps[:, 0] > 1e-2].all()
    assert not ok[gaps[:, 0] < 1e-5].any()
    assert found.stable[ok].all()
    np.testing.assert_allclose(found.dc_gain[ok], 1, rtol=1e-6)


def test_damping_that_a_polynomial_would_lose_is_flagged():
    def modes(damping):
        upper = np.array([1j, 1.001j, 1.002j]) - damping
        return fc.zpk([], [*upper, *upper.conj()], 1)

    assert fc.analyze(modes(1e-14)).stable
    held = fc.analyze(fc.to_tf(modes(1e-14), errors="ignore"), errors="ignore")
    assert held.stable or held.status == fc.Status.INACCURATE
    assert fc.analyze(fc.to_tf(modes(1e-4), errors="raise")).stable


def test_a_denominator_that_is_lost_at_one_is_flagged():
    sampled = signal.cont2discrete(([1], np.poly([0, -1, -2, -3])), 1e-5)
    found = fc.analyze(fc.tf([1], sampled[1], dt=1e-5), errors="ignore")
    assert found.status == fc.Status.INACCURATE or (found.dc_gain == np.inf and not found.stable)


@pytest.mark.parametrize("order", range(1, 6))
@pytest.mark.parametrize("convert", [fc.to_tf, fc.to_zpk, fc.residue, fc.residuez])
def test_a_high_pass_has_no_dc_gain_at_all(order, convert):
    system = convert(fc.tf(*signal.butter(order, 0.05, "high"), dt=1))
    assert fc.analyze(system).dc_gain == 0
    assert fc.analyze(fc.to_tf(system)).dc_gain == 0


def test_frequencies_far_above_the_poles_are_right_or_flagged():
    terms = fc.fractions([(-1) ** k * math.comb(7, k) for k in range(8)], -np.arange(1.0, 9))  # falls as 1 / s^8
    flags = []
    for w in np.geomspace(1, 1e8, 17):
        try:
            value = fc.freqresp(terms, [w], errors="raise")
        except fc.StatusError:
            flags.append(w)
        else:
            np.testing.assert_allclose(value, response(terms, [1j * w])[0], rtol=1e-8)
    assert 1e3 < min(flags) < 1e8


def test_a_frequency_on_a_pole_has_no_value_and_no_flag():
    assert np.isnan(fc.freqresp(([1], [1, 0, 4, 0]), [0, 2], errors="raise")).all()


def test_the_response_of_a_model_that_is_sampled_fast():
    system, w = fc.tf([1, -0.9], np.poly(np.exp(-0.01 * np.arange(1, 7))), dt=1), np.geomspace(1e-4, 3, 100)
    np.testing.assert_allclose(fc.freqresp(system, w), response(system, np.exp(1j * w))[:, 0], rtol=1e-10)
