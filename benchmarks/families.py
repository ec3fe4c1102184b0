"""Seeded families of hard transfer functions, each with random zeros."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

import fastcanon as fc

Poles = list[complex]


class Case(NamedTuple):
    num: np.ndarray
    den: np.ndarray
    dt: float
    poles: np.ndarray  # as built


def _pair(w: float, zeta: float) -> Poles:
    pole = w * complex(-zeta, np.sqrt(1 - zeta * zeta))
    return [pole.conjugate(), pole]


def _ordinary(rng: np.random.Generator, count: int, decades: tuple[float, float] = (-1, 1)) -> Poles:
    poles: Poles = []
    while len(poles) < count:
        w = 10 ** rng.uniform(*decades)
        poles += _pair(w, rng.uniform(0.02, 0.95)) if count - len(poles) > 1 and rng.random() < 0.7 else [-w]
    return poles


def _around(rng: np.random.Generator, special: Poles) -> Poles:
    """Add up to four ordinary poles that keep their distance."""
    while True:
        others = _ordinary(rng, int(rng.integers(0, 5)))
        if all(abs(p - q) > 0.25 * abs(q) for p in others for q in special):
            return special + others


def _repeated_real(rng: np.random.Generator) -> Poles:
    return _around(rng, [-round(rng.uniform(0.1, 5), 1)] * int(rng.integers(2, 7)))


def _repeated_pair(rng: np.random.Generator) -> Poles:
    pole = complex(-round(rng.uniform(0.2, 3), 1), round(rng.uniform(0.5, 3), 1))
    return _around(rng, [pole.conjugate(), pole] * int(rng.integers(2, 5)))


def _cluster(rng: np.random.Generator) -> Poles:
    centre = _ordinary(rng, int(rng.integers(1, 3)))[-1]
    members = [centre * (1 + k * gap) for gap in [10 ** rng.uniform(-7, -2)] for k in range(rng.integers(2, 5))]
    return _around(rng, members + [p.conjugate() for p in members if p.imag])


def _lightly_damped(rng: np.random.Generator) -> Poles:
    return [p for _ in range(rng.integers(1, 5)) for p in _pair(10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-6, -2))]


def _filter(rng: np.random.Generator) -> Poles:
    order, kind = int(rng.integers(2, 17)), rng.choice(["butter", "cheby1", "cheby2", "ellip", "bessel"])
    design = signal.iirfilter(order, 10 ** rng.uniform(-1, 3), 1, 60, "lowpass", True, kind, "zpk")
    return list(design[1])


def _fast_sampled(rng: np.random.Generator) -> Poles:
    reach = np.log10(0.003), np.log10(0.3)
    low = rng.uniform(reach[0], reach[1] - 0.5)
    return list(np.exp(_ordinary(rng, 6, (low, rng.uniform(low + 0.5, reach[1])))))


FAMILIES: dict[str, Callable[[np.random.Generator], Poles]] = {
    "generic 8": lambda rng: _ordinary(rng, 8),
    "generic 24": lambda rng: _ordinary(rng, 24),
    "repeated real": _repeated_real,
    "repeated pair": _repeated_pair,
    "cluster": _cluster,
    "integrators": lambda rng: [0j] * int(rng.integers(1, 4)) + _ordinary(rng, int(rng.integers(1, 6))),
    "near 1e-5": lambda rng: _ordinary(rng, 6, (-5.5, -4.5)),
    "near 1e9": lambda rng: _ordinary(rng, 6, (8.5, 9.5)),
    "twelve decades": lambda rng: [-1e-6, -1e6, *_ordinary(rng, 6, (-6, 6))],
    "light damping": _lightly_damped,
    "filters": _filter,
    "fast sampled": _fast_sampled,
}


def draw(family: str, count: int, seed: int = 0) -> list[Case]:
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    cases = []
    for _ in range(count):
        poles, dt = np.array(FAMILIES[family](rng), complex), 0.01 * (family == "fast sampled")
        sizes = np.abs(np.log(poles) if dt else poles[poles != 0])
        zeros = np.array(
            _ordinary(rng, int(rng.integers(0, len(poles) + 1)), np.log10([sizes.min() / 2, sizes.max() * 2])), complex
        )
        zeros = np.where(np.abs(zeros) * 1e3 % 1 < 0.3, -zeros, zeros)  # some in the right half plane
        num = np.atleast_1d(np.poly(np.exp(zeros) if dt else zeros).real) * rng.uniform(0.5, 2)
        cases.append(Case(num, np.poly(poles).real, dt, poles))
    return cases


def as_batch(cases: list[Case]):
    return fc.tf([case.num for case in cases], [case.den for case in cases], cases[0].dt)
