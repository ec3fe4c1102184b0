"""Poles on the stability boundary, and close poles, in the forms where rounding moves them."""

import math

import numpy as np
import pytest
from scipy import signal
from support import close

import fastcanon as fc


@pytest.mark.parametrize("den", [[1, 0, 0], [1, 1, 0, 0], [1, 3, 2, 0, 0], [1, 1, 0, 0, 0]])
def test_a_transfer_matrix_keeps_its_integrators_exactly(den):
    num = np.random.default_rng(0).integers(1, 6, (40, 2, 2, len(den) - 1)).astype(float)
    system = fc.tf_matrix(num, np.broadcast_to(den, (40, 2, 2, len(den))))
    found = fc.analyze(system, errors="raise")
    assert not found.stable.any()
    assert (found.dc_gain == np.inf).all()
    assert ((found.poles == 0).sum(axis=1) >= den.count(0)).all()
    assert not ((np.abs(found.poles) < 0.5) & (found.poles != 0)).any()
    assert not fc.residue(system).status.any()
    assert not fc.realize(system, "modal").status.any()


def test_a_channel_without_an_integrator_has_a_finite_gain():
    system = fc.tf_matrix([[[1], [2, 0, 0], [-3]]], [1, 4, 0, 0])
    assert fc.analyze(system).dc_gain.tolist() == [[np.inf, 0.5, -np.inf]]


@pytest.mark.parametrize("den", [[1, 1, 0], [1, 0, 0], [1, 1, 0, 0], [1, 2, 0, 0, 0]])
@pytest.mark.parametrize("sign", [1, -1])
def test_integrators_in_any_coordinates(den, sign):
    T = np.random.default_rng(1).standard_normal((300, len(den) - 1, len(den) - 1))
    T = T[np.linalg.cond(T) < 30]
    found = fc.analyze(fc.transform(([sign], den), T, errors="ignore"), errors="ignore")
    assert (found.status <= fc.Status.INACCURATE).all()
    assert not found.stable.any()
    assert (found.dc_gain == sign * np.inf).all()


def test_an_exactly_nilpotent_matrix_has_a_modal_form():
    assert fc.realize(fc.ss([[1, 1], [-1, -1]], [0, 1], [1, 0], 0), "modal").status == fc.Status.OK


def test_a_slow_pole_beside_a_hidden_integrator_is_no_integrator():
    found = fc.analyze(fc.ss(np.diag([0, -1e-5, -1]), [1, 1, 1], [0, 1, 1], 0))
    close(found.dc_gain, 1e5 + 1)


@pytest.mark.parametrize("dt", [0.003, 0.01, 0.05, 0.1])
def test_a_sampled_integrator_is_still_one(dt):
    sampled = fc.c2d(([1], [1, 3, 2, 0]), dt, errors="ignore")
    found = fc.analyze(sampled, errors="ignore")
    assert not found.stable
    assert found.dc_gain == np.inf
    assert np.isnan(fc.step_info(sampled, errors="ignore").settling_time)


@pytest.mark.parametrize("growth", [1e-8, 1e-7, 3e-7])
def test_close_poles_do_not_hide_an_unstable_one(growth):
    A = np.kron(np.eye(2), [[0, 1], [-1, 0]]) + np.diag([1, 1, -3, -3]) * growth + np.eye(4, k=2)
    found = fc.analyze(fc.ss(A, [0, 0, 0, 1], [1, 0, 0, 0], 0), errors="ignore")
    assert not found.stable
    np.testing.assert_allclose(np.sort(found.poles.real), np.array([-3, -3, 1, 1]) * growth, rtol=1e-6)


def test_poles_are_not_merged_for_the_sake_of_residues():
    apart = [-1, -1.0001, -1.0002]
    np.testing.assert_allclose(fc.poles(([1], np.poly(apart))), apart, rtol=1e-7)
    for given in ([-1, -1.00001, -1.00002, -1.00003], -1e-9 * np.arange(1, 51)):
        assert (fc.poles(fc.zpk([], given, 1)) == given).all()


@pytest.mark.parametrize(("order", "cutoff"), [(4, 0.003), (8, 0.01), (10, 0.03)])
def test_a_narrow_filter_is_no_integrator(order, cutoff):
    system = fc.tf(*signal.butter(order, cutoff), dt=1)
    for found in (fc.analyze(system), fc.analyze(fc.realize(system, "controller"))):
        assert found.stable
        assert found.dc_gain == pytest.approx(math.fsum(system.num) / math.fsum(system.den), rel=1e-8)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("chain", [2, 3, 4])
def test_long_chains_of_integrators_are_realized_minimally(chain, dt):
    den, w = np.poly([1] * chain + [0.5, 0.25] if dt else [0] * chain + [-1, -30]), [0.03, 0.3, 2]
    system = fc.tf_matrix(np.random.default_rng(3).standard_normal((50, 3, 2, chain + 2)), den, dt=dt)
    modal, wanted = fc.realize(system, "modal", errors="raise"), fc.freqresp(system, w)
    assert (modal.order == 2 * (chain + 2)).all()
    assert (np.abs(fc.freqresp(modal, w) - wanted) <= 1e-9 * np.abs(wanted).max(axis=(1, 2, 3), keepdims=True)).all()


@pytest.mark.parametrize("convert", [fc.to_tf, fc.to_zpk])
def test_an_integrator_that_every_channel_hides_is_not_called_stable(convert):
    speeds = fc.ss([[0, 0, 1, 0], [0, 0, 0, 1], [-4, 4, -1, 0], [2, -2, 0, 0]], [0, 0, 1, 0], np.eye(4)[2:], 0)
    found = fc.analyze(convert(speeds), errors="ignore")
    assert not fc.analyze(speeds).stable
    assert (found.stable, found.status) == (False, fc.Status.INACCURATE)
    close(found.dc_gain, [[1], [1]])
    assert fc.analyze(fc.minimal(convert(speeds)), errors="raise").stable
