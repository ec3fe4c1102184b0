"""Sampled models in ball arithmetic: the judge of the tests of c2d and d2c."""

import numpy as np
from flint import acb, acb_mat, acb_poly

from benchmarks.exact import probes, response

WEIGHTS = {"euler": 0.0, "tustin": 0.5, "backward_diff": 1.0}


def _matrix(rows) -> acb_mat:
    return acb_mat([[entry if isinstance(entry, acb) else acb(complex(entry)) for entry in row] for row in rows])


def _matrices(system) -> list[acb_mat]:
    """An exact realization of a standard model, or of a proper one with one channel."""
    if hasattr(system, "A"):
        return [_matrix(part) for part in (system.A, system.B, system.C, system.D)]
    if hasattr(system, "residues"):
        A = np.diag(system.poles) + np.diag(system.powers[1:] > 1, 1)
        return [_matrix(part) for part in (A, system.residues[:, None], [system.powers == 1], [[system.direct.sum()]])]
    if hasattr(system, "gain"):
        num, den = (acb_poly.from_roots([acb(root) for root in roots]) for roots in (system.zeros, system.poles))
        num *= acb(complex(system.gain))
    else:
        num, den = (acb_poly([acb(complex(c)) for c in part[::-1]]) for part in (system.num, system.den))
    n, lead = den.degree(), den[den.degree()]
    A = [*np.eye(n)[1:], [-den[k] / lead for k in range(n)]]
    C = [(num[k] - num[n] * den[k] / lead) / lead for k in range(n)]
    return [_matrix(part) for part in (A, np.eye(n)[:, -1:], [C], [[num[n] / lead]])]


def held(system, dt: float, method: str) -> list[acb_mat]:
    """A, B, C and D under a hold."""
    A, B, C, D = _matrices(system)
    n, m = B.nrows(), B.ncols()
    top = [[*a, *b, *[0] * m] for a, b in zip((A * dt).tolist(), (B * dt).tolist(), strict=True)]
    rows = _matrix([*top, *np.eye(2 * m, n + 2 * m, n + m)]).exp().mid().tolist()[:n]
    F, step, ramp = (_matrix([row[a:b] for row in rows]) for a, b in ((0, n), (n, n + m), (n + m, n + 2 * m)))
    if method == "impulse":
        return [F, F * B * dt, C, C * B * dt]
    return [F, step, C, D] if method == "zoh" else [F, step - ramp + F * ramp, C, D + C * ramp]


def exact_numerator(system, dt: float, method: str) -> tuple[np.ndarray, np.ndarray]:
    """The descending numerator of a real single-channel system under a hold, and its zeros."""
    A, B, C, D = held(system, dt, method)
    ascending = [c.mid() for c in ((A - B * C).charpoly() + A.charpoly() * (D[0, 0] - 1)).coeffs()]
    ascending = ascending[: A.nrows() + (D[0, 0] != 0)]
    zeros = acb_poly(ascending).roots(tol=1e-60, maxprec=3000)
    return np.array([complex(c).real for c in ascending[::-1]]), np.array([complex(zero) for zero in zeros])


def sampled_response(system, dt: float, method: str, points) -> np.ndarray:
    """The response of the exactly sampled system, in the layout of `response`."""
    if method in WEIGHTS:
        weight = WEIGHTS[method]
        return response(system, [(z - 1) / (weight * z + (1 - weight)) / dt for z in points])
    A, B, C, D = held(system, dt, method)
    identity = _matrix(np.eye(A.nrows()))
    values = (C * (identity * acb(z) - A).solve(B, algorithm="approx") + D for z in points)
    return np.array([[complex(entry) for entry in value.entries()] for value in values])


def sampling_error(continuous, discrete, method: str) -> float:
    """The response error between the two, at the probes of both sides."""
    dt, weight = float(discrete.dt), WEIGHTS.get(method)
    x = np.array(probes(continuous)) * dt
    capped = x * np.minimum(1, np.pi / x.imag)
    mapped = np.exp(capped) if weight is None else (1 + (1 - weight) * x) / (1 - weight * x)
    errors = []
    for points in (probes(discrete), mapped.tolist()):
        wanted = sampled_response(continuous, dt, method, points)
        errors.append(np.abs(response(discrete, points) - wanted).max() / np.abs(wanted).max())
    return max(errors)
