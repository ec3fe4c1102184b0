"""The partial fractions of standard state-space models."""

from dataclasses import replace

from fastcanon._methods.statespace.jordan import partial_fractions
from fastcanon._models.batch import Array
from fastcanon._models.kinds import Model, PartialFractions, StateSpace


def with_direct(fractions: PartialFractions, direct: Array, like: Model) -> PartialFractions:
    residues, direct = (a.reshape(*a.shape[:2], *like._channels) for a in (fractions.residues, direct))
    return replace(fractions, residues=residues, direct=direct)


def expand_state_space(model: StateSpace, bound: float) -> PartialFractions:
    """Of a uniform part."""
    return partial_fractions(replace(model, K=None), bound=bound)
