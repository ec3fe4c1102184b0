"""Circuits and mechanisms with E, against the exact determinants of the models that they are rounded from."""

from fractions import Fraction

import numpy as np
import pytest
from support import accurate, close, identical, mixing, random_ss, same_roots

import fastcanon as fc
from benchmarks.exact import determinant, response
from benchmarks.physical import Matrices


def between(rng, low, high, *shape):
    drawn = np.exp(rng.uniform(np.log(low), np.log(high), shape))
    return np.vectorize(Fraction, otypes=[object])(drawn)[()]


def eye(n):
    return np.eye(n, dtype=int).astype(object)


def ladder(links):
    incidence = np.diff(eye(len(links) + 1), axis=0)
    return incidence.T @ (links[:, None] * incidence)


def linkage(rng):
    """A chain with a rigid link across its stiffest spring, which therefore cancels. It may be free or undamped."""
    n = int(rng.integers(3, 6))
    mass, spring, link = between(rng, 0.01, 1e3), between(rng, 1e2, 1e9), int(rng.integers(n - 1))
    speed, springs = Fraction(float(spring / mass) ** 0.5), spring * between(rng, 0.2, 5, n - 1)
    springs[link] *= between(rng, 1, 1e4)
    stiffness = ladder(springs)
    stiffness[0, 0] += spring * int(rng.random() < 0.3)
    damping = stiffness * between(rng, 0.01, 0.2) / speed * int(rng.random() < 0.8)
    damping[0, 0] += mass * speed / 10 * int(rng.random() < 0.5)
    masses = np.diag(mass * between(rng, 0.2, 5, n)) + abs(ladder(mass * between(rng, 0.2, 5, n - 1))) * int(n % 2)
    unit = eye(2 * n + 1)
    A, E = np.zeros((2, *unit.shape), object)
    A[:n, n:-1], A[n:-1, :n], A[n:-1, n:-1] = eye(n), -stiffness, -damping
    A[:, -1], A[-1] = unit[n + link] - unit[n + link + 1], unit[link] - unit[link + 1]
    E[:n, :n], E[n:-1, n:-1] = eye(n), masses
    position, speed, twist = unit[n - 1], unit[-2], unit[0] - unit[n - 1]
    return Matrices(A, unit[:, [n]], [position, speed, twist][rng.integers(3)][None], E)


def network(rng):
    """Resistors, capacitors and inductors on a random graph, in nodal form; loops and cutsets come by chance."""
    n, impedance, corner = int(rng.integers(3, 7)), between(rng, 1, 1e4), between(rng, 1e2, 1e9)
    branches = [(node, int(rng.integers(max(node - 2, 0), node))) for node in range(1, n)] + [(n - 1, n)]
    branches += [rng.choice(n + 1, 2, replace=False) for _ in range(rng.integers(4))]
    kinds = rng.choice(list("RRCCL"), len(branches))
    unit = eye(n + list(kinds).count("L") + 1)
    nodes, current = np.vstack([unit[:n], 0 * unit[0]]), n
    A, E = np.zeros((2, *unit.shape), object)
    for (start, end), kind in zip(branches, kinds, strict=True):
        across, size = nodes[start] - nodes[end], between(rng, 0.03, 30)
        if kind == "R":
            A -= np.outer(across, across) * size / impedance
        elif kind == "C":
            E += np.outer(across, across) * size / (impedance * corner)
        else:
            A[current], A[:, current], E[current, current] = across, -across, size * impedance / corner
            current += 1
    A[-1, 0], A[0, -1] = 1, -1
    return Matrices(A, -unit[:, -1:], unit[[rng.choice([n - 1, n - 2, -1])]], E)


def in_any_units(model, rng):
    down, across = between(rng, 1e-6, 1e6, len(model.A), 1), between(rng, 1e-6, 1e6, len(model.A))
    return Matrices(down * model.A * across, down * model.B, model.C * across, down * model.E * across)


def lowest_term(polynomial):
    return next((power, c) for power, c in enumerate(polynomial.coeffs()) if c)


@pytest.mark.parametrize("rescale", [False, True])
@pytest.mark.parametrize("build", [linkage, network])
def test_counts_stability_and_gain_are_those_of_the_exact_model(build, rescale):
    rng = np.random.default_rng(0)
    models = [build(rng) for _ in range(25)]
    models = [in_any_units(model, rng) for model in models] if rescale else models
    flagged = 0
    for model, found in zip(models, fc.analyze([m.rounded() for m in models], errors="ignore"), strict=True):
        den = determinant(model.A, model.E)
        num = determinant(np.block([[model.A, model.B], [-model.C, 0]]), np.pad(model.E, (0, 1)))
        if not den:
            assert found.status == fc.Status.SINGULAR
        elif found.status:
            flagged += 1
        elif num:
            (integrators, bottom), (at_origin, top) = lowest_term(den), lowest_term(num)
            assert (len(found.poles), len(found.zeros)) == (den.degree(), num.degree())
            assert ((found.poles == 0).sum(), (found.zeros == 0).sum()) == (integrators, at_origin)
            assert found.stable == all(root.real < 0 for root, _ in den.complex_roots())
            gain = float(top / bottom) * (0.0, 1.0, np.inf)[np.sign(integrators - at_origin) + 1]
            assert found.dc_gain == pytest.approx(gain, rel=1e-6, abs=0)
    assert flagged <= 1


def test_a_discrete_model_keeps_its_poles_at_one():
    rng = np.random.default_rng(1)
    for model in (linkage(rng) for _ in range(6)):
        den = determinant(model.A, model.E)
        dt = Fraction(1 / max(abs(complex(root)) for root, _ in den.complex_roots()))
        poles = fc.poles(Matrices(model.E + dt * model.A, model.B, model.C, model.E, dt=1.0).rounded(), errors="ignore")
        assert (len(poles), (poles == 1).sum()) == (den.degree(), lowest_term(den)[0])


@pytest.mark.parametrize("spread", [1.0, 1e4])
def test_mixing_the_equations_adds_no_zeros(spread):
    """Four lags in series, where C B and the next two Markov parameters vanish only within rounding."""
    rng = np.random.default_rng(2)
    A, unit = np.diag([-1.0, -2, -3, -4]) + np.eye(4, k=-1), np.eye(4)
    left = np.array([mixing(rng, 4) * np.geomspace(1, spread, 4) @ mixing(rng, 4) for _ in range(20)])
    found = fc.analyze(fc.ss(left @ A, left @ unit[:, :1], unit[-1:], 0, E=left), errors="raise")
    assert found.zeros.shape == (20, 0)
    close(found.dc_gain, np.full(20, 1 / 24), 1e-9)


def test_a_very_fast_mode_does_not_swamp_a_slow_one():
    """Two capacitors, joined by a resistance far below their leaks: the pencil determines both poles."""
    A = [[-1, 0, -1], [0, -2, 1], [1, -1, -1e-12]]
    found = fc.analyze(fc.ss(A, [1, 0, 0], [0, 1, 0], 0, E=np.diag([0.3, 0.7, 0])), errors="ignore")
    assert found.status == fc.Status.OK
    assert found.poles[0] == pytest.approx(-3, rel=1e-9)
    assert found.dc_gain == pytest.approx(1 / 3, rel=1e-9)


def test_complex_models_and_the_noise_gain():
    rng = np.random.default_rng(3)
    slow, left = random_ss(rng, 3), mixing(rng, 4) + 1j * mixing(rng, 4) / 8
    A, B = np.pad(slow.A + 0.1j * np.eye(3), (0, 1)) + np.diag([0, 0, 0, 1]), np.vstack([slow.B, [1]])
    system = fc.ss(left @ A, left @ B, np.ones(4), 0, E=left @ np.diag([1, 1, 1, 0]), K=2 * left @ B)
    result = fc.realize(system, "jordan")
    accurate(result, system)
    close(result.K, 2 * result.B)
    same_roots(fc.poles(system), fc.poles(slow) + 0.1j)


def test_a_row_does_not_depend_on_the_routes_of_its_neighbours():
    rng = np.random.default_rng(4)
    plant = random_ss(rng, 4)
    masses = [mixing(rng, 4), np.diag([1.0, 2, 3, 0]), np.eye(4), np.zeros((4, 4)), np.eye(4, k=1)]
    batch = fc.ss(plant.A, plant.B, plant.C, plant.D, E=masses)
    for convert in (fc.residue, fc.to_tf, lambda system: fc.realize(system, "modal")):
        for row, result in enumerate(convert(batch)):
            identical(result, convert(batch[row]))
            accurate(result, batch[row])


def test_a_pole_beyond_the_range_of_doubles_is_an_overflow():
    system = fc.ss([[-1e200, 1], [1, -2]], [1, 1], [1, 2], 0, E=np.diag([1e-200, 1]))
    assert fc.residue(system, errors="ignore").status == fc.Status.NON_FINITE


def test_a_large_free_structure_with_a_consistent_mass_matrix():
    n, rng = 30, np.random.default_rng(5)
    stiffness, masses = (np.array(ladder(between(rng, 0.8, 1.2, n - 1)), float) for _ in range(2))
    masses, zero, unit = np.eye(n) + np.abs(masses) / 4, np.zeros((n, n)), np.eye(2 * n)
    A, E = np.block([[zero, np.eye(n)], [-stiffness, -0.02 * stiffness]]), np.block([[np.eye(n), zero], [zero, masses]])
    terms = fc.residue(fc.ss(A, unit[n], unit[3], 0, E=E), errors="raise")
    assert terms.poles[:2].tolist() == [0, 0]
    assert terms.residues[1] == pytest.approx(1 / masses.sum(), rel=1e-8)


def test_the_frequency_response_of_a_stiff_model_keeps_its_digits():
    """Dividing by this E would spread the stiff equation over the slow one."""
    A, E = [[-1e13, 1e13], [0.3, -1]], [[1, 0.3], [0.2, 1]]
    system = fc.ss(A, [0, 1], [1, 0], 0, E=E)
    close(fc.freqresp(system, [0.1, 1]), response(system, [0.1j, 1j])[:, 0], 1e-9)
    accurate(fc.residue(system), system)


def test_rounding_does_not_turn_a_slow_pole_into_an_integrator():
    found = fc.analyze(fc.ss([[-1e18, 1e18], [0.3, -1]], [0, 1], [1, 0], 0, E=[[1, 0.3], [0.2, 1]]), errors="ignore")
    assert found.stable
    assert found.poles[0] == pytest.approx(-0.7 / 1.2, rel=1e-9)
