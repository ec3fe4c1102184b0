"""Partial fractions of any system, one row at a time, with lanes over its roots or its probes.

Poles are refined until correctly rounded. They count as repeated when the coefficients are within
rounding of a polynomial that has them so and the response keeps its bound, or when only merging
keeps it. Every result is measured at every probe.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import exponent_of, norm, rough_exp2, scale_by, taxicab
from fastcanon._kernels.codes import EPS, NO_CONVERGENCE, NON_FINITE
from fastcanon._kernels.probes import place_probes
from fastcanon._kernels.rational.candidates import Chains, Policy, Problem, reference_response, try_poles
from fastcanon._kernels.rational.chains import polynomial_part
from fastcanon._kernels.rational.grouping import (
    NEIGHBOURHOOD,
    collapse,
    label_equal,
    link_nearest,
    link_within,
    moments,
)
from fastcanon._kernels.rational.multiplicity import WIDEST_MOMENT, merge_repeated
from fastcanon._kernels.rational.ordering import make_conjugate, sort_poles
from fastcanon._kernels.rational.refine import refine_roots, start_roots
from fastcanon._kernels.rational.refit import refit_roots
from fastcanon._kernels.rational.scaling import scale_polynomials, scale_roots
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES

# Rows of the complex scratch array; the first three serve whichever step is running.
_TOP, _BOTTOM, _DISTINCT, _MERGED, _BEST, _NODES, _TERMS, _DIRECT, _PROBES, _RESPONSE, _ROWS = range(3, 14)
_ROWS += 1  # the reference response needs the row after its own
_EXACTLY = 1e-27  # a relative change of the coefficients that twice the precision barely tells from none
_HARMLESS_GAP = 3e-5  # merging poles this close costs its square: better than their huge residues
# The tries, in order; each is made only while the bound is not met.
_WITHIN_ROUNDING, _AS_FOUND, _MERGING, _ON_REQUEST = range(4)


@kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def _tidy(poles: Array, real: bool) -> None:
    if real:
        make_conjugate(poles)
    sort_poles(poles)


@kernel
def _find_poles(
    a: Array, real: bool, guesses: Array, time: float, work: Array, noise: Array, labels: Array, columns: Array
) -> tuple[bool, bool]:
    """Fill work[_DISTINCT] and work[_MERGED]. Returns whether the first settled, and the second is valid."""
    order = n = a.size - 1
    while n > 0 and a[n] == 0:
        n -= 1
    a, roots, merged, count = a[: n + 1], work[_DISTINCT, :n], work[_MERGED, :n], 0
    for i in range(order):
        work[_DISTINCT, i] = work[_MERGED, i] = 0.0
    for i in range(order if order - n < 2 and guesses[0] == guesses[0] else 0):
        if 0 < taxicab(guesses[i]) < np.inf and count < n:
            roots[count] = scale_by(guesses[i], -time)
            count += 1
    settled = count == n and refine_roots(a, roots, noise, work[0], work[1])
    if not settled:
        start_roots(a, roots)
        settled = refine_roots(a, roots, noise, work[0], work[1])
    # Multiplying out a repeated root leaves it about one rounding away, and ten where terms cancel.
    tolerance = (16 + 0.5 * n) * EPS
    merge_repeated(a, roots, noise, _EXACTLY, labels[:n], work)
    _copy(roots, merged)
    repeated = merge_repeated(a, merged, noise, tolerance, labels[:n], work)
    if repeated:
        _tidy(merged, real)
        repeated = refit_roots(a, merged, work, columns) <= tolerance + n * EPS
        _tidy(work[_MERGED, :order], real)
    _tidy(work[_DISTINCT, :order], real)
    return settled, repeated


@kernel
def _collapse_blocks(poles: Array, labels: Array, real: bool) -> None:
    for label in range(poles.size):
        if labels[label] == label:
            collapse(poles, labels, label, moments(poles, labels, label)[1])
    _tidy(poles, real)


@kernel
def _grow_cluster(poles: Array, labels: Array, label: int, centre: float) -> bool:
    """Widen a block until its mean could stand in for it. Returns whether that ever happens."""
    while link_nearest(poles, labels, labels[label], centre, NEIGHBOURHOOD):
        _, mean, moment = moments(poles, labels, labels[label])
        if moment <= WIDEST_MOMENT * norm(mean - centre):
            while link_nearest(poles, labels, labels[label], centre, _HARMLESS_GAP):
                pass
            return True
    return False


@kernel
def _best_expansion(problem: Problem, policy: Policy, repeated: bool, work: Array, marks: Array, out: Chains) -> float:
    """Try poles until the bound is met, and write the best expansion in the user's units."""
    n = out.nodes.size
    labels, chains = marks[0, :n], Chains(work[_NODES, :n], marks[1, :n], work[_TERMS, :n], marks[2, :n])
    best, written, worst = np.inf, False, 0
    stage = _WITHIN_ROUNDING if repeated and policy.bound > 0 else _AS_FOUND
    while True:
        poles = work[_MERGED if stage == _WITHIN_ROUNDING else _BEST if stage == _ON_REQUEST else _DISTINCT, :n]
        if stage == _MERGING:
            if policy.max_cond < np.inf or not n or not _grow_cluster(poles, labels, worst, problem.centre):
                stage = _ON_REQUEST
                continue
        elif stage == _ON_REQUEST:
            label_equal(poles, labels)
            if not (policy.tol > 0 and link_within(poles, labels, policy.tol)):
                return best
        if stage >= _MERGING:
            _collapse_blocks(poles, labels, problem.real)
        error, worst = try_poles(problem, policy, poles, labels, chains, work)
        if not written or stage == _ON_REQUEST or error <= (policy.bound if stage == _MERGING else best):
            best, written = error if error == error else np.inf, True
            _copy(poles, work[_BEST])
            for j in range(n):
                out.nodes[j], out.powers[j] = scale_by(chains.nodes[j], problem.time) + 0j, chains.powers[j]
                unit = problem.level + problem.time * chains.powers[j]
                out.coefficients[j] = scale_by(chains.coefficients[j], unit)
        if stage == _ON_REQUEST:
            return best
        stage = _ON_REQUEST if best <= policy.bound or not policy.bound else min(stage + 1, _MERGING)


@kernel
def _expand_row(
    given: tuple[Array, Array, complex, bool],
    real: bool,
    discrete: bool,
    policy: Policy,
    out: Chains,
    out_direct: Array,
    scratch: tuple[Array, ...],
) -> tuple[float, bool]:
    """Returns the error, and whether the poles settled."""
    (upper, lower, gain, factored), (work, noise, marks, columns) = given, scratch
    n, top, bottom = out.nodes.size, work[_TOP, : upper.size], work[_BOTTOM, : lower.size]
    if factored:
        time, level = scale_roots(upper, lower, top, bottom)
        gain, level, lead = scale_by(gain, -exponent_of(gain)), level + exponent_of(gain), 1.0 + 0j
        _copy(bottom, work[_DISTINCT])
        sort_poles(work[_DISTINCT, :n])
        settled, repeated = True, False
    else:
        time, level = scale_polynomials(upper, lower, top, bottom)
        lead = bottom[0]
        settled, repeated = _find_poles(bottom, real, out.nodes, time, work, noise, marks[0], columns)

    for i in range(n):
        work[0, i] = scale_by(work[_DISTINCT, i], time)
    count = place_probes(work[0, :n], discrete, False, work[_PROBES])
    for i in range(-(-count // LANES) * LANES):
        work[_PROBES, i] = scale_by(work[_PROBES, i], -time)
    probes, direct = work[_PROBES, :count], work[_DIRECT, : max(0, top.size - bottom.size + 1)]
    peak, uncertainty = reference_response(top, bottom, factored, gain, probes, policy.bound, work[_RESPONSE:])
    level += peak

    polynomial_part(top, bottom, factored, gain, direct, work)
    for k in range(direct.size):
        unit = level - time * (direct.size - 1 - k)
        value = scale_by(complex(direct[k].real) if real else direct[k], unit - peak) + 0j
        out_direct[out_direct.size - direct.size + k], direct[k] = value, scale_by(value, -unit)

    factor = twofold.normalise(twofold.divide(twofold.widen(gain), twofold.widen(lead))), -peak
    centre = rough_exp2(-time) if discrete else 0.0
    problem = Problem(top, factored, factor, direct, real, centre, time, level, probes, work[_RESPONSE], uncertainty)
    return _best_expansion(problem, policy, repeated, work, marks, out), settled


@entry
def expand_carefully(
    rows: Array,
    upper: Array,
    lower: Array,
    gain: Array,
    factored: bool,
    real: Array,
    discrete: Array,
    order: Array,
    bound: float,
    tol: float,
    max_cond: float,
    reverse: bool,
    poles: Array,
    residues: Array,
    powers: Array,
    direct: Array,
    error: Array,
    status: Array,
) -> None:
    """Expand systems into the given `rows` of `poles`, `residues`, `powers`, `error` and `status`.

    The other arrays have one entry for each of `rows`. `upper` and `lower` are complex: padded
    coefficients or, if `factored`, zeros and poles. On entry `poles` holds guesses, or NaN first.
    """
    width = max(poles.shape[1], upper.shape[1])
    work = np.empty((_ROWS, 3 * width + 2 * LANES), np.complex128)
    columns = np.empty((poles.shape[1] + 1, 2 * poles.shape[1] + LANES), np.complex128)
    scratch = (work, np.empty(width + LANES), np.empty((3, width), np.int32), columns)
    for i in range(rows.size):
        row, n, skipped = rows[i], order[i], 0
        for k in range(upper.shape[1]):
            skipped += upper[i, k] != upper[i, k] if factored else skipped == k and upper[i, k] == 0
        top = upper[i, : upper.shape[1] - skipped] if factored else upper[i, skipped:]
        bottom = lower[i, :n] if factored else lower[i, lower.shape[1] - n - 1 :]
        out = Chains(poles[row, :n], powers[row, :n], residues[row, :n], powers[row, :0])
        policy = Policy(bound, tol, max_cond, reverse)
        given = (top, bottom, gain[i], factored)
        error[row], settled = _expand_row(given, real[i], discrete[i], policy, out, direct[i], scratch)
        largest = 0.0
        for j in range(n):
            largest += 0 * (taxicab(poles[row, j]) + taxicab(residues[row, j]))
        for k in range(direct.shape[1]):
            largest += 0 * taxicab(direct[i, k])
        if not settled and not error[row] <= bound:
            status[row] = NO_CONVERGENCE
        elif largest != 0:
            status[row] = NON_FINITE
