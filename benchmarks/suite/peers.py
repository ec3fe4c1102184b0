"""What users have today. Each function takes the arrays of a workload."""

import warnings

import numpy as np
import scipy

TIMES = np.linspace(0, 20, 500)
FREQUENCIES = np.geomspace(0.01, 100, 500)


def _horner(coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
    values = np.zeros(np.broadcast_shapes(points.shape, (len(coefficients), 1)), points.dtype)
    for column in coefficients.T:
        values *= points
        values += column[:, None]
    return values


def numpy_roots(den: np.ndarray) -> np.ndarray:
    """Eigenvalues of the stacked companion matrices."""
    count, n = len(den), den.shape[1] - 1
    companions = np.zeros((count, n, n))
    companions[:, 0] = -den[:, 1:] / den[:, :1]
    companions[:, np.arange(1, n), np.arange(n - 1)] = 1
    return np.linalg.eigvals(companions)


def numpy_residue(num: np.ndarray, den: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The roots, then N(p) / D'(p)."""
    poles, n = numpy_roots(den), den.shape[1] - 1
    with np.errstate(all="ignore"):
        return poles, _horner(num, poles) / _horner(den[:, :-1] * np.arange(n, 0, -1), poles)


def numpy_modal(A: np.ndarray, B: np.ndarray, C: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, ...]:
    poles, V = np.linalg.eig(A)
    return poles, np.linalg.solve(V, B), C @ V


def numpy_freqresp(num: np.ndarray, den: np.ndarray, w: np.ndarray = FREQUENCIES) -> np.ndarray:
    return _horner(num, 1j * w) / _horner(den, 1j * w)


def numpy_ones(num: np.ndarray, _: np.ndarray) -> np.ndarray:
    """As much memory as A, B, C and D take."""
    return np.ones(len(num) * (num.shape[1] + 1) ** 2)


def looped(work):
    def loop(*arrays: np.ndarray) -> list:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [work(*row) for row in zip(*arrays, strict=True)]

    return loop


def control():
    import control

    return control


def control_modal_form(num: np.ndarray, den: np.ndarray):
    """python-control's `modal_form`, which needs Slycot."""
    return control().modal_form(control().ss(*scipy.signal.tf2ss(num, den)))[0]


scipy_residue = looped(lambda num, den: scipy.signal.residue(num, den))
scipy_controller = looped(lambda num, den: scipy.signal.tf2ss(num, den))
scipy_step = looped(lambda num, den: scipy.signal.step((num, den), T=TIMES))
scipy_freqresp = looped(lambda num, den: scipy.signal.freqs(num, den, FREQUENCIES))
control_modal = looped(control_modal_form)
control_modal_ss = looped(lambda *matrices: control().modal_form(control().ss(*matrices)))
control_controller = looped(lambda num, den: control().ss(control().tf(num, den), method="scipy"))
control_step = looped(lambda num, den: control().step_response(control().tf(num, den), TIMES))
control_freqresp = looped(lambda num, den: control().tf(num, den)(1j * FREQUENCIES))
