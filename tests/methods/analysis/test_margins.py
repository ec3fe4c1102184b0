"""Margins and norms, against exact polynomials with certified roots."""

import math

import control
import numpy as np
import pytest
from scipy import linalg, optimize
from support import identical, random_ss

import fastcanon as fc
from benchmarks.loops import FAMILIES, draw, exact_ratio, misses, true_margins, true_norms
from fastcanon._methods.analysis.loops import quick

INF, NAN = math.inf, math.nan
MEASURES = [(fc.margins, true_margins), (fc.norms, true_norms)]


@pytest.fixture(params=["either route", "factors only"])
def route(request, monkeypatch):
    if request.param == "factors only":
        monkeypatch.setattr(quick, "_LARGEST_ORDER", 0)


def every_kind(system):
    modal = fc.realize(system, "modal")
    descriptor = fc.ss(2 * modal.A, 2 * modal.B, modal.C, modal.D, 2 * np.eye(modal.order), dt=modal.dt)
    return system, fc.to_zpk(system), fc.residue(system), fc.realize(system, "controller"), modal, descriptor


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("family", FAMILIES)
def test_seeded_loops_are_right(family):
    loops = fc.to_zpk(draw(family, 1 if family in ("order 30", "twelve close modes") else 5))
    ratios = fc.to_tf(loops, errors="ignore")
    for batch in (loops, ratios[ratios.status == fc.Status.OK]):
        for measure, truth in MEASURES:
            for found, loop in zip(measure(batch), batch, strict=True):
                assert not misses(found, truth(exact_ratio(loop)))


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("family", ["ordinary", "integrators", "unstable plant", "sampled", "PID with dead time"])
def test_every_kind_of_model_gives_the_same(family):
    for loop in draw(family, 2, seed=1):
        for measure, truth in MEASURES:
            wanted = truth(exact_ratio(loop))
            for kind in every_kind(fc.to_tf(loop)):
                assert not misses(measure(kind), wanted), type(kind)


SPECIAL = {
    "no crossing": ([0.5], [1, 1]),
    "a phase crossing at zero": ([-0.5], [1, 1]),
    "a gain crossing at zero": ([1], [1, 2, 1]),
    "minus one at zero": ([-2], [1, 3, 2]),
    "a phase that only tends to -180": ([1, 0.5], [1, 4, 0, 0]),
    "a tangent gain": ([-1, 0], [1, 1, 4]),
    "a tangent gain at half a turn": ([3, 0], [1, 3, 4]),
    "the critical gain": ([6], [1, 3, 2, 0]),
    "conditionally stable": ([40, 80, 40], [1, 20, 0, 0, 0]),
    "an undamped plant": ([1, 0.5], [1, 2, 4, 8]),
    "a notch": ([5, 0, 20], [1, 3, 3, 1, 0]),
    "a hidden integrator": ([2, 0], [1, 1, 0]),
    "a hidden unstable pole": ([3, -3], [1, 1, -2]),
    "a closed loop with one pole six times": ([6, 15, 20, 15, 6, 1], [1, 0, 0, 0, 0, 0, 0]),
    "minus one at infinity": ([-1, 3], [1, 1]),
    "minus one at infinity, three times": ([-1, 1, -1, 3], [1, -1, 1, 0]),
    "crossings an octave apart": ([-1, -3, 1, -2], [1, -1, 3, 0]),
    "a sensitivity that peaks at a notch": ([-2, 0, -3], [1, 0, 0, 0]),
    "a static gain": ([-0.25], [1]),
    "a differentiator": ([2, 0], [1]),
    "zero": ([0], [1, 1]),
    "a crossing at the Nyquist frequency": ([0.5], [1, -0.5], 0.1),
    "deadbeat": ([2, -1], [1, -2, 1], 0.1),
    "a closed-loop pole at z = -1": ([2], [1, -1], 0.1),
    "a zero at z = -1": ([0.25, 0.25], [1, -1, 0], 0.1),
    "a pole at z = -1": ([0.5], [1, 1, 0], 0.1),
    "a hidden pole at z = -1": ([0.5, 0.5], [1, 0.75, -0.25], 0.1),
    "a long delay": ([0.03125], [1, -1] + [0] * 30, 0.1),
    "a prediction": ([0.25, 0, 0], [1, -0.5], 0.1),
}


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("case", SPECIAL)
def test_special_loops(case):
    loop = fc.tf(*SPECIAL[case])
    proper = len(loop.num) <= len(loop.den)
    for kind in [loop, fc.to_zpk(loop), *([fc.realize(loop, "controller")] if proper else [])]:
        for measure, truth in MEASURES:
            wrong = misses(measure(kind), truth(exact_ratio(loop)))
            assert all(abs(own - wanted) < 1e-5 and abs(wanted) < 1e-50 for own, wanted in wrong.values()), wrong


def test_loops_that_cross_everywhere():
    inertia = {"gain_margin": 1, "phase_crossover": 2, "phase_margin": 0, "gain_crossover": 2, "stable": False}
    assert not misses(fc.margins(([4], [1, 0, 0])), inertia)
    all_pass = fc.pade(2, 2)
    assert not misses(fc.margins(all_pass), {"gain_margin": 1, "phase_crossover": 3**0.5, "peak_sensitivity": INF})
    assert abs(fc.margins(all_pass).phase_margin) < 1e-9
    assert not misses(fc.norms(all_pass), {"peak_gain": 1, "peak_frequency": 0, "h2": INF})


def test_a_flat_peak_lies_at_its_end():
    for order in (2, 8, 20):
        upper = np.exp(1j * np.pi * (order + 1 + 2 * np.arange(order // 2)) / (2 * order))
        butterworth = fc.zpk([], np.append(upper, upper.conj()), 1)
        h2 = (2 * order * math.sin(math.pi / (2 * order))) ** -0.5
        assert not misses(fc.norms(butterworth), {"peak_gain": 1, "peak_frequency": 0, "h2": h2})


def test_ordinary_loops_agree_with_python_control():
    for loop in fc.to_tf(draw("ordinary", 10, seed=2) + draw("PID with dead time", 10, seed=2)):
        gain, phase, _, phase_crossover, gain_crossover, _ = control.stability_margins(loop.to_control())
        wanted = {"gain_margin": gain, "phase_margin": phase}
        assert not misses(
            fc.margins(loop), wanted | {"phase_crossover": phase_crossover, "gain_crossover": gain_crossover}
        )


def peak_by_search(system):
    """The best of a climb from every local maximum on a fine grid."""
    top = np.pi / system.dt if system.dt else 1e3

    def height(w):
        return np.linalg.svd(fc.freqresp(system, w).reshape(np.size(w), *system.D.shape), compute_uv=False)[:, 0]

    w = np.geomspace(1e-4, top, 3000)
    w = np.concatenate([-w[::-1], w]) if np.iscomplexobj(system.A) else w
    grid = height(w)
    hills = 1 + np.flatnonzero((grid[1:-1] > grid[:-2]) & (grid[1:-1] > grid[2:]))
    tops = [optimize.minimize_scalar(lambda x: -height(x)[0], w[k - 1 : k + 2].tolist(), tol=1e-10) for k in hills]
    return max([(-top.fun, top.x) for top in tops] + [(height(0)[0], 0), (grid[-1], top)])


@pytest.mark.parametrize("dt", [None, 0.5])
@pytest.mark.parametrize("shape", [(2, 2), (3, 4), (1, 3)])
def test_several_channels(shape, dt):
    rng = np.random.default_rng(3)
    for _ in range(3):
        blocks = [[[-d * w, w], [-w, -d * w]] for w, d in rng.uniform([0.3, 0.05], [4, 0.3], (3, 2))]
        A, B, C = linalg.block_diag(*blocks), rng.normal(size=(6, shape[1])), rng.normal(size=(shape[0], 6))
        system = fc.ss(linalg.expm(A * dt), B, C, rng.normal(size=shape), dt=dt) if dt else fc.ss(A, B, C)
        gramian = linalg.solve_discrete_lyapunov(system.A, B @ B.T) if dt else linalg.solve_lyapunov(A, -B @ B.T)
        peak, w = peak_by_search(system)
        wanted = {
            "peak_gain": peak,
            "peak_frequency": w,
            "h2": np.trace(C @ gramian @ C.T + system.D @ system.D.T) ** 0.5,
        }
        for kind in (system, fc.to_tf(system), fc.residue(system)):
            assert not misses(fc.norms(kind), wanted)


def test_a_peak_that_no_channel_shows_is_found():
    """A broad hill in four channels, a little above a sharp one in a fifth, at far-apart speeds."""
    for speed in (10, 1e-9):
        num, den = np.zeros((3, 3, 2)), np.ones((3, 3, 3))
        num[:2, :2], den[:2, :2] = [5.05 * speed, 0], np.poly([-speed, -9 * speed])
        num[2, 2], den[2, 2] = [2e-3, 0], [1, 2e-3, 1e6]
        assert not misses(fc.norms(fc.tf_matrix(num, den)), {"peak_gain": 1.01, "peak_frequency": 3 * speed})


def test_unbounded_and_complex_systems():
    assert not misses(
        fc.norms(fc.tf_matrix([[[1], [1]]], [[[1, 1], [1, 0, 4]]])), {"peak_gain": INF, "peak_frequency": 2}
    )
    assert not misses(fc.norms(fc.ss([], [], [], [[3, 0], [0, 4]])), {"peak_gain": 4, "peak_frequency": 0, "h2": INF})
    both = fc.norms(fc.tf([2], [[1, 0.5 + 3j], [1, 0.5]]))
    for found, w in zip(both, (-3, 0), strict=True):
        assert not misses(found, {"peak_gain": 4, "peak_frequency": w, "h2": 2})


def test_a_bad_row_costs_only_itself():
    loops = fc.tf([[0, 2], [np.nan, 1], [-1, -1], [0, 1j], [0, 1]], [1, 1], dt=[0, 0, 0, 0, 0.1])
    found = fc.margins(loops, errors="ignore")
    assert [fc.Status(code).name for code in found.status] == ["OK", "NON_FINITE", "SINGULAR", "NOT_REAL", "OK"]
    identical(found[0], fc.margins(([2], [1, 1])))
    assert np.isnan(found.gain_margin[1:4]).all()
    assert fc.norms(loops, errors="ignore").status.tolist() == [0, fc.Status.NON_FINITE, 0, 0, 0]
    wide = random_ss(np.random.default_rng(0), 2, 2, 2)
    assert fc.margins(loops[:0]).shape == fc.norms(fc.realize([wide], "modal")[:0]).shape == (0,)
    with pytest.raises(ValueError, match="choose them with channel"):
        fc.margins(wide)


@pytest.mark.usefixtures("route")
def test_rows_do_not_depend_on_their_neighbours():
    loops = [loop for family in FAMILIES if family != "twelve close modes" for loop in draw(family, 4)]
    for measure in (fc.margins, fc.norms):
        whole = measure(loops, threads=2)
        for row in range(0, len(loops), 3):
            identical(whole[row], measure(loops[row]))


def test_channels_that_are_only_rounding_flag_nothing():
    rng = np.random.default_rng(4)
    for _ in range(5):
        turn, poles = np.linalg.qr(rng.normal(size=(4, 4)))[0], -rng.uniform(1, 3, 4)
        decoupled = fc.ss(turn @ np.diag(poles) @ turn.T, turn, turn.T)
        assert not misses(fc.norms(decoupled), {"peak_gain": -1 / poles.max(), "h2": np.sum(-0.5 / poles) ** 0.5})
