"""Zero-order hold, both ways, for uniform parts."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts, take
from fastcanon._kernels.response.hold import sample, unsample
from fastcanon._methods.analysis.evolution import WHOLE, as_complex_matrix, as_real, single_channel_form
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.checks.verdicts import ProbedResponse, judge, mark_overflow, verified
from fastcanon._methods.conversion.kinds import in_kind_of, standard_of
from fastcanon._methods.conversion.poles import poles_of
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.matrices import balancing, carrying, eigenvalues, reordered, unloaded
from fastcanon._models.batch import Array, has_values, mark, overwrite, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.constructors import zpk
from fastcanon._models.kinds import Model, StateSpace, TransferFunction
from fastcanon._models.rewrite import multiplied_out
from fastcanon._models.status import Status

_TIGHT = 1e-12  # the error that an intermediate form aims at
_MAGNIFIED = 1024.0


def _in_working_form(model: StateSpace) -> tuple[StateSpace, Array]:
    """A real, rescaled model with K among its inputs, and the scales to undo."""
    loaded = carrying(model, False)
    loaded = as_real(loaded) if is_complex(model) else loaded
    states, scale = balancing(loaded)
    scale = np.take_along_axis(scale, np.argsort(states, axis=1), axis=1)
    return reordered(loaded, np.sort(states, axis=1), scale), scale


def _with_matrices(model: StateSpace, wide: Array, scale: Array) -> StateSpace:
    """The model with [A B] taken from their working form."""
    n = scale.shape[1]
    A, B = wide[:, :, :n] * (scale[:, :, None] / scale[:, None]), wide[:, :, n:] * scale[:, :, None]
    A, B = (as_complex_matrix(A), as_complex_matrix(B)) if is_complex(model) else (A, B)
    return mark_overflow(unloaded(replace(model, A=A, B=B, **verdict(model)), model, False))


def _sampled(model: StateSpace, dt: Array) -> tuple[StateSpace, StateSpace]:
    """The discrete model, and the same with its rounding errors magnified."""
    working, scale = _in_working_form(model)
    wide = np.zeros((len(model), 2, working.A.shape[1], sum(working.B.shape[1:])))
    sample(working.A, working.B, np.ascontiguousarray(dt), wide)
    model = replace(model, dt=dt, blocks=None)
    return _with_matrices(model, wide[:, 0], scale), _with_matrices(model, wide[:, 0] + _MAGNIFIED * wide[:, 1], scale)


def _as_state_space(model: Model) -> StateSpace:
    if isinstance(model, StateSpace) or model._channels:
        return standard_of(model)
    # One chain has no residues that cancel, which keeps the small coefficients of a polynomial accurate.
    return single_channel_form(model, _TIGHT, WHOLE if isinstance(model, TransferFunction) else MAX_COND)


def _like(model: Model, result: StateSpace) -> Model:
    return result if isinstance(model, StateSpace) else in_kind_of(model, result)


def discretise(model: Model, dt: Array) -> Model:
    def work(part: StateSpace, own: Array) -> StateSpace:
        result, magnified = _sampled(part, own)
        reference = ProbedResponse(result, eigenvalues(result))
        return judge(result, reference.distance(evaluate(magnified, reference.points)) / _MAGNIFIED)

    states = in_parts(_as_state_space(model), work, dt)
    result = _like(model, states)
    if isinstance(result, TransferFunction) and not model._channels:
        return _with_fast_poles(result, states, np.exp(poles_of(model).values * dt[:, None]))
    return result


def _with_fast_poles(ratio: TransferFunction, states: StateSpace, poles: Array) -> TransferFunction:
    """Poles near z = 0 hardly show in the response, so the matrices lose them; `d2c` needs them back."""
    rows = np.flatnonzero((np.abs(poles) < 1e-3).any(axis=1) & has_values(ratio))
    if not len(rows) or ratio.den.shape[1] != poles.shape[1] + 1:
        return ratio
    den = multiplied_out(zpk(np.zeros(0), poles[rows], 1.0)).den
    better = replace(take(ratio, rows), den=den if is_complex(ratio) else den.real.copy())
    better = verified(better, take(states, rows), poles[rows])
    kept = better.error <= ratio.error[rows] + _TIGHT
    return overwrite(ratio, rows[kept], take(better, kept))


def make_continuous(model: Model) -> Model:
    """The result is checked by sampling it again."""
    poles = poles_of(model).values
    floor = 4 * np.finfo(float).eps * np.fmax.reduce(np.abs(poles), axis=1, keepdims=True, initial=0)
    lost = ((poles.imag == 0) & (poles.real <= 0)) | (np.abs(poles) <= floor * isinstance(model, StateSpace))

    def work(part: StateSpace) -> StateSpace:
        working, scale = _in_working_form(part)
        wide, dt = (np.concatenate([working.A, working.B], axis=2), np.broadcast_to(part.dt, part.shape).astype(float))
        unsample(wide, dt)
        result = _with_matrices(
            mark(replace(part, dt=0.0), np.isnan(wide).any(axis=(1, 2)), Status.NO_CONVERGENCE), wide, scale
        )
        again = in_parts(result, lambda own, times: _sampled(own, times)[0], dt)
        checked = verified(again, part, eigenvalues(part)) if again.A.shape == part.A.shape else again
        return replace(result, status=checked.status, error=checked.error)

    result = in_parts(mark(_as_state_space(model), lost.any(axis=1), Status.NO_CONTINUOUS_POLE), work)
    return _like(model, replace(result, dt=0.0))
