"""Large standard models to discrete time in working precision, measured against their modes.

One eigendecomposition gives the sampled response by each mode's own formula. In the same coordinates
the result is diagonal but for its errors, so its response at every probe takes only matrix products. That
serves the rows whose poles are clearly off the stability boundary, and whose two responses agree.
"""

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._kernels.codes import FEW_ROUNDINGS
from fastcanon._methods.analysis.sampling.checks import compare_at, discrete_probes, judged, near_boundary
from fastcanon._methods.analysis.sampling.formulas import to_discrete
from fastcanon._methods.analysis.sampling.fractions import mapped_terms
from fastcanon._methods.analysis.sampling.gains import with_gain_of
from fastcanon._methods.analysis.sampling.maps import Change, Images, images_of
from fastcanon._methods.analysis.sampling.system_matrix import balancing_factors, packed, parts_of, real_order, unpacked
from fastcanon._methods.checks.verdicts import mark_overflow
from fastcanon._methods.matrices.stacks import inverse
from fastcanon._models.batch import Array
from fastcanon._models.kinds import StateSpace
from fastcanon._models.status import Status

_MEASURE_MARGIN = 4.0  # the modes have errors too, which may partly hide the result's
_CLEARANCE = 1e3  # a pole must lie this many times its uncertainty from the imaginary axis


def _in_modes(system: Array, right: Array, left: Array) -> Array:
    """The system matrix in the coordinates of these eigenvectors."""
    n, modal = right.shape[1], system.astype(complex)
    modal[:, :, :n] = modal[:, :, :n] @ right
    modal[:, :n] = left @ modal[:, :n]
    return modal


def _response(modal: Array, poles: Array, points: Array) -> Array:
    """Of system matrices whose A differs little from the diagonal of their poles, to first order in that."""
    n, closeness = poles.shape[1], 1 / (points[:, None] - poles[..., None])
    rest, responses = modal[:, :n, :n] - poles[:, None] * np.eye(n), []
    for source in range(n, modal.shape[2]):
        states = closeness * modal[:, :n, source, None]
        responses.append(modal[:, n:, :n] @ (states + closeness * (rest @ states)) + modal[:, n:, source, None])
    return np.hstack(responses)


def _wanted(B: Array, C: Array, D: Array, poles: Images, change: Change, points: Array) -> Array:
    """The sampled response of a modal form whose time is in samples."""
    unit = mapped_terms(np.ones((*poles.x.shape, 1), complex), np.ones(poles.x.shape, int), poles, change)
    terms = unit.residues / ((points[:, None] - poles.z.high[..., None]) - poles.z.low[..., None]) + unit.constants
    return np.hstack([C @ (terms * B[:, :, j, None]) + D[:, :, j, None] for j in range(B.shape[2])])


def measured_by_modes(model: StateSpace, step: Array, change: Change) -> tuple[Array, StateSpace]:
    """The rows of a uniform part that working precision serves, and their results."""
    n, system = real_order(model), packed(model)
    factors = balancing_factors(model, system)
    system *= factors
    values, right = (part.astype(complex) for part in np.linalg.eig(system[:, :n, :n]))
    left, poles = inverse(right), images_of(values, step, change)
    size = np.linalg.norm(system[:, :n, :n], axis=(1, 2))
    uncertainty = FEW_ROUNDINGS * size[:, None] * np.linalg.norm(left, axis=2)  # the right vectors have length 1
    clear = (np.abs(values.real) > _CLEARANCE * uncertainty) & ~near_boundary(poles, change) & ~poles.lost
    rows = np.flatnonzero(clear.all(axis=1))
    model, poles = take(model, rows), poles.of_rows(rows)
    if not len(rows):
        return rows, model
    system, factors, left, right, step = (part[rows] for part in (system, factors, left, right, step))

    sampled = mark_overflow(unpacked(to_discrete(system, n, step, change.method) / factors, model, change.new_dt))
    if change.method != "impulse":  # so that a gain of zero is one within rounding
        sampled = with_gain_of(model, sampled)
    inputs = slice(n, n + parts_of(model) * model.B.shape[2])  # K has no part in the response
    modal = _in_modes((packed(sampled) * factors)[:, :, : inputs.stop], right, left)
    B, C, D = left @ system[:, :n, inputs] * step[:, None, None], system[:, n:, :n] @ right, system[:, n:, inputs]

    def responses(points: Array) -> tuple[Array, Array]:
        wanted = _wanted(B, C, D, poles, change, points)
        return wanted, _MEASURE_MARGIN * (_response(modal, poles.z.high, points) - wanted)

    sampled = judged(sampled, model, compare_at(discrete_probes(poles, change.method), responses), change)
    served = sampled.status == Status.OK
    return rows[served], take(sampled, served)
