"""Seeded families of models from physics, in SI units over realistic decades.

Each is built in exact rational arithmetic, so its truth follows from how it is built. The model that
fastcanon gets is that one, rounded entry by entry.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import signal

import fastcanon as fc

Rng = np.random.Generator


class Matrices(NamedTuple):
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    E: np.ndarray | None = None
    dt: float = 0.0

    def rounded(self):
        A, B, C, E = (None if matrix is None else np.array(matrix, float) for matrix in self[:4])
        return fc.ss(A, B, C, 0, E, dt=self.dt)


class Polynomials(NamedTuple):
    """Descending in s or z."""

    num: np.ndarray
    den: np.ndarray
    dt: float = 0.0
    delays: bool = False  # given to fastcanon in powers of 1/z

    def rounded(self):
        num, den = np.array(self.num, float), np.array(self.den, float)
        if self.delays:
            return fc.tf(np.pad(num, (len(den) - len(num), 0)), np.trim_zeros(den, "b"), self.dt, "z^-1")
        return fc.tf(num, den, self.dt)


def _between(rng: Rng, low: float, high: float, count: int | None = None):
    """Exact numbers, uniform in their logarithm."""
    drawn = np.exp(rng.uniform(math.log(low), math.log(high), count))
    return Fraction(drawn) if count is None else np.array([Fraction(value) for value in drawn])


def _eye(n: int) -> np.ndarray:
    return np.eye(n, dtype=int).astype(object)


def _ladder(links: np.ndarray, to_ground=0) -> np.ndarray:
    """The stiffness or conductance matrix of nodes in a line, the first of them tied to the ground."""
    incidence = np.diff(_eye(len(links) + 1), axis=0)
    matrix = incidence.T @ (links[:, None] * incidence)
    matrix[0, 0] += to_ground
    return matrix


def _mechanism(masses: np.ndarray, damping: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    identity = _eye(len(masses))
    return np.block([[0 * identity, identity], [-stiffness / masses[:, None], -damping / masses[:, None]]])


def _chain(rng: Rng, grounded: bool, output: str) -> Matrices:
    """A force on the first mass. Friction on it lets the speed of a free chain settle."""
    n = int(rng.integers(2, 6))
    mass, spring = _between(rng, 0.01, 1e3), _between(rng, 1e2, 1e8)
    masses, springs = mass * _between(rng, 0.2, 5, n), spring * _between(rng, 0.2, 5, n - 1)
    speed = Fraction(math.sqrt(spring / mass))
    stiffness = _ladder(springs, spring * grounded)
    damping = stiffness * (_between(rng, 0.01, 0.2) / speed)
    if not grounded and (output == "speed" or rng.random() < 0.5):
        damping[0, 0] += mass * speed * _between(rng, 0.01, 0.5)
    states = _eye(2 * n)
    C = {"position": states[n - 1], "speed": states[-1], "twist": states[0] - states[1]}[output]
    return Matrices(_mechanism(masses, damping, stiffness), states[:, [n]] / masses[0], C[None])


def _motor(rng: Rng) -> Matrices:
    """Voltage to the angle or the speed of a load on a flexible shaft."""
    inertias = _between(rng, 1e-6, 1e-2) * np.array([1, _between(rng, 0.3, 30)])
    shaft = inertias[0] * _between(rng, 1e2, 3e3) ** 2
    resistance, constant = _between(rng, 0.1, 10), _between(rng, 0.01, 1)
    inductance = resistance * _between(rng, 1e-5, 1e-2)
    stiffness = _ladder(np.array([shaft]))
    damping = stiffness * (_between(rng, 0.02, 0.2) * Fraction(math.sqrt(inertias[0] / shaft)))
    A = np.zeros((5, 5), object)
    A[:4, :4] = _mechanism(inertias, damping, stiffness)
    A[2, 4] = constant / inertias[0]
    A[4, 2], A[4, 4] = -constant / inductance, -resistance / inductance
    return Matrices(A, _eye(5)[:, [4]] / inductance, _eye(5)[[rng.choice([1, 3])]])


def _actuator(rng: Rng, channels: int) -> Matrices:
    """A servo valve and a cylinder against a spring: from command and load to position and pressure."""
    mass, area = _between(rng, 10, 1e4), _between(rng, 1e-4, 1e-2)
    bulk = 4 * Fraction(1.4e9) / _between(rng, 1e-4, 1e-2)
    valve, states = _between(rng, 100, 1000), _eye(5)
    A = np.zeros((5, 5), object)
    A[0, 1] = A[3, 4] = 1
    A[1, :3] = -_between(rng, 1e3, 1e6) / mass, -_between(rng, 2, 50), area / mass
    A[2, 1:4] = -bulk * area, -bulk * _between(rng, 1e-13, 1e-11), bulk * _between(rng, 1e-5, 1e-3)
    A[4, 3:] = -(valve**2), -Fraction(1.4) * valve
    B = np.stack([states[4] * valve**2, states[1] / mass], axis=1)
    return Matrices(A, B[:, :channels], states[[0, 2][:channels]])


def _rc_ladder(rng: Rng) -> Matrices:
    n = int(rng.integers(3, 7))
    conductances, capacitances = 1 / _between(rng, 10, 1e6, n), _between(rng, 1e-12, 1e-4, n)
    A = -_ladder(conductances[1:], conductances[0]) / capacitances[:, None]
    return Matrices(A, _eye(n)[:, :1] * (conductances[0] / capacitances[0]), _eye(n)[-1:])


def _electrothermal(rng: Rng) -> Matrices:
    """A coil heats a die, its case and a sink; the die's warmth raises the coil's resistance."""
    rate = _between(rng, 1e5, 1e9)
    capacities = np.array([_between(rng, low, 10 * low) for low in (1e-3, 1, 300)])
    A = np.zeros((4, 4), object)
    A[1:, 1:] = -_ladder(_between(rng, 0.5, 10, 2), _between(rng, 0.1, 2))[::-1, ::-1] / capacities[:, None]
    A[0, :2] = -rate, -rate * _between(rng, 1e-4, 4e-3)
    A[1, 0] = _between(rng, 1, 20) / capacities[0]
    return Matrices(A, _eye(4)[:, :1] * rate, _eye(4)[[int(rng.integers(1, 4))]])


def _circuit(rng: Rng, capacitor_on_source: bool) -> Matrices:
    """An RLC low-pass in modified nodal form. A capacitor across the source raises its index from 1 to 2."""
    impedance, corner = _between(rng, 1, 1e3), _between(rng, 1e2, 1e8)
    series, leak, load = (_between(rng, low, 10 * low) / impedance for low in (1, 1e-3, 0.05))
    A = np.zeros((5, 5), object)  # three voltages, then the currents of the inductor and the source
    A[:2, :2] = -_ladder(np.array([series]))
    A[1, 1] -= leak
    A[2, 2] = -load
    A[0, 4] = A[1, 3] = A[3, 2] = -1
    A[4, 0] = A[3, 1] = A[2, 3] = 1
    capacitance = 1 / (impedance * corner)
    E = np.diag([capacitance * capacitor_on_source, 0, capacitance, impedance / corner, 0])
    return Matrices(A, -_eye(5)[:, 4:], _eye(5)[[2]], E)


def _linkage(rng: Rng, index: int) -> Matrices:
    """A grounded chain whose first two masses are tied together: in speed (index 2) or in position (index 3)."""
    n = int(rng.integers(2, 5))
    mass, spring = _between(rng, 0.1, 1e3), _between(rng, 1e3, 1e9)
    stiffness = _ladder(spring * _between(rng, 0.1, 10, n - 1), spring)
    damping = stiffness * (_between(rng, 0.02, 0.2) * Fraction(math.sqrt(mass / spring)))
    states = _eye(2 * n + 1)
    A = np.zeros(states.shape, object)
    A[:-1, :-1] = _mechanism(np.ones(n, object) * Fraction(1), damping, stiffness)
    A[:, -1] = states[n] - states[n + 1]
    A[-1] = states[0] - states[1] if index == 3 else A[:, -1]
    E = np.diag([*[1] * n, *(mass * _between(rng, 0.2, 5, n)), 0])
    return Matrices(A, states[:, [2 * n - 1]], states[[n - 1]], E)


def _slow_process(rng: Rng) -> Matrices:
    """Lags of minutes to hours in series, sampled in milliseconds to seconds."""
    n, dt = int(rng.integers(1, 5)), float(_between(rng, 1e-3, 1))
    shares = Fraction(dt) / _between(rng, 60, 1e4, n)
    return Matrices(np.diag(1 - shares) + np.diag(shares[1:], -1), _eye(n)[:, :1] * shares[0], _eye(n)[-1:], dt=dt)


def _product(*factors) -> np.ndarray:
    return reduce(np.convolve, (np.array(factor, object) for factor in factors))


def _pid_loop(rng: Rng, closed: bool) -> Polynomials:
    """Two lags and a dead time under a filtered PID controller, tuned well inside its limit."""
    lag, order = _between(rng, 1e-2, 1e3), int(rng.integers(1, 6))
    second, delay = lag * _between(rng, 0.05, 0.5), lag * _between(rng, 0.01, 0.5)
    weights = [Fraction(math.comb(order, k), math.perm(2 * order, k)) * delay**k for k in range(order, -1, -1)]
    reset, rate = lag * _between(rng, 0.7, 1.5), second * _between(rng, 0.5, 1.5)
    gain = _between(rng, 0.1, 0.5) * lag / (delay + second)
    num = gain * _product([reset, 1], [rate, 1], weights * (-1) ** np.arange(order, -1, -1).astype(object))
    den = _product([reset, 0], [rate / 10, 1], [lag, 1], [second, 1], weights)
    return Polynomials(num, np.polyadd(den, num) if closed else den)


def _with_roots(roots: np.ndarray) -> np.ndarray:
    factors = [
        [1, -2 * Fraction(root.real), Fraction(abs(root) ** 2)] if root.imag else [1, -Fraction(root.real)]
        for root in np.array(roots, complex)
        if root.imag >= 0
    ]
    return _product([1], *factors)


def _high_pass(rng: Rng) -> Polynomials:
    order = int(rng.integers(1, 6))
    zeros, poles, gain = signal.butter(order, float(_between(rng, 0.02, 0.5)), "high", output="zpk")
    return Polynomials(Fraction(gain) * _with_roots(zeros), _with_roots(poles), dt=1 / 48_000)


def _arx(rng: Rng) -> Polynomials:
    modes = int(rng.integers(1, 5))
    poles = rng.uniform(0.5, 0.98, modes) * np.exp(1j * rng.uniform(0.1, 3, modes))
    num = np.array([Fraction(value) for value in rng.standard_normal(2 * modes)])
    return Polynomials(num, _with_roots([*poles, *[0] * int(rng.integers(1, 9))]), dt=0.1, delays=True)


FAMILIES: dict[str, Callable[[Rng], Matrices | Polynomials]] = {
    **{
        f"{'grounded' if grounded else 'free'} chain, {output}": partial(_chain, grounded=grounded, output=output)
        for grounded in (False, True)
        for output in ("position", "speed", "twist")
    },
    "motor with a flexible shaft": _motor,
    "hydraulic actuator": partial(_actuator, channels=1),
    "hydraulic actuator, 2 by 2": partial(_actuator, channels=2),
    "RC ladder": _rc_ladder,
    "electrothermal": _electrothermal,
    "nodal circuit, index 1": partial(_circuit, capacitor_on_source=False),
    "nodal circuit, index 2": partial(_circuit, capacitor_on_source=True),
    "linkage, index 2": partial(_linkage, index=2),
    "linkage, index 3": partial(_linkage, index=3),
    "slow process sampled fast": _slow_process,
    "open PID loop with Pade delay": partial(_pid_loop, closed=False),
    "closed PID loop with Pade delay": partial(_pid_loop, closed=True),
    "digital high-pass": _high_pass,
    "ARX with dead time": _arx,
}


def draw(family: str, count: int, seed: int = 0) -> list[Matrices | Polynomials]:
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    return [FAMILIES[family](rng) for _ in range(count)]
