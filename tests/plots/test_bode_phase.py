"""The phase of a Bode plot is the continuous one, on any grid."""

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import signal
from support import close

import fastcanon as fc

matplotlib.use("agg")
W = np.array([0.3, 0.7, 1.7, 40.0])
LAG = np.degrees(np.arctan(W))
FORMS = {"tf": fc.to_tf, "zpk": fc.to_zpk, "modal": lambda system: fc.realize(system, "modal"), "terms": fc.residue}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def phase(system, w):
    return fc.plot_bode(system, w).axes[1].lines[0].get_ydata()


def band(ax):
    """The lower and the upper edge of the outermost one."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.array([(y[x == point].min(), y[x == point].max()) for point in np.unique(x)]).T


def mode(frequency, damping):
    return np.degrees(np.arctan2(2 * damping * frequency * W, frequency**2 - W**2))


CASES = {
    "three integrators": ([1], [1, 1, 0, 0, 0], -270 - LAG),
    "a differentiator": ([1, 0], [1, 1], 90 - LAG),
    "a negative gain": ([-1], [1, 1], -180 - LAG),
    "an unstable pole": ([1], [1, -1], -180 + LAG),
    "an unstable pair": ([1], [1, -0.2, 1], mode(1, 0.1)),
    "two zeros on the right": ([1, -2, 1], [1, 3, 3, 1], -5 * LAG),
    "two modes in one step": ([1], np.polymul([1, 2e-6, 1], [1, 2.4e-6, 1.44]), -mode(1, 1e-6) - mode(1.2, 1e-6)),
    "no damping": ([1, 0, 1.21], np.polymul([1, 0, 1], [1, 0, 4]), -180.0 * (W > 2)),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", CASES)
def test_closed_forms_on_a_coarse_grid(case, form):
    num, den, expected = CASES[case]
    close(phase(FORMS[form](fc.tf(num, den)), W), expected, 1e-8)


def test_a_delay_keeps_its_turns_on_a_grid_that_starts_late():
    w = np.array([5.0, 9.0])
    close(phase(fc.pade(1.0, 12), w), -np.degrees(w), 1e-5)


def test_discrete_delays_integrators_and_zeros_outside_the_circle():
    w = np.array([2.0, 11.0, 30.0])
    angle = np.degrees(0.1 * w)
    close(phase(fc.zpk([], np.zeros(9), 1, dt=0.1), w), -9 * angle, 1e-9)
    close(phase(fc.tf([1], [1, -3, 3, -1], dt=0.1), w), -270 - 1.5 * angle, 1e-9)
    close(phase(fc.zpk([2, 0.5], [0, 0, 0, 0], -1, dt=0.1), w), -3 * angle, 1e-9)


@pytest.mark.parametrize("dt", [0, 0.2])
def test_a_fine_grid_and_a_coarse_one_agree_with_dense_unwrapping(dt):
    rng = np.random.default_rng(3)
    w = np.geomspace(1e-3, 15, 20_001)
    for _ in range(4):
        damping = rng.choice([-1, 1], 6) * 10 ** rng.uniform(-2.3, 0, 6)
        roots = 10 ** rng.uniform(-1, 1, 6) * (-damping + 1j * np.sqrt(1 - damping**2))
        roots = np.exp(roots * dt) if dt else roots
        zeros, poles = (np.append(part, part.conj()) for part in (roots[:2], roots[2:]))
        system = fc.zpk(zeros, poles, 1, dt=dt)
        expected = np.degrees(np.unwrap(np.angle(fc.freqresp(system, w))))
        for stride in (10, 4000):
            close(phase(system, w[::stride]), expected[::stride], 1e-9)


def test_undamped_chains_in_state_space_do_not_fan_out():
    rng = np.random.default_rng(0)
    stiffness = rng.uniform(0.9, 1.1, (200, 1, 1)) * (2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1))
    masses = np.eye(4) * rng.uniform(0.9, 1.1, (200, 1, 4))
    chains = fc.second_order(masses, np.zeros((4, 4)), stiffness)
    low, high = band(fc.plot_bode(chains, np.geomspace(0.1, 10, 60), channel=(1, 1)).axes[1])
    assert low.min() > -181
    assert high.max() < 1


@pytest.mark.parametrize("dt", [0, 1])
def test_the_zeros_of_elliptic_filters_in_modal_form_all_turn_one_way(dt):
    num, den = zip(*(signal.ellip(6, 1, 60, edge, analog=not dt) for edge in np.linspace(0.2, 0.201, 20)), strict=True)
    filters = fc.realize(fc.tf(np.array(num), np.array(den), dt=dt), "modal")
    low, high = band(fc.plot_bode(filters, [0.01, 3.1]).axes[1])
    assert np.abs([low[-1], high[-1]]).max() < 5


def test_a_root_that_crosses_the_origin_does_not_split_the_sweep():
    roots = np.linspace(-0.1, 0.1, 40)[:, None]
    for sweep in (fc.zpk(roots, [-1, -1], 1), fc.zpk([], roots, 1)):
        low, high = band(fc.plot_bode(sweep, W).axes[1])
        assert (high - low).max() < 40


def test_the_lines_at_0_db_and_minus_180_degrees_are_in_view():
    upper, lower = fc.plot_bode(fc.tf([0.5], [1, 2, 1])).axes
    for ax, level in ((upper, 0), (lower, -180)):
        assert list(ax.lines[1].get_ydata()) == [level, level]
        assert ax.get_ylim()[0] < level < ax.get_ylim()[1]
