"""The operations of the speed map, each with its budget and its peers.

A budget is in units of what batched NumPy takes for the poles and residues of one reference system.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

import fastcanon as fc

from . import peers
from .kinds import DT

TIMES = DT * np.arange(200)
FREQUENCIES = np.geomspace(0.01, 30, 200)


class Budgets(NamedTuple):
    forms: float  # poles and block forms
    algebra: float
    response: float  # for each channel
    measures: float  # for each channel


_SIMPLE, _MATRIX, _STRUCTURED = Budgets(0.2, 1, 0.6, 1.5), Budgets(0.5, 2, 1, 2), Budgets(1, 4, 2, 4)
_BUDGETS = {
    "tf double pole": Budgets(0.5, 1.5, 1, 2),
    "tf 2x2": _MATRIX,
    "ss": _MATRIX,
    "ss 2x2": _MATRIX,
    "ss rigid body": _STRUCTURED,
    "descriptor": _STRUCTURED,
}

# A peer takes a batch and returns the call to time, or None if it cannot serve that kind of model.
Peer = Callable[[fc.Model], Callable | None]


class Operation(NamedTuple):
    call: Callable
    budget: str  # a field of Budgets
    peers: dict[str, Peer]


def _one_channel(batch) -> tuple[np.ndarray, np.ndarray] | None:
    """Descending polynomials."""
    if not isinstance(batch, fc.TransferFunction) or batch.den.ndim > 2:
        return None
    missing = max(batch.num.shape[1] - batch.den.shape[1], 0) if batch.variable else 0
    return batch.num, np.pad(batch.den, ((0, 0), (0, missing)))


def _standard(batch) -> tuple[np.ndarray, ...]:
    A, B = (batch.A, batch.B) if batch.E is None else (np.linalg.solve(batch.E, part) for part in (batch.A, batch.B))
    return A, B, batch.C, batch.D


def _stacked(of_polynomials: Callable | None, of_matrices: Callable) -> Peer:
    def peer(batch):
        if isinstance(batch, fc.StateSpace):
            return lambda: of_matrices(*_standard(batch))
        polynomials = _one_channel(batch)
        return partial(of_polynomials, *polynomials) if polynomials and of_polynomials else None

    return peer


def _looped(work: Callable, export: Callable) -> Peer:
    def peer(batch):
        try:
            systems = export(batch)
            work(systems[0])
        except (ValueError, TypeError, NotImplementedError, ImportError, AttributeError, IndexError):
            return None
        return lambda: [work(system) for system in systems]

    return peer


def _scipy(work: Callable) -> dict[str, Peer]:
    return {"SciPy": _looped(work, fc.Model.to_scipy)}


def _control(work: Callable) -> dict[str, Peer]:
    return {"python-control": _looped(lambda system: work(peers.control(), system), fc.Model.to_control)}


def _hold(A, B, C, D):
    count, n, m = B.shape
    return linalg.expm(DT * np.concatenate([np.concatenate([A, B], axis=2), np.zeros((count, m, n + m))], axis=1))


def _response(A, B, C, D):
    poles, B, C = peers.numpy_modal(A, B, C, D)
    return np.einsum("rpk,rwk,rkm->rwpm", C, 1 / (1j * FREQUENCIES[:, None] - poles[:, None]), B, optimize=True)


def _resample(batch, **options):
    return fc.d2c(batch, **options) if np.any(batch.dt) else fc.c2d(batch, DT, **options)


_EIGENVALUES = {"NumPy": _stacked(lambda num, den: peers.numpy_roots(den), lambda A, *_: np.linalg.eigvals(A))}
_EIGENVECTORS = {"NumPy": _stacked(peers.numpy_residue, peers.numpy_modal)}
OPERATIONS = {
    "poles": Operation(fc.poles, "forms", _EIGENVALUES | _control(lambda ct, system: system.poles())),
    "residue": Operation(fc.residue, "forms", _EIGENVECTORS),
    "modal": Operation(partial(fc.realize, form="modal"), "forms", _EIGENVECTORS),
    "jordan": Operation(partial(fc.realize, form="jordan"), "forms", _EIGENVECTORS),
    "companion": Operation(
        partial(fc.realize, form="controllable-companion"),
        "algebra",
        _scipy(lambda system: signal.tf2ss(system.num, system.den))
        | _control(lambda ct, system: ct.reachable_form(system)),
    ),
    "to_tf": Operation(fc.to_tf, "algebra", _scipy(lambda system: system.to_tf()) | _control(lambda ct, s: ct.tf(s))),
    "to_zpk": Operation(fc.to_zpk, "algebra", _scipy(lambda system: system.to_zpk())),
    "analyze": Operation(fc.analyze, "algebra", _control(lambda ct, s: (s.poles(), s.zeros(), s.dcgain()))),
    "minimal": Operation(fc.minimal, "algebra", _control(lambda ct, system: system.minreal())),
    "c2d/d2c": Operation(
        _resample, "algebra", {"SciPy, stacked": _stacked(None, _hold)} | _scipy(lambda s: s.to_discrete(DT))
    ),
    "step": Operation(
        partial(fc.step, t=TIMES), "response", _control(lambda ct, system: ct.step_response(system, TIMES))
    ),
    "step_info": Operation(fc.step_info, "measures", _control(lambda ct, system: ct.step_info(system))),
    "freqresp": Operation(
        partial(fc.freqresp, w=FREQUENCIES),
        "response",
        {"NumPy": _stacked(partial(peers.numpy_freqresp, w=FREQUENCIES), _response)}
        | _control(lambda ct, system: system(1j * FREQUENCIES)),
    ),
}

SLOWEST = [
    "jordan of arx with delay",
    "residue of tf sampled",
    "jordan of tf 2x2",
    "modal of ss 2x2",
    "modal of descriptor",
    "step of tf 2 integrators",
    "step_info of ss",
    "companion of ss 2x2",
    "c2d/d2c of tf",
    "c2d/d2c of ss rigid body",
]


def budget(operation: str, kind: str) -> float:
    field = OPERATIONS[operation].budget
    channels = 4 if "2x2" in kind and field in ("response", "measures") else 1
    return getattr(_BUDGETS.get(kind, _SIMPLE), field) * channels
