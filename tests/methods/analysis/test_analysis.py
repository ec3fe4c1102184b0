"""freqresp and analyze."""

import numpy as np
import pytest
from support import close, mixing, random_ss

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


def test_a_dc_gain_has_the_same_bits_alone_and_in_a_batch():
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((2, 40, 2)) + 1j * rng.standard_normal((2, 40, 2))
    batch = fc.zpk(*np.concatenate([roots, roots.conj()], axis=2), 1.0)
    assert [fc.analyze(system).dc_gain for system in batch] == fc.analyze(batch).dc_gain.tolist()


def test_an_integrator_that_rounding_may_hide_has_no_certain_gain():
    num = np.poly([1.0] * 6 + [0.99]) / 3
    found = fc.analyze(fc.tf(num, np.poly([1.0] + [0.5] * 6), dt=1.0), errors="ignore")
    assert found.status == fc.Status.INACCURATE
