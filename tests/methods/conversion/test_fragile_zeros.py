"""Zeros that a representation barely holds: far beyond the poles, or crowded on the unit circle."""

import numpy as np
import pytest
from scipy import signal
from support import close

import fastcanon as fc
from benchmarks.exact import response_error

QUIETLY = {"errors": "ignore"}
ROUTES = {
    "fractions": lambda system: fc.residue(system, **QUIETLY),
    "fractions, tf": lambda system: fc.to_tf(fc.residue(system, **QUIETLY), **QUIETLY),
    "sampled and back": lambda system: fc.d2c(fc.c2d(system, 0.25, **QUIETLY), **QUIETLY),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("masses", [7, 9])
def test_the_far_zeros_of_a_lightly_damped_chain_are_all_there_or_flagged(masses, route):
    """Damping in proportion to stiffness gives the far end of a chain one zero for each spring between."""
    shares = np.geomspace(0.01, 0.9, 30)[:, None]
    frequencies = 2 * np.sin((np.arange(masses) + 0.5) * np.pi / (2 * masses + 1))
    damping = shares * frequencies / 2
    poles = frequencies * (-damping + 1j * np.sqrt(1 - damping**2))
    chains = fc.zpk(-np.ones(masses - 1) / shares, np.hstack([poles, poles.conj()]), 1.0)
    found = fc.analyze(ROUTES[route](chains), **QUIETLY)
    ok = found.status == fc.Status.OK
    assert ((~np.isnan(found.zeros[ok])).sum(axis=1) == masses - 1).all()
    assert ok[shares[:, 0] > 0.5].all()


@pytest.mark.parametrize("low", [0.05, 0.06, 0.07])
def test_a_narrow_stop_band_has_accurate_factors(low):
    system = fc.tf(*signal.butter(4, [low, 1.25 * low], "bandstop"), dt=1.0)
    factors = fc.to_zpk(system)
    assert response_error(factors, system) < 1e-8
    close(np.abs(factors.zeros), np.ones(8), 1e-2)


@pytest.mark.parametrize("method", ["foh", "tustin"])
@pytest.mark.parametrize("dt", [0.02, 0.5])
def test_equal_lags_come_back_from_sampling_without_feedthrough(method, dt):
    lags = fc.residue([fc.zpk([], [-1.0] * count, 1.0) for count in range(1, 13)])
    found = fc.d2c(fc.c2d(lags, dt, method), method)
    assert not found.direct.any()
    assert np.isnan(fc.zeros(found)).all()


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_a_lag_that_the_controller_cancels_leaves_no_far_zero(method):
    """A PI controller whose reset time is the slower of two lags, in a closed loop."""
    rng = np.random.default_rng(0)
    slow, fast, gain = np.ones(300), rng.uniform(0.05, 0.5, 300), rng.uniform(0.1, 1, 300)
    scale = rng.uniform(1, 10, 300)
    lags = [fc.tf(1.0, np.stack([lag * scale, slow], axis=1)) for lag in (slow, fast)]
    controller = fc.tf(np.stack([gain * scale, gain], axis=1), np.stack([scale, 0 * scale], axis=1))
    loop = fc.residue(fc.feedback(controller * lags[0] * lags[1]))
    found = fc.analyze(fc.d2c(fc.c2d(loop, 0.01 * scale, method), method))
    close(found.zeros, -1 / scale[:, None], 1e-6)
