"""The partial fractions of standard and descriptor models."""

from dataclasses import replace
from functools import partial

from fastcanon._methods.statespace.descriptor import polynomial, through_parts
from fastcanon._methods.statespace.jordan import partial_fractions
from fastcanon._models.batch import Array
from fastcanon._models.kinds import Model, PartialFractions, StateSpace


def with_direct(fractions: PartialFractions, direct: Array, like: Model) -> PartialFractions:
    residues, direct = (a.reshape(*a.shape[:2], *like._channels) for a in (fractions.residues, direct))
    return replace(fractions, residues=residues, direct=direct)


def expand_state_space(model: StateSpace, bound: float) -> PartialFractions:
    """Of a uniform part."""
    expand = partial(partial_fractions, bound=bound)
    if model.E is None:
        return expand(replace(model, K=None))
    return through_parts(
        model, lambda finite, rest: with_direct(expand(replace(finite, K=None)), polynomial(rest), model)
    )
