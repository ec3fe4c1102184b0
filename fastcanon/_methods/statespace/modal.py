"""The real modal form of standard state-space models. Columns of B beyond D's are carried along."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._methods.checks.verdicts import judge
from fastcanon._methods.matrices import balanced
from fastcanon._methods.matrices.ordinary import Ordinary, modes_in_tiles
from fastcanon._methods.statespace.careful_modal import careful_modes
from fastcanon._methods.statespace.chains import Ports
from fastcanon._methods.statespace.moments import Leeway, correct_residues, relative_degrees
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status


def quick_modes(model: StateSpace, in_c: bool, max_cond: float, bound: float) -> Ordinary:
    """The forms of the tiles, with each channel's relative degree. `error` is NaN in the rows not served."""
    found = modes_in_tiles(model, in_c, max_cond, bound)
    served = ~np.isnan(found.error)
    if served.any() and (degrees := relative_degrees(model)).values.max(initial=0) > 1:
        degrees.values[~served] = 0
        ports = Ports(model.D.shape[2], model.D.shape[1], in_c)
        floors = np.zeros((len(model), ports.outputs if in_c else ports.inputs, model.A.shape[1]))
        leeway = Leeway(floors, np.broadcast_to(found.cancellation[:, None], found.poles.shape))
        limit = min(bound, ERROR_BOUND) - found.error
        corrected = correct_residues((found.A, found.B, found.C, model.D), ports, degrees, leeway, limit)
        found.error[...] = np.where(corrected.held, found.error + corrected.error, np.nan)
    return found


def ordinary_modes(
    model: StateSpace, in_c: bool, max_cond: float, bound: float, quick: Ordinary | None = None
) -> StateSpace:
    """The quick path alone: `error` is its own bound, and NaN in the rows that it does not serve."""
    found = quick or quick_modes(model, in_c, max_cond, bound)
    fields = verdict(model) | {"error": found.error}
    return replace(model, A=found.A, B=found.B, C=found.C, D=model.D.copy(), blocks=found.blocks, **fields)


def true_ports(even: StateSpace, B: Array, C: Array) -> tuple[Array, Array]:
    """The B and C of a form that carries its basis, with the extra columns of the balanced model `even`."""
    _, outputs, inputs = even.D.shape
    return np.concatenate([B[:, :, :inputs], B[:, :, inputs:] @ even.B[:, :, inputs:]], axis=2) + 0, C[:, :outputs] + 0


def block_sizes(starts: Array) -> Array:
    """The sizes of the blocks that begin at these states, (rows, n), padded with zeros."""
    count, n = starts.shape
    places = np.cumsum(starts, axis=1) - 1 + n * np.arange(count)[:, None]
    return np.bincount(places.ravel(), minlength=count * n).reshape(count, n).astype(np.int32)


def judged(result: M, error: Array, doubtful: Array) -> M:
    """The result with its error added. A NaN error means no values, and `doubtful` rows have lost structure."""
    return mark(mark(judge(result, error), doubtful, Status.INACCURATE), np.isnan(error), Status.NO_CONVERGENCE)


def modal_form(
    model: StateSpace, in_c: bool, max_cond: float, bound: float = ERROR_BOUND, quick: Ordinary | None = None
) -> StateSpace:
    """The modal form of a uniform real part, with an error within `bound` wherever that can be had.

    A caller that has the `quick_modes` already may hand them over.
    """
    out = ordinary_modes(model, in_c, max_cond, bound, quick)
    assert out.blocks is not None
    doubtful = np.zeros(len(model), bool)
    if len(rows := np.flatnonzero(np.isnan(out.error))):
        even = balanced(take(model, rows))
        modes = careful_modes(even, in_c, max_cond, bound)
        out.A[rows], out.error[rows] = modes.A + 0, modes.error
        out.B[rows], out.C[rows] = true_ports(even, modes.B, modes.C)
        out.blocks[rows] = block_sizes(modes.labels == np.arange(modes.labels.shape[1]))
        doubtful[rows] = modes.lost
    return judged(replace(out, error=model.error), out.error, doubtful)
