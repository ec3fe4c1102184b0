"""Partial fractions."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._models.batch import has_values, mark
from fastcanon._models.coerce import as_model
from fastcanon._models.conjugates import is_complex
from fastcanon._models.constructors import tf
from fastcanon._models.kinds import DELAY, Model, PartialFractions, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import degrees, strip_back, strip_front
from fastcanon._models.rewrite import as_complex, descending, flat_channels, tidy, without_delays
from fastcanon._models.status import Status
from fastcanon._operations.accuracy import verified
from fastcanon._operations.arguments import tolerance
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.parts import discrete_rows, in_parts
from fastcanon._operations.rational.expansion import Policy, expand, is_ratio


def residue(
    sys: System, tol: float | None = None, *, threads: int | None = None, errors: Errors = "warn"
) -> PartialFractions:
    """Partial fractions: `H = sum(residues / (s - poles)**powers) + polyval(direct, s)`.

    A pole of multiplicity k appears k times running, with powers 1 to k. Improper systems are fine.

    Parameters
    ----------
    tol : merge poles within this relative distance. By default only those are merged that the
        coefficients cannot tell apart.

    Examples
    --------
    >>> pf = fc.residue(([1], [1, 4, 5, 2]))
    >>> pf.poles.real, pf.powers, pf.residues.real
    (array([-1., -1., -2.]), array([1, 2, 1], dtype=int32), array([-1.,  1.,  1.]))
    """
    call, limit = Call(sys, threads, errors), tolerance(tol) or 0.0
    return call.finish(call.apply(lambda model: fractions_of(model, limit, call.threads)))


def residuez(
    sys: System, tol: float | None = None, *, threads: int | None = None, errors: Errors = "warn"
) -> PartialFractions:
    """Partial fractions in 1/z: `H = sum(residues / (1 - poles/z)**powers) + direct[0] + direct[1]/z + ...`.

    The system must be discrete. A `(b, a)` tuple is read as SciPy reads it, ascending in 1/z.

    Examples
    --------
    >>> pf = fc.residuez(([1, 1, 1.5, 0.5], [1, 1.5, 0.5]))
    >>> pf.poles.real, pf.residues.real, pf.direct
    (array([-0.5, -1. ]), array([-1.,  2.]), array([0., 1.]))
    """
    call, limit = Call(_with_delays(sys), threads, errors), tolerance(tol) or 0.0
    require_time(call, True, 'residuez needs a discrete system: give dt, or variable="z^-1"')
    return call.finish(call.apply(lambda model: delay_fractions_of(model, limit, call.threads)))


def require_time(call: Call, discrete: bool, message: str) -> None:
    """Refuse a call in which no system has the right kind of time. Single wrong rows get a status."""
    fits = np.concatenate([(discrete_rows(model) == discrete)[has_values(model)] for _, model in call.groups])
    if fits.size and not fits.any():
        raise ValueError(message)


def _with_delays(system: System) -> System:
    if isinstance(system, list):
        return [_with_delays(member) for member in system]
    if isinstance(system, tuple) and len(system) == 2 and as_model(system) is not None:
        return tf(*system, variable=DELAY)
    return system


def fractions_of(model: Model, tol: float = 0.0, threads: int = 1, bound: float = ERROR_BOUND) -> PartialFractions:
    """Tidy fractions in s or z, aiming at an error of `bound`."""
    if is_ratio(model):
        return expand(model, Policy(bound, tol), threads)
    result = in_parts(model, lambda part: _expand_part(part, tol, bound), threads=threads, row_cost=5e3)
    return replace(
        result, direct=np.ascontiguousarray(np.moveaxis(strip_front(np.moveaxis(result.direct, 1, -1), 0), -1, 1))
    )


def _expand_part(model: Model, tol: float, bound: float) -> PartialFractions:
    if isinstance(model, PartialFractions):
        result = without_delays(model)
        result = verified(result, model, result.poles) if model.variable == DELAY else result
    else:
        from fastcanon._operations.statespace.dispatch import expand_part

        result = expand_part(model, bound)
    return verified(_merged(result, tol), model, result.poles) if tol else result


def _merged(model: PartialFractions, tol: float) -> PartialFractions:
    from fastcanon._kernels.rational.terms import merge_terms

    model = tidy(model)
    merge_terms(flat_channels(model.residues), model.poles, model.powers, model.order, tol)
    if not is_complex(model):
        model.residues.imag[model.poles.imag == 0] = 0
    return tidy(model)


def delay_fractions_of(model: Model, tol: float = 0.0, threads: int = 1) -> PartialFractions:
    model = mark(model, ~discrete_rows(model), Status.MALFORMED)
    return in_parts(model, lambda part: _delay_part(part, tol), threads=threads, row_cost=3e3)


def _delay_part(model: Model, tol: float) -> PartialFractions:
    from fastcanon._kernels.rational.terms import change_variable

    if isinstance(model, PartialFractions) and model.variable == DELAY and not tol:
        return tidy(model)
    terms = fractions_of(model, tol)
    terms = mark(terms, flat_channels(terms.direct)[:, :-1].any(axis=(1, 2)), Status.IMPROPER)
    at_origin = terms.poles == 0  # they come first, with powers 1, 2, ...: these are the delays
    delays = int(at_origin.sum(axis=1).max(initial=0))
    direct = np.zeros((len(model), 1 + delays, *model._channels), complex)
    direct[:, :1] = terms.direct[:, -1:] if terms.direct.shape[1] else 0
    flat_channels(direct)[:, 1:] = flat_channels(terms.residues)[:, :delays] * at_origin[:, :delays, None]
    constant = as_complex(flat_channels(direct)[:, 0])
    change_variable(
        flat_channels(terms.residues), terms.poles, terms.powers * has_values(terms)[:, None], True, constant
    )
    direct[:, 0] = np.where(_vanishes_at_origin(model), 0, constant.reshape(direct[:, 0].shape))
    direct = np.moveaxis(strip_back(np.moveaxis(direct if is_complex(model) else direct.real, 1, -1), 0), -1, 1)
    result = replace(terms, powers=terms.powers * ~at_origin, direct=np.ascontiguousarray(direct) + 0, variable=DELAY)
    return verified(tidy(result), model, terms.poles)


def _vanishes_at_origin(model: Model) -> Any:
    """Where H(0) = 0 by structure, so that the constant which cancellation leaves is only rounding."""
    if isinstance(model, TransferFunction):
        model = descending(model)
        top, bottom = (c.shape[-1] - degrees(c[..., ::-1]) for c in (model.num, model.den))
        return top > bottom
    if isinstance(model, ZerosPolesGain):
        return (model.zeros == 0).sum(axis=-1) > (model.poles == 0).sum(axis=-1)
    return False
