"""Listing modes, and keeping some of them."""

import numpy as np
import pytest
from scipy import linalg
from support import close, identical, mixing, random_ss, shared

import fastcanon as fc
from benchmarks.suite.workloads import sweep

KINDS = {
    "ss": lambda model: model,
    "tf": fc.to_tf,
    "zpk": fc.to_zpk,
    "fractions": fc.residue,
    "descriptor": lambda m: fc.ss(2 * m.A, 2 * m.B, m.C, m.D, E=2 * np.eye(m.A.shape[-1]), dt=m.dt),
}
INF = np.inf


def structure(rng, masses=3):
    """A proportionally damped structure, with its frequencies, damping and shapes."""
    w, zeta = np.cumprod(rng.uniform(1.3, 1.8, masses)), rng.uniform(0.01, 0.3, masses)
    shapes = np.linalg.qr(rng.standard_normal((masses, masses)))[0]
    C, K = (shapes * diagonal @ shapes.T for diagonal in (2 * zeta * w, w**2))
    return fc.second_order(np.eye(masses), C, K, rng.standard_normal((masses, 2))), w, zeta, shapes.T


def in_other_coordinates(model, rng):
    T = mixing(rng, int(model.order))
    return fc.ss(T @ model.A @ np.linalg.inv(T), T @ model.B, model.C @ np.linalg.inv(T), model.D, dt=model.dt)


def same_response(result, expected, tol=1e-9):
    w = np.geomspace(0.03, 9, 25)
    close(fc.freqresp(result, w).reshape(25, -1), fc.freqresp(expected, w).reshape(25, -1), tol)


@pytest.mark.parametrize("dt", [0, 0.4])
@pytest.mark.parametrize("kind", KINDS)
def test_a_structure_has_its_modes_in_every_kind_and_both_times(kind, dt):
    model, w, zeta, shapes = structure(np.random.default_rng(3))
    found = fc.modes(KINDS[kind](fc.c2d(model, dt) if dt else model), errors="raise")
    poles = w * (-zeta + 1j * np.sqrt(1 - zeta**2))
    hold = np.abs(np.expm1(poles * dt) / poles) * zeta * w / -np.expm1(-zeta * w * dt) if dt else 1
    close(found.poles, np.exp(poles * dt) if dt else poles, 1e-9)
    close(found.natural_frequency, w, 1e-9)
    close(found.damping, zeta, 1e-9)
    close(found.mode_shapes, shapes / shapes[np.arange(3), np.abs(shapes).argmax(axis=1), None], 1e-8)
    close(found.dominance, hold * np.linalg.norm(shapes @ model.B[3:], axis=1) / (2 * poles.imag * zeta * w), 1e-8)
    assert (found.count, found.order, found.dt, found.index) == (3, 6, dt, None)


def test_sampling_keeps_the_entries_though_it_reorders_the_poles():
    model = fc.to_zpk(fc.tf(*sweep(200, 8, 5)))
    before, after = fc.modes(model), fc.modes(fc.c2d(model, 0.1, "matched"))
    assert (np.diff(np.abs(after.poles)) < 0).any()
    np.testing.assert_allclose(after.natural_frequency, before.natural_frequency, rtol=1e-11)
    np.testing.assert_allclose(after.damping, before.damping, rtol=1e-10)


def test_discrete_poles_anywhere_have_the_frequency_and_damping_of_their_logarithm():
    rng = np.random.default_rng(0)
    sizes = np.concatenate([10 ** rng.uniform(-200, 200, 100), 1 + rng.uniform(-1, 1, 400) ** 5, [2**-0.5, 2**0.5, 2]])
    z = sizes * np.exp(1j * np.pi * rng.uniform(-1, 1, len(sizes)))
    z = z[np.abs(np.abs(z) - 1) > 1e-14]
    found, s = fc.modes(fc.fractions(np.ones((len(z), 1)), z[:, None], dt=0.5)), np.log(z.astype(np.clongdouble))
    np.testing.assert_allclose(found.natural_frequency[:, 0], (2 * np.abs(s)).astype(float), rtol=2e-15)
    np.testing.assert_allclose(found.damping[:, 0], (-s.real / np.abs(s)).astype(float), rtol=1e-14)


HALF = np.hypot(np.log(2), np.pi)
CASES = {  # frequency, damping, dominance
    "real poles": (fc.fractions([3, 8], [-1, 2]), [1, 2], [1, -1], [3, 4]),
    "an integrator": (fc.tf([1], [1, 1, 0]), [0, 1], [0, 1], [INF, 1]),
    "a hidden integrator": (fc.tf([1, 0], [1, 1, 0]), [0, 1], [0, 1], [0, 1]),
    "a summer": (fc.tf([1], [1, -1], dt=1), [0], [0], [INF]),
    "a rigid body": (fc.second_order([[2.0]], [[0.0]], [[0.0]]), [0, 0], [0, 0], [INF, INF]),
    "a double integrator": (fc.tf([1], [1, 0, 0]), [0, 0], [0, 0], [INF, INF]),
    "undamped": (fc.tf([1], [1, 0, 9]), [3], [0], [INF]),
    "undamped and sampled": (fc.tf([1], [1, -2 * np.cos(0.3), 1], dt=0.1), [3], [0], [INF]),
    "undamped with no residue": (fc.zpk([3j, -3j], [3j, -3j, -1], 1), [1, 3], [1, 0], [1, 0]),
    "a double pole": (fc.tf([8], [1, 4, 4]), [2, 2], [1, 1], [2, 2]),
    "a Jordan block": (fc.ss([[-2, 1], [0, -2]], [[0], [1]], [[8, 0]], 0), [2, 2], [1, 1], [2, 2]),
    "a double pair": (fc.fractions([4, 4], [-3 + 4j, -3 - 4j], [2, 2]), [5, 5], [0.6, 0.6], [4 / 9, 4 / 9]),
    "a delay": (fc.fractions([3, 1], [0, 0.5], dt=1), [np.log(2), INF], [1, 1], [2, 3]),
    "left of z = 0": (fc.tf([1], [1, 0.5], dt=1), [HALF], [np.log(2) / HALF], [2]),
    "at z = -1": (fc.tf([1], [1, 1], dt=1), [np.pi], [0], [INF]),
    "improper": (fc.tf([1, 0, 0], [1, 2]), [2], [1], [2]),
    "an improper matrix": (fc.tf_matrix([[[1, 0, 0], [0, 0, 3]]], [1, 2]), [2], [1], [2.5]),
    "a double pole in a matrix": (fc.tf_matrix([[[6], [8]]], [1, 4, 4]), [2, 2], [1, 1], [2.5, 2.5]),
    "complex": (fc.fractions([3, 6], [-3 - 4j, -6 + 8j]), [5, 10], [0.6, 0.6], [1, 1]),
    "a gain": (fc.tf([2], [1]), [], [], []),
    "tied frequencies": (fc.fractions([3, 3, 5], [-3 + 4j, -3 - 4j, -5]), [5, 5], [1, 0.6], [1, 1]),
}


@pytest.mark.parametrize("case", CASES)
def test_what_each_kind_of_pole_gets(case):
    model, *expected = CASES[case]
    found = fc.modes(model, errors="raise")
    for values, wanted in zip((found.natural_frequency, found.damping, found.dominance), expected, strict=True):
        np.testing.assert_allclose(values, wanted, rtol=1e-12)
    assert found.mode_shapes.tolist() == [[1]] * found.count


@pytest.mark.parametrize("case", [case for case in CASES if "improper" not in case and case != "complex"])
def test_keeping_all_keeps_the_response_and_keeping_none_leaves_d(case):
    model = CASES[case][0]
    whole = fc.keep_modes(model, True, errors="raise")
    assert (whole.order, whole.dt, whole.A.dtype) == (fc.residue(model).order, model.dt, float)
    same_response(whole, model)
    assert fc.keep_modes(model, False, errors="raise").A.shape == (0, 0)


@pytest.mark.parametrize("kind", ["ss", "tf", "descriptor"])
def test_a_repeated_mode_has_independent_shapes_that_do_not_depend_on_coordinates(kind):
    rng = np.random.default_rng(1)
    sensors = np.array([[1, 0.5, 1], [0.2, 1, -1], [1.2, 1.5, 3]])  # the third sees the sum of the others
    model = fc.second_order(np.eye(3), 0.1 * np.eye(3), np.diag([4.0, 4, 9]), F=sensors)
    for given in (model, in_other_coordinates(model, rng), fc.c2d(model, 0.3)):
        found = fc.modes(KINDS[kind](given), errors="raise")
        close(found.natural_frequency, [2, 2, 3], 1e-10)
        close(found.mode_shapes, [[1, 0, 1], [0, 1, 1], [1 / 3, -1 / 3, 1]], 1e-8)
        close(fc.modes(fc.keep_modes(KINDS[kind](given), [False, True, False])).mode_shapes, [[0, 1, 1]], 1e-8)


def test_twin_modes_that_one_output_cannot_tell_apart():
    assert fc.modes(fc.ss(-2 * np.eye(2), [[1], [1]], [[3, 5]], 0)).dominance.tolist() == [4, 0]


def test_a_defective_mode_has_one_shape_and_is_kept_whole():
    model = fc.ss([[-2, 1, 0], [0, -2, 0], [0, 0, -5]], [[0], [1], [1]], [[2, 7, 0], [1, 1, 1]], 0)
    close(fc.modes(model).mode_shapes, [[1, 0.5], [1, 0.5], [0, 1]])
    same_response(fc.keep_modes(model, [False, True, False]), fc.ss(model.A[:2, :2], model.B[:2], model.C[:, :2], 0))


def test_modes_with_no_residue_keep_their_entries():
    found = fc.modes(fc.ss(np.diag([-1.0, -2, -3]), [[0], [1], [1]], [[1, 0, 0], [-4, 0, 3]], 0))
    assert found.dominance.tolist() == [0, 0, 1]
    assert found.mode_shapes.tolist() == [[-0.25, 1], [0, 0], [0, 1]]


def test_a_model_without_excitation_has_its_shapes():
    model = structure(np.random.default_rng(2))[0]
    close(fc.modes(fc.ss(model.A, 0 * model.B, model.C, 0)).mode_shapes, fc.modes(model).mode_shapes, 1e-10)


@pytest.mark.parametrize("kind", ["cascade", "zpk"])
@pytest.mark.parametrize(("lags", "gap"), [(3, 1e-5), (5, 1e-4), (8, 1e-3), (12, 1e-2)])
def test_a_cluster_costs_neither_its_poles_nor_the_other_modes(kind, lags, gap):
    cluster, pair = -1 - gap * np.arange(lags), np.array([-0.03 + 3j, -0.03 - 3j])
    if kind == "zpk":
        model = fc.zpk([], [*cluster, *pair], 1)
    else:
        A = linalg.block_diag(np.diag(cluster), [[-0.03, 3], [-3, -0.03]]) + np.diag([1] * (lags - 1) + [1 / 3, 0], 1)
        model = fc.ss(A, np.eye(lags + 2)[:, -1:], np.eye(lags + 2)[:1], 0)
    found = fc.modes(model, errors="raise")
    close(found.poles, [*cluster, pair[0]], 1e-9)
    residue = 1 / np.prod(pair[0] - np.append(cluster, pair[1]))
    resonance = fc.keep_modes(model, found.damping < 0.5, errors="raise")
    same_response(resonance, fc.fractions([residue, residue.conjugate()], pair), 1e-7)
    same_response(fc.keep_modes(model, found.damping > 0.5, errors="raise") + resonance, model, 1e-8)
    close(fc.freqresp(fc.keep_modes(model, found.damping < 0.5, True), [0]), fc.freqresp(model, [0]), 1e-8)


@pytest.mark.parametrize("dt", [0, 0.4])
@pytest.mark.parametrize("kind", KINDS)
def test_keeping_gives_the_chosen_terms_and_the_static_gain_of_the_rest(kind, dt):
    model, w, zeta, shapes = structure(np.random.default_rng(4))
    chosen = np.array([True, False, True])
    stiffness, forces = np.diag(w[chosen] ** 2), (shapes @ model.B[3:])[chosen]
    expected = fc.second_order(np.eye(2), np.diag((2 * zeta * w)[chosen]), stiffness, forces, shapes[chosen].T)
    model, expected = (fc.c2d(system, dt) if dt else system for system in (model, expected))
    kept = fc.keep_modes(KINDS[kind](model), chosen, errors="raise")
    assert (kept.blocks.tolist(), kept.dt, kept.E) == ([2, 2], dt, None)
    same_response(kept, expected)
    close(fc.modes(kept).natural_frequency, w[chosen], 1e-9)
    close(fc.freqresp(fc.keep_modes(KINDS[kind](model), chosen, match_dc=True), [0]), fc.freqresp(model, [0]), 1e-9)


def test_keeping_all_is_the_modal_form():
    model = random_ss(np.random.default_rng(5), 7, 2, 3)
    kept, modal = fc.keep_modes(model, True), fc.realize(model, "modal")
    for name in ("A", "B", "C", "D", "blocks"):
        close(getattr(kept, name), getattr(modal, name), 1e-10)


def test_rows_that_cannot_be_kept_say_why():
    batch = fc.tf([[1], [1, 0], [1, 0, 0, 0], [1j], [np.nan]], [1, 1, 0])
    kept = fc.keep_modes(batch, [False, True], match_dc=True, errors="ignore")
    assert [fc.Status(code).name for code in kept.status] == ["SINGULAR", "OK", "IMPROPER", "NOT_REAL", "NON_FINITE"]
    assert (kept[1].A.tolist(), kept[1].D.tolist()) == ([[-1]], [[0]])


def test_masks_broadcast_and_wrong_ones_raise():
    model = fc.zpk([], [-1, -2, -3], 1)
    assert fc.keep_modes(model, np.eye(3, dtype=bool)).A[:, 0, 0].tolist() == [-1, -2, -3]
    assert fc.keep_modes(model, [True, False, False, True]).order == 1
    with pytest.raises(ValueError, match="has 2 where a system has 3"):
        fc.keep_modes(model, [True, False])
    with pytest.raises(TypeError, match="truth values"):
        fc.keep_modes(model, [0, 2])
    with pytest.raises(ValueError, match="real coefficients"):
        fc.keep_modes(([1], [1, 1j]), True)


@pytest.mark.parametrize("kind", ["tf", "ss", "list"])
def test_a_row_is_the_same_alone_and_among_any_neighbours(kind):
    rng = np.random.default_rng(6)
    dens = [np.poly(-rng.uniform(0.1, 0.9, n % 3)) for n in range(70)]
    dens = [np.polymul(den, [1, 0.5, 0.6] if n % 2 else [1]) for n, den in enumerate(dens)]
    dens[5] = [np.nan, 1]
    batch = fc.tf([1], dens, dt=np.arange(70) % 5 * 0.1)
    batch = batch if kind == "tf" else fc.realize(batch, "controller", errors="ignore")
    batch = [row if n % 2 or n == 5 else fc.to_zpk(row) for n, row in enumerate(batch)] if kind == "list" else batch
    found = fc.modes(batch, errors="ignore", threads=2)
    kept = fc.keep_modes(batch, found.damping > 0.5, match_dc=True, errors="ignore")
    assert np.flatnonzero(found.status).tolist() == np.flatnonzero(kept.status).tolist() == [5]
    assert found.count[5] == 0
    assert np.array_equal(np.isnan(found.damping), np.arange(3) >= found.count[:, None])
    for n in range(6, 70, 7):
        identical(found[n], fc.modes(batch[n]))
        identical(kept[n], fc.keep_modes(batch[n], found.damping[n] > 0.5, match_dc=True))


@pytest.mark.parametrize("kind", ["tf", "ss", "tf 2x2"])
def test_batches_that_are_empty_or_all_bad(kind):
    bad = np.full((2, 1, 1), np.nan)
    batch = {
        "tf": fc.tf(bad[:, 0], [1, 1]),
        "ss": fc.ss(bad, 1, 1, 0),
        "tf 2x2": fc.tf_matrix(bad[..., None] * np.ones((2, 2, 1)), [1, 1]),
    }[kind]
    for rows in (batch, batch[:0]):
        found = fc.modes(rows, errors="ignore")
        for result in (
            found,
            fc.keep_modes(rows, True, True, errors="ignore"),
            fc.track_modes(found, errors="ignore"),
            fc.match_modes(found, ([1], [1, 1]), errors="ignore"),
        ):
            assert result.status.tolist() == [fc.Status.NON_FINITE] * len(rows)


def test_the_modes_of_every_wing_flutter_fit_become_continuous():
    u, y = np.loadtxt(shared("sysid/wing_flutter.csv"), delimiter=",", skiprows=1).T
    nums, dens = [], []
    for n in range(2, 41):
        lagged = np.stack([signal[n - lag : -lag] for signal in (-y, u) for lag in range(1, n + 1)], axis=1)
        a, b = np.split(np.linalg.lstsq(lagged, y[n:], rcond=None)[0], 2)
        nums.append([0, *b])
        dens.append([1, *a])
    fits = fc.tf(nums, dens, dt=1, variable="z^-1")
    found = fc.modes(fits, errors="raise")
    assert (fc.d2c(fits, errors="ignore").status == fc.Status.NO_CONTINUOUS_POLE).sum() > 20
    physical = (found.natural_frequency < 1.3) & (np.abs(found.damping) < 0.3)
    continuous = fc.modes(fc.d2c(fc.keep_modes(fits, physical, errors="raise"), errors="raise"))
    close(continuous.damping[~np.isnan(continuous.damping)], found.damping[physical], 1e-9)


@pytest.mark.parametrize("kind", ["tf", "ss"])
def test_clustered_noise_poles_do_not_cost_a_fit_its_physical_mode(kind):
    rng, z = np.random.default_rng(8), 0.99 * np.exp(0.7j)
    noise = rng.uniform(-0.6, 0.3, (12, 1)) + 0.03 * rng.standard_normal((12, 7, 2)) @ [1, 1j]
    fits = fc.tf(rng.standard_normal((12, 16)), [np.poly([z, z.conj(), *row, *row.conj()]) for row in noise], dt=1)
    assert fc.residue(fits, errors="ignore").status.any()
    fits = fits if kind == "tf" else fc.realize(fits, "controller")
    found = fc.modes(fits, errors="raise")
    kept = fc.keep_modes(fits, found.damping < 0.02, match_dc=True, errors="raise")
    close(fc.modes(fc.d2c(kept, errors="raise")).poles, np.full((12, 1), np.log(z)), 1e-9)
    close(fc.freqresp(kept, [0]), fc.freqresp(fits, [0]), 1e-8)
