"""Any model as polynomials, or as zeros, poles and gain."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.channels import join_channels, split_channels
from fastcanon._batching.parts import in_parts, take
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.conversion.fractions import delay_fractions_of, fractions_of
from fastcanon._methods.conversion.matrix_zeros import transmission_zeros
from fastcanon._methods.conversion.transfer_matrix import state_space_of
from fastcanon._methods.rational.block_forms import block_form
from fastcanon._methods.rational.factors import factor_ratios
from fastcanon._methods.rational.polynomials import degree_in_doubt, monic_polynomials
from fastcanon._methods.statespace.descriptor import standard
from fastcanon._methods.statespace.descriptor_forms import descriptor_factors, descriptor_polynomials
from fastcanon._methods.statespace.transfer import transfer_function_of, zeros_poles_gain_of
from fastcanon._methods.statespace.zeros import invariant_zeros
from fastcanon._models.batch import Array, mark, overwrite, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import DELAY
from fastcanon._models.results import Roots
from fastcanon._models.rewrite import multiplied_out, with_delays
from fastcanon._models.status import Status
from fastcanon._models.terms import stacked


def polynomials_of(model: Model, threads: int = 1) -> TransferFunction:
    return in_parts(model, _polynomials, threads=threads, row_cost=4e3)


def _polynomials(model: Model) -> TransferFunction:
    if isinstance(model, StateSpace):
        return transfer_function_of(model) if model.E is None else descriptor_polynomials(model)
    result = monic_polynomials(model)
    if isinstance(model, PartialFractions):
        # Where residues cancel in the sum, their rounding stays in the numerator; zeros found first are free of it.
        cancelled = (result.status != model.status) | (result.error - model.error > HARMLESS)
        if len(rows := np.flatnonzero(cancelled)):
            other = polynomials_of(factors_of(take(model, rows)))
            other = with_delays(other) if model.variable == DELAY else other
            better = (other.status < result.status[rows]) | (
                (other.status == result.status[rows]) & (other.error < result.error[rows])
            )
            result = overwrite(result, rows[better], take(other, better))
    return result


def factors_of(model: Model, threads: int = 1) -> ZerosPolesGain:
    return in_parts(model, _factors, threads=threads, row_cost=5e3)


def _factors(model: Model) -> ZerosPolesGain:
    if isinstance(model, StateSpace):
        return zeros_poles_gain_of(model) if model.E is None else descriptor_factors(model)
    if isinstance(model, PartialFractions):
        return join_channels(_factor_fractions(split_channels(fractions_of(model))), model)
    return factor_ratios(model)


def _factor_fractions(model: PartialFractions) -> ZerosPolesGain:
    """The poles stay. The zeros are the modal form's or, for an improper system, the numerator's."""

    def from_modes(rows: Array) -> ZerosPolesGain:
        part = take(model, rows)
        return replace(factors_of(block_form(part, real=not is_complex(model))), poles=part.poles, order=part.order)

    def from_numerator(rows: Array) -> ZerosPolesGain:
        part = take(model, rows)
        ratio = multiplied_out(part)
        factors = replace(factors_of(ratio), poles=part.poles, order=part.order)
        return mark(factors, degree_in_doubt(part, ratio), Status.INACCURATE)

    return ProbedResponse(model, model.poles).first_within(HARMLESS, from_modes, from_numerator)


def zeros_of(model: Model, threads: int = 1) -> Roots:
    if isinstance(model, StateSpace) and model.E is None:
        return in_parts(model, invariant_zeros, threads=threads, row_cost=4e3)
    if model._channels in ((), (1, 1)):
        found = factors_of(model, threads)
        return Roots(values=stacked(found.zeros), **verdict(found))
    if not isinstance(model, StateSpace):
        return in_parts(model, transmission_zeros, threads=threads, row_cost=1e4)
    return in_parts(model, lambda part: in_parts(standard(part), invariant_zeros), threads=threads, row_cost=1e4)


def standard_of(model: Model) -> StateSpace:
    """A uniform state-space or multi-channel part as a standard model."""
    return standard(model) if isinstance(model, StateSpace) else state_space_of(model)


def in_kind_of(like: Model, model: Model) -> Model:
    """`model` as the same kind of tf, zpk or fractions model as `like`; in 1/z if that is, and it is discrete."""
    delays = getattr(like, "variable", None) == DELAY and bool(np.all(model.dt))
    if isinstance(like, ZerosPolesGain):
        return factors_of(model)
    if isinstance(like, PartialFractions):
        return delay_fractions_of(model) if delays else fractions_of(model)
    result = polynomials_of(model)
    return with_delays(result) if delays else result
