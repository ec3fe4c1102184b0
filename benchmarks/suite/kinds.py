"""Seeded batches of every kind of model in the speed map."""

from collections.abc import Callable

import numpy as np
from scipy import signal

import fastcanon as fc

from .workloads import sweep

Rng = np.random.Generator
DT = 0.1


def _with_conjugates(upper: np.ndarray) -> np.ndarray:
    return np.hstack([upper, upper.conj()])


def _modes(rng: Rng, count: int, order: int) -> np.ndarray:
    """Pairs with natural frequencies from 0.1 to 10 and damping from 0.02 to 0.95."""
    shape = (count, order // 2)
    frequency, damping = 10 ** rng.uniform(-1, 1, shape), rng.uniform(0.02, 0.95, shape)
    return _with_conjugates(-frequency * np.exp(-1j * np.arccos(damping)))


def polynomials(roots: np.ndarray) -> np.ndarray:
    coefficients = np.zeros((len(roots), roots.shape[1] + 1), complex)
    coefficients[:, 0] = 1
    for root in roots.T:
        coefficients[:, 1:] -= root[:, None] * coefficients[:, :-1]
    return np.ascontiguousarray(coefficients.real)


def _reference_den(rng: Rng, count: int, order: int) -> np.ndarray:
    return sweep(count, order, int(rng.integers(2**32)))[1]


def _over(rng: Rng, den: np.ndarray, dt: float | None = None):
    return fc.tf(rng.standard_normal((len(den), den.shape[1] - 1)), den, dt)


def _double_pole(rng: Rng, count: int, order: int):
    twice = np.tile(rng.uniform(-2, -0.5, (count, 1)), 2)
    return _over(rng, polynomials(np.hstack([twice, _modes(rng, count, order - 2)])))


def _integrators(rng: Rng, count: int, order: int):
    return _over(rng, np.hstack([_reference_den(rng, count, order - 2), np.zeros((count, 2))]))


def _butterworth(rng: Rng, count: int, order: int):
    return fc.tf([1.0], polynomials(np.outer(rng.uniform(0.5, 2, count), signal.buttap(order)[1])))


def _arx(rng: Rng, count: int, order: int):
    shape = (count, order // 2)
    poles = _with_conjugates(rng.uniform(0.5, 0.98, shape) * np.exp(1j * rng.uniform(0.1, 3, shape)))
    late = np.hstack([np.zeros((count, 3)), rng.standard_normal((count, order))])
    return fc.tf(late, polynomials(poles), DT, "z^-1")


def _transfer_matrix(rng: Rng, count: int, order: int):
    den = sweep(count, order // 2, int(rng.integers(2**32)))[1]
    return fc.tf_matrix(rng.standard_normal((count, 2, 2, order // 2)), den[:, None, None])


def _dense(rng: Rng, count: int, order: int, channels: int = 1, descriptor: bool = False):
    A, B, C, E = (rng.standard_normal((count, order, width)) for width in (order, channels, channels, order))
    identity = np.eye(order)
    return fc.ss(A / order**0.5 - 1.6 * identity, B, C.swapaxes(1, 2), 0, identity + 0.05 * E if descriptor else None)


def chain_stiffness(springs: np.ndarray) -> np.ndarray:
    """Of masses in a line with nothing fixed."""
    stretch = np.diff(np.eye(springs.shape[-1] + 1), axis=0)
    return stretch.T @ (springs[..., None] * stretch)


def _free_chain(rng: Rng, count: int, order: int):
    n = order // 2
    masses = rng.uniform(0.8, 1.2, (count, n, 1))
    A, B = np.zeros((count, order, order)), np.zeros((count, order, 1))
    A[:, :n, n:] = np.eye(n)
    A[:, n:, :n] = -chain_stiffness(rng.uniform(80, 120, (count, n - 1))) / masses
    A[:, n:, n:] = 0.002 * A[:, n:, :n]
    B[:, n] = 1 / masses[:, 0]
    return fc.ss(A, B, np.eye(order)[n - 1], 0)


def twin_structure(states: int, seed: int = 0):
    """One model of two equal grounded chains in mixed coordinates, so that every mode is repeated."""
    rng, n = np.random.default_rng(seed), states // 4
    stiffness = chain_stiffness(rng.uniform(0.8e4, 1.2e4, n))[1:, 1:]
    turn = np.linalg.qr(rng.standard_normal((2 * n, 2 * n)))[0]
    K, identity = turn @ np.kron(np.eye(2), stiffness) @ turn.T, np.eye(2 * n)
    A = np.block([[0 * K, identity], [-K, -0.05 * identity - 2e-4 * K]])
    force, position = rng.standard_normal((2, 2 * n))
    return fc.ss(A, np.r_[0 * force, force], np.r_[position, 0 * position], 0)


KINDS: dict[str, Callable] = {
    "tf": lambda rng, count, order: _over(rng, _reference_den(rng, count, order)),
    "tf 2 integrators": _integrators,
    "tf butterworth": _butterworth,
    "tf sampled": lambda rng, count, order: _over(rng, polynomials(np.exp(DT * _modes(rng, count, order))), DT),
    "arx with delay": _arx,
    "zpk": lambda rng, count, order: fc.zpk(
        _modes(rng, count, order - 2), _modes(rng, count, order), rng.standard_normal(count)
    ),
    "tf double pole": _double_pole,
    "tf 2x2": _transfer_matrix,
    "ss": _dense,
    "ss 2x2": lambda rng, count, order: _dense(rng, count, order, channels=2),
    "ss rigid body": _free_chain,
    "descriptor": lambda rng, count, order: _dense(rng, count, order, descriptor=True),
}


def batch_of(kind: str, count: int, order: int, seed: int = 0):
    return KINDS[kind](np.random.default_rng(seed), count, order)
