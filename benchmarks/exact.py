"""Response error as the design defines it, in ball arithmetic: the judge of tests and benchmarks."""

import cmath
import math
from fractions import Fraction

import numpy as np
from flint import acb, acb_mat, acb_poly, ctx, fmpq, fmpq_mat, fmpq_poly

ctx.prec = 400
_ROUNDING = 2.0**-50  # four units in the last place
_LARGEST_EXACT_ORDER = 24


def _exact(value) -> acb:
    return acb(complex(value).real, complex(value).imag)


def rational(value) -> fmpq:
    """A real number of any type, exactly."""
    return fmpq(*Fraction(value.item() if isinstance(value, np.generic) else value).as_integer_ratio())


def determinant(A: np.ndarray, E: np.ndarray | None = None) -> fmpq_poly:
    """det(s E - A) of real matrices, exactly: by Newton's interpolation at s = 0, 1, 2 and so on."""
    n = len(A)
    A, E = (None if M is None else fmpq_mat(n, n, [rational(entry) for entry in M.ravel()]) for M in (A, E))
    if E is None:
        return A.charpoly()
    polynomial, basis = fmpq_poly(), fmpq_poly([1])
    for s in range(n + 1):
        polynomial += basis * (((E * s - A).det() - polynomial(s)) / basis(s))
        basis *= fmpq_poly([-s, 1])
    return polynomial


def _matrix(array: np.ndarray) -> acb_mat:
    return acb_mat(*array.shape, [_exact(entry) for entry in array.ravel()])


def _horner(coefficients, s: acb) -> acb:
    total = acb(0)
    for coefficient in coefficients:
        total = total * s + _exact(coefficient)
    return total


def _product(roots: np.ndarray, s: acb) -> acb:
    return math.prod((s - _exact(root) for root in roots[~np.isnan(roots)]), start=acb(1))


def response(system, points) -> np.ndarray:
    """One system's response at the points, (points, channels), rounded once from its exact value."""
    points = [point if isinstance(point, acb) else _exact(point) for point in points]
    if hasattr(system, "A"):
        return np.array(_state_space_response(system, points))
    delays = getattr(system, "variable", None) == "z^-1"
    return np.array([[complex(value) for value in _channels(system, s, delays)] for s in points])


def _channels(system, s: acb, delays: bool) -> list[acb]:
    def polynomial(coefficients):
        return _horner(coefficients[::-1], 1 / s) if delays else _horner(coefficients, s)

    if hasattr(system, "num"):
        channels = np.ndindex(system.num.shape[:-1])
        return [polynomial(system.num[c]) / polynomial(system.den[c]) for c in channels]
    if hasattr(system, "gain"):
        gain, channels = np.asarray(system.gain), np.ndindex(np.shape(system.gain))
        return [_exact(gain[c]) * _product(system.zeros[c], s) / _product(system.poles[c], s) for c in channels]
    factors = [
        ((s if delays else 1) / (s - _exact(p))) ** int(k) for p, k in zip(system.poles, system.powers, strict=True)
    ]
    return [
        sum((_exact(r[c]) * f for r, f in zip(system.residues, factors, strict=True)), polynomial(system.direct[:, *c]))
        for c in np.ndindex(system.residues.shape[1:])
    ]


def _state_space_response(system, points: list[acb]) -> list[list[complex]]:
    n = len(system.A)
    if not n:
        return [list(system.D.ravel().astype(complex)) for _ in points]
    A, B, C, D = map(_matrix, (system.A, system.B, system.C, system.D))
    E = _matrix(np.eye(n) if system.E is None else system.E)
    solved = ((E * s - A).solve(B, algorithm="approx") for s in points)
    return [[complex(entry) for entry in (C * x + D).entries()] for x in solved]


def _roots(descending: np.ndarray) -> np.ndarray:
    """Roots to well within a probe's own rounding, by Weierstrass' iteration from NumPy's."""
    coefficients = np.trim_zeros(descending)
    if len(coefficients) < 2:
        return np.zeros(len(np.trim_zeros(descending, "f")) - len(coefficients))
    polynomial = acb_poly([_exact(c) / _exact(coefficients[0]) for c in coefficients[::-1]])
    roots = [_exact(root * (1 + 1e-7j * (k + 1))) for k, root in enumerate(np.roots(coefficients))]
    for _ in range(200):
        largest = 0.0
        for i, root in enumerate(roots):
            step = polynomial(root) / math.prod((root - other for other in roots[:i] + roots[i + 1 :]), start=acb(1))
            roots[i], largest = (root - step).mid(), max(largest, abs(complex(step / root)))
        if largest < 1e-9:
            break
    return np.append(np.array([complex(root) for root in roots]), np.zeros(int(descending[-1] == 0)))


def _without_rounding(polynomial_of, arrays: list, centre: int) -> np.ndarray:
    """A characteristic polynomial in s - centre, descending, less the coefficients at either end that are rounding.

    Those are the ones that change by their own size when each entry of the arrays changes in its last places.
    """
    rng, shift = np.random.default_rng(0), fmpq_poly([centre, 1])
    exact = polynomial_of(*arrays)(shift)
    patterns = [np.sign, *[lambda a: rng.choice([-1, 1], a.shape)] * 6]  # the first is the worst for a sum
    changed = (
        polynomial_of(*(a if a is None else a * (1 + _ROUNDING * signs(a)) for a in arrays)) for signs in patterns
    )
    changes = [polynomial(shift) - exact for polynomial in changed]
    firm = [k for k in range(exact.length()) if all(abs(change[k]) < abs(exact[k]) for change in changes)] or [0]
    return np.array([complex(acb(exact[k] / (exact[firm[-1]] or 1))).real for k in range(firm[-1], firm[0] - 1, -1)])


def _as_exact(descending: np.ndarray) -> fmpq_poly:
    return fmpq_poly([rational(c) for c in descending[::-1]])


def _eigenvalues(system, centre: int) -> np.ndarray:
    if len(system.A) <= _LARGEST_EXACT_ORDER and not np.iscomplexobj(system.A):
        return centre + _roots(_without_rounding(determinant, [system.A, system.E], centre))
    from scipy import linalg

    # In double precision the slowest and, from QZ, the infinite eigenvalues cannot be told from rounding.
    values = linalg.eigvals(system.A, system.E) if len(system.A) else np.zeros(0)
    values = values[np.abs(values) < (np.inf if system.E is None else 1e4)]
    return values[np.abs(values - centre) >= 1e-6 * (centre or np.abs(values).max(initial=0))]


def _denominator_roots(den: np.ndarray, centre: int) -> np.ndarray:
    roots = _roots(den)
    if not centre or np.iscomplexobj(den):
        return roots
    at_centre = len(np.trim_zeros(den, "f")) - len(_without_rounding(_as_exact, [den], centre))
    return roots[np.argsort(np.abs(roots - centre))[at_centre:]]


def _poles(system) -> np.ndarray:
    """Those that are not within rounding of s = 0 or z = 1, and perhaps some that are exactly there."""
    centre = int(bool(system.dt))
    if hasattr(system, "A"):
        return _eigenvalues(system, centre)
    if hasattr(system, "poles"):
        return system.poles[np.abs(system.poles - centre) > _ROUNDING * centre]
    extra = max(0, system.num.shape[-1] - system.den.shape[-1]) if system.variable else 0
    rows = np.unique(system.den.reshape(-1, system.den.shape[-1]), axis=0)
    return np.concatenate([np.zeros(extra), *(_denominator_roots(row, centre) for row in rows)])


def probes(system) -> list[complex]:
    poles, discrete = _poles(system), bool(system.dt)
    frequencies = [(abs(cmath.log(p)) if p else math.inf) if discrete else abs(p) for p in poles]
    kept = {float(f"{w:.12g}") for w in frequencies if w > 0} or {1.0}
    tripled = sorted({multiple * w for w in kept for multiple in (0.5, 1, 2)})
    return [cmath.exp(min(w, math.pi) * (0.01 + 1j)) if discrete else w * (0.01 + 1j) for w in tripled]


class Judge:
    """Measures any number of results against one system."""

    def __init__(self, system) -> None:
        self.points = probes(system)
        self.response = response(system, self.points)

    def error(self, result) -> float:
        miss = np.abs(response(result, self.points) - self.response).max()
        return float(np.nan_to_num(miss / np.abs(self.response).max() if miss else 0.0, nan=np.inf))


def response_error(result, system) -> float:
    return Judge(system).error(result)


def _controller_form(system) -> tuple[acb_mat, ...]:
    """Exactly, from a single-channel tf in s or z, or zpk."""
    if hasattr(system, "num"):
        num, den = (acb_poly([_exact(c) for c in part[::-1]]) for part in (system.num, system.den))
    else:
        num, den = (acb_poly.from_roots([_exact(root) for root in part]) for part in (system.zeros, system.poles))
        num *= _exact(system.gain)
    n = den.degree()
    direct = num[n] / den[n]
    A = acb_mat(n, n, [-den[n - 1 - j] / den[n] if i == 0 else int(i == j + 1) for i in range(n) for j in range(n)])
    C = acb_mat(1, n, [(num[n - 1 - j] - direct * den[n - 1 - j]) / den[n] for j in range(n)])
    return A, acb_mat(n, 1, [int(i == 0) for i in range(n)]), C, acb_mat([[direct]])


def time_response(system, t: np.ndarray, kind: str) -> np.ndarray:
    """The step or impulse response, (times, outputs, inputs), by the matrix exponential or power."""
    has_matrices = hasattr(system, "A")
    A, B, C, D = map(_matrix, (system.A, system.B, system.C, system.D)) if has_matrices else _controller_form(system)
    n, m, discrete = A.nrows(), B.ncols(), bool(system.dt)
    rows = [a + b for a, b in zip(A.tolist(), B.tolist(), strict=True)]
    M = acb_mat(rows + [[int(discrete and j == n + i) for j in range(n + m)] for i in range(m)])
    outputs = acb_mat([c + d for c, d in zip(C.tolist(), D.tolist(), strict=True)])
    start = acb_mat([[int(i == n + j) for j in range(m)] for i in range(n + m)])

    def step_at(time: float) -> acb_mat:
        if discrete:
            return M ** round(time / system.dt) * start if time > -system.dt / 2 else start * 0
        return (M * _exact(time)).exp() * start

    def state_at(time: float) -> acb_mat:
        if kind == "step":
            return step_at(time)
        return step_at(time) - step_at(time - system.dt) if discrete else M * step_at(time)

    values = [[complex(entry.mid()) for entry in (outputs * state_at(time)).entries()] for time in t]
    return np.array(values).reshape(len(t), C.nrows(), m)
