"""Matching modes to a reference, and tracking them along sweeps whose truth is built in."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from support import close, identical

import fastcanon as fc


def with_pairs(upper, shapes=None):
    """Models with these upper poles, (..., k), and shapes, (..., k, p)."""
    shapes = np.ones((*upper.shape, 1)) if shapes is None else shapes
    k = upper.shape[-1]
    real, imag = (np.eye(k) * part[..., None] for part in (upper.real, upper.imag))
    C = np.concatenate([shapes.real, shapes.imag], axis=-2).swapaxes(-1, -2)
    return fc.ss(np.block([[real, imag], [-imag, real]]), np.ones((2 * k, 1)), C, 0)


def random_modes(rng, shape, outputs):
    upper = rng.uniform(1, 1.5, shape) * np.exp(1j * rng.uniform(1.6, 1.8, shape))
    return fc.modes(with_pairs(upper, rng.standard_normal((*shape, outputs, 2)) @ [1, 1j]))


@pytest.mark.parametrize("outputs", [1, 3])
@pytest.mark.parametrize(("offered", "wanted"), [(4, 4), (7, 3), (3, 6), (9, 9)])
@pytest.mark.parametrize("tol", [(None, None, None), (0.05, None, None), (0.2, 0.5, 0.8)])
def test_matching_is_scipys_assignment(outputs, offered, wanted, tol):
    rng = np.random.default_rng(offered)
    modes, references = random_modes(rng, (60, offered), outputs), random_modes(rng, (60, wanted), outputs)
    result = fc.match_modes(modes, references, *tol)
    for own, reference, found in zip(modes, references, result, strict=True):
        a, b = (part.mode_shapes / np.linalg.norm(part.mode_shapes, axis=1)[:, None] for part in (reference, own))
        mac = np.abs(a.conj() @ b.T) ** 2
        cost = np.abs(own.poles / reference.poles[:, None] - 1) + 1 - mac
        misses = [
            np.abs(getattr(own, n) / getattr(reference, n)[:, None] - 1) for n in ("natural_frequency", "damping")
        ]
        allowed = np.all([miss <= (limit or np.inf) for miss, limit in zip([*misses, 1 - mac], tol, strict=True)], 0)
        rows, columns = linear_sum_assignment(np.where(allowed, cost, 1e3))
        rows, columns = rows[allowed[rows, columns]], columns[allowed[rows, columns]]
        expected = np.full(wanted, -1)
        expected[rows] = columns
        assert (found.index.tolist(), found.count) == (expected.tolist(), len(rows))
        close(found.mac[rows], mac[rows, columns])
        for name in ("poles", "natural_frequency", "damping", "mode_shapes", "dominance"):
            assert np.array_equal(getattr(found, name)[rows], getattr(own, name)[columns])
            assert np.isnan(getattr(found, name)[expected < 0]).all()


def test_a_continuous_reference_matches_sampled_modes_integrators_and_delays():
    sampled = fc.zpk([], [0, 1, np.exp(-0.01 + 0.3j), np.exp(-0.01 - 0.3j), -0.5], 1, dt=0.1)
    assert fc.match_modes(sampled, fc.zpk([], [0, -0.1 + 3j, -0.1 - 3j, -9], 1)).index.tolist() == [0, 1, -1]
    assert fc.match_modes(sampled, sampled, 0, 0, 0).index.tolist() == [0, 1, 2, 3]
    assert fc.match_modes(fc.zpk([], [0.5], 1, dt=1), fc.zpk([], [0], 1, dt=1), None).index.tolist() == [-1]


def test_the_reference_broadcasts_and_bad_rows_cost_only_themselves():
    modes = fc.modes(fc.tf([1], [[1, 1], [1, np.nan], [1, 2]]), errors="ignore")
    with pytest.warns(fc.StatusWarning, match="non_finite"):
        found = fc.match_modes(modes, fc.tf([1], [[[1, 2]], [[0, 0]]]))
    assert found.index[..., 0].tolist() == [[-1, -1, 0], [-1, -1, -1]]
    assert found.status.tolist() == [[0, 2, 0], [3, 2, 3]]


def test_wrong_calls_name_their_cause():
    modes = random_modes(np.random.default_rng(0), (3, 2), 2)
    for call, message in [
        (lambda: fc.match_modes(modes, modes[:2]), "does not fit"),
        (lambda: fc.match_modes(modes, ([1], [1, 1])), "same outputs"),
        (lambda: fc.match_modes(modes, modes, -0.1), "frequency_tol"),
        (lambda: fc.match_modes(modes, modes, errors="loud"), "errors"),
        (lambda: fc.track_modes(modes, 1), "no axis 1"),
        (lambda: fc.track_modes(modes[0]), "needs a sweep"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def crossing_sweeps(rng, count, steps, outputs):
    """Five modes on curved paths, (steps, count, 5), whose frequencies cross many times; by their first frequency."""
    x = np.linspace(0, 1, steps)[:, None, None]
    start, end, bend = (
        np.sort(rng.uniform(5, 15, (count, 5))),
        rng.uniform(5, 15, (count, 5)),
        rng.normal(size=(count, 5)),
    )
    w = start + (end - start) * x + bend * np.sin(np.pi * x)
    zeta = 0.02 + (0.002 if outputs == 1 else 0) * rng.permuted(np.tile(np.arange(5), (count, 1)), axis=1)
    first, last = rng.standard_normal((2, count, 5, outputs, 2)) @ [1, 1j]
    upper = w * (-zeta + 1j * np.sqrt(1 - zeta**2))
    return upper, with_pairs(upper, first + 0.5 * x[..., None] * last)


@pytest.mark.parametrize(("outputs", "steps"), [(1, 81), (4, 15)])
def test_tracks_follow_the_truth_through_crossings_and_near_misses(outputs, steps):
    upper, model = crossing_sweeps(np.random.default_rng(outputs), 40, steps, outputs)
    modes = fc.modes(model)
    tracks = fc.track_modes(modes)
    assert (np.abs(modes.poles - upper) > 0.1).mean() > 0.3
    close(tracks.poles, upper, 1e-9)
    assert np.array_equal(np.take_along_axis(modes.poles, tracks.index, axis=-1), tracks.poles)
    assert tracks.mac.min() > 0.95
    identical(fc.track_modes(modes[:, 7]), tracks[:, 7])
    across = fc.track_modes(modes[np.arange(steps), np.arange(40)[:, None]], axis=-1, threads=2)
    assert np.array_equal(across.index.swapaxes(0, 1), tracks.index)


def test_modes_of_one_shape_and_damping_cross_by_their_trend():
    upper = -0.1 + 1j * np.stack([np.linspace(1, 3, 21), np.linspace(3, 1, 21)], axis=1)
    close(fc.track_modes(fc.zpk([], np.hstack([upper, upper.conj()]), 1)).poles, upper)


def test_veering_modes_keep_their_branches():
    K = np.array([[[k, 0.05], [0.05, 4]] for k in np.linspace(3, 5, 201)])
    modes = fc.modes(fc.second_order(np.eye(2), 0.01 * np.eye(2), K))
    assert (fc.track_modes(modes).index == [0, 1]).all()


def test_a_rotor_is_tracked_from_its_repeated_mode_at_rest_through_an_exact_crossing():
    speed = np.linspace(0, 60, 121)
    gyroscopic = speed[:, None, None] * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    rotor = fc.second_order(np.eye(3), gyroscopic, np.diag([40.0, 40, 50]) ** 2)
    tracks = fc.track_modes(rotor, mac_tol=0.1)
    whirls = np.hypot(40, speed / 2)[:, None] + speed[:, None] / 2 * [-1, 1]
    close(
        tracks.natural_frequency[:, np.argsort(tracks.natural_frequency[-1])], np.insert(whirls, 1, 50, axis=1), 1e-10
    )


@pytest.mark.parametrize("direction", [1, -1])
def test_a_pair_that_splits_or_forms_disturbs_no_other_track(direction):
    rng = np.random.default_rng(7)
    zeta = (np.linspace(0.5, 1.6, 30)[:, None] + rng.uniform(0, 0.03, 50))[::direction]
    splitting = 2 * (-zeta[..., None] + np.sqrt(zeta**2 - 1 + 0j)[..., None] * [1, -1])
    pair = rng.uniform(1.5, 2.5, 50) * np.exp(1j * rng.uniform(1.7, 3, 50))
    others = np.stack([-rng.uniform(1, 3.5, 50), pair, pair.conj()], axis=1) * np.linspace(1, 1.05, 30)[:, None, None]
    tracks = fc.track_modes(fc.zpk([], np.concatenate([splitting, others], axis=-1), 1))
    assert tracks.poles.shape == (30, 50, 4)
    assert np.array_equal(tracks.count, 3 + (zeta > 1))
    for k in (0, 1):
        assert (np.abs(tracks.poles - others[..., k, None]) < 1e-12).all(axis=0).any(axis=1).all()


def test_new_modes_take_new_columns_tolerances_break_tracks_and_bad_rows_do_not():
    nan = np.nan
    sweep = fc.zpk([], [[-1, -5], [-1.01, nan], [-1.02, nan], [-1.03, -5], [-2, -5]], [1, 1, nan, 1, 1])
    tracks = fc.track_modes(sweep, errors="ignore")
    assert tracks.index.tolist() == [[0, 1, -1], [0, -1, -1], [-1, -1, -1], [0, -1, 1], [0, -1, 1]]
    assert (tracks.status.tolist(), tracks.count.tolist()) == ([0, 0, 2, 0, 0], [2, 1, 0, 2, 2])
    assert fc.track_modes(sweep, frequency_tol=0.1, errors="ignore").index[-1].tolist() == [-1, -1, 1, 0]
