"""The seeded reference workloads."""

import numpy as np


def sweep(count: int, order: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """(num, den): `order / 2` second-order factors under `order` standard normal coefficients."""
    rng = np.random.default_rng(seed)
    w = 10 ** rng.uniform(-1, 1, (order // 2, count, 1))
    zeta = rng.uniform(0.02, 1.4, w.shape)
    return rng.standard_normal((count, order)), _product(2 * zeta * w, w * w)


def critically_damped(count: int, order: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The same with a damping of 1, so that every pole is double and every row is hard."""
    rng = np.random.default_rng(seed)
    w = 10 ** rng.uniform(-1, 1, (order // 2, count, 1))
    return rng.standard_normal((count, order)), _product(2 * w, w * w)


def _product(linear: np.ndarray, constant: np.ndarray) -> np.ndarray:
    den = np.ones((linear.shape[1], 1))
    for b, c in zip(linear, constant, strict=True):
        wider = np.pad(den, ((0, 0), (0, 2)))
        wider[:, 1:-1] += b * den
        wider[:, 2:] += c * den
        den = wider
    return den


def random_state_space(count: int, order: int, seed: int = 0) -> tuple[np.ndarray, ...]:
    """Standard normal (A, B, C, D) with two inputs and two outputs."""
    rng = np.random.default_rng(seed)
    return tuple(
        rng.standard_normal((count, *shape)) for shape in ((order, order), (order, 2), (2, order), (2, 2))
    )
