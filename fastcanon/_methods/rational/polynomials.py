"""tf, zpk and fractions models as monic polynomials, which are flagged where they cannot hold the system."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.rational.boundary_values import least_boundary_share
from fastcanon._methods.checks.stability import at_centre, not_decaying
from fastcanon._methods.checks.verdicts import READING_BOUND, verified
from fastcanon._methods.rational.roots import roots_of
from fastcanon._methods.rational.static_gain import lowest_term, ratio_of_terms, static_gain
from fastcanon._models.batch import Array, mark, overwrite
from fastcanon._models.kinds import Model, PartialFractions, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import degrees, fit_front, may_hide_a_root
from fastcanon._models.rewrite import descending, multiplied_out, without_delays
from fastcanon._models.status import Status
from fastcanon._models.terms import RESIDUE_NOISE, Terms, as_complex, stacked, sum_terms
from fastcanon._models.validation import any_in_row

# Rounding moves a polynomial by a few EPS of its terms' sizes. Far above that on the boundary, no root crosses it.
_CLEAR_OF_BOUNDARY = 1e-12


def monic_polynomials(model: Model) -> TransferFunction:
    """Of a uniform part that is not in state space."""
    if isinstance(model, TransferFunction):
        return _monic(model)
    if isinstance(model, ZerosPolesGain):
        return _judged(multiplied_out(model), model, model.poles)
    assert isinstance(model, PartialFractions)
    result, terms = multiplied_out(model), without_delays(model)
    return mark(_judged(result, model, terms.poles), degree_in_doubt(terms, result), Status.INACCURATE)


def degree_in_doubt(terms: PartialFractions, ratio: TransferFunction) -> Array:
    """The rows of tidy fractions in s or z whose sum, `ratio`, may have lost far zeros in the rounding of the residues.

    That is so where the last coefficient that was taken to vanish could be as large as the others lead one to expect.
    """
    ratio = descending(ratio)
    num = stacked(ratio.num)
    degree, doubt = degrees(num), np.zeros(len(num), bool)
    if len(own := np.flatnonzero((degree > 0) & (degree < terms.poles.shape[1] - 1))):
        moduli = Terms(as_complex(np.abs(terms.residues)), as_complex(-np.abs(terms.poles)), terms.powers, terms.order)
        sizes = stacked(sum_terms(moduli, terms.direct[:, :0].real, False, 0.0)[0])
        noise = RESIDUE_NOISE * fit_front(sizes, terms.poles.shape[1])[own, -2 - degree[own]]
        doubt[own] = may_hide_a_root(num[own], noise)
    return any_in_row(doubt, terms.shape)


def leading_coefficients(coefficients: Array) -> Array:
    return np.take_along_axis(coefficients, (coefficients != 0).argmax(axis=-1)[..., None], axis=-1)


def _monic(model: TransferFunction) -> TransferFunction:
    lead = leading_coefficients(model.den)
    result = replace(model, num=model.num / lead + 0, den=np.where(model.den == lead, 1, model.den / lead + 0))
    if len(rows := np.flatnonzero((lead != 1).any(axis=tuple(range(1, lead.ndim))))):
        part = take(model, rows)
        poles = roots_of(stacked(descending(part).den), is_discrete(part)).values
        result = overwrite(result, rows, _judged(take(result, rows), part, poles.reshape(*part.den.shape[:-1], -1)))
    return result


def _judged(result: TransferFunction, source: Model, poles: Array) -> TransferFunction:
    """`poles` are the source's: a list for each row, or for each channel."""
    if not len(result):
        return result
    result = verified(result, source, poles)
    shared = [1] * (result.den.ndim - poles.ndim)
    poles = poles.reshape(len(poles), *shared, *poles.shape[1:])
    poles = stacked(np.broadcast_to(poles, (*result.den.shape[:-1], poles.shape[-1])))
    ratio = descending(result)
    changed = changes_stability(stacked(ratio.den), poles, is_discrete(source))
    if is_discrete(source):  # at s = 0 the last coefficients are exact, or accurate in themselves
        changed |= _changes_at_one(ratio, poles, static_gain(source).ravel())
    return mark(result, changed.reshape(len(result), -1).any(axis=1), Status.INACCURATE)


def changes_stability(den: Array, poles: Array, discrete: bool) -> Array:
    share = np.empty(len(poles))
    least_boundary_share(poles, discrete, share)
    changed = np.zeros(len(poles), bool)
    if len(rows := np.flatnonzero((share < _CLEAR_OF_BOUNDARY) & np.isfinite(den).all(axis=1))):
        held = roots_of(den[rows], discrete).values
        changed[rows] = not_decaying(held, discrete).sum(axis=1) != not_decaying(poles[rows], discrete).sum(axis=1)
    return changed


def _changes_at_one(ratio: TransferFunction, poles: Array, gain: Array) -> Array:
    """The channels whose integrators or DC gain are not those wanted."""
    num, den = (lowest_term(stacked(part), True) for part in (ratio.num, ratio.den))
    same_gain = np.isclose(ratio_of_terms(num, den), gain, rtol=READING_BOUND, atol=0)
    return ~same_gain | den.undecided | (den.power != at_centre(poles, True).sum(axis=1))
