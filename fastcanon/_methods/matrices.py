"""Small steps on stacks of matrices that the state-space algorithms share."""

from dataclasses import replace

import numpy as np

from fastcanon._kernels.matrix.balance import find_balance
from fastcanon._models.batch import Array
from fastcanon._models.kinds import StateSpace


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def transposed(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def identities(count: int, n: int, dtype: np.dtype | type = float) -> Array:
    return np.eye(n, dtype=dtype)[None].repeat(count, axis=0)


def largest(matrices: Array, axis: int | tuple[int, ...] = (-2, -1)) -> Array:
    return np.abs(matrices).max(axis=axis, initial=0.0, keepdims=True)


def binade(sizes: Array) -> Array:
    """Powers of two near `sizes`, and 1 for 0."""
    return np.ldexp(1.0, np.frexp(sizes)[1])


def solvable(matrices: Array) -> tuple[Array, Array]:
    """Which matrices are regular to working precision once their rows and columns are scaled;
    and the stack with the identity for the others, so that a stacked solve cannot fail."""
    n = matrices.shape[-1]
    finite = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    scaled = np.where(finite, matrices, 0)
    scaled = scaled / binade(largest(scaled, -1))
    values = np.linalg.svd(scaled / binade(largest(scaled, -2)), compute_uv=False)
    regular = (values > 4 * n * np.finfo(float).eps * values[:, :1]).all(axis=1)
    return regular, np.where(regular[:, None, None], matrices, np.eye(n))


def dual_of(model: StateSpace) -> StateSpace:
    A, B, C, D = map(transposed, (model.A, model.C, model.B, model.D))
    E = None if model.E is None else transposed(model.E)
    return replace(model, A=A, B=B, C=C, D=D, E=E, K=None, transformation=None)


def carrying(model: StateSpace, transformation: bool) -> StateSpace:
    """The model with K and T as further columns of B, since they transform like it. D tells the true inputs."""
    if not transformation and model.K is None:
        return replace(model, transformation=None)
    extras = [] if model.K is None else [model.K]
    extras += [identities(len(model), model.A.shape[1])] if transformation else []
    return replace(model, B=np.concatenate([model.B, *extras], axis=2), K=None, transformation=None)


def unloaded(result: StateSpace, source: StateSpace, transformation: bool) -> StateSpace:
    """The inverse of `carrying`."""
    m = source.D.shape[2]
    noise = m + (0 if source.K is None else source.K.shape[2])
    B, K, T = map(np.ascontiguousarray, np.split(result.B, [m, noise], axis=2))
    return replace(result, B=B, K=None if source.K is None else K, transformation=T if transformation else None)


def true_inputs(model: StateSpace) -> Array:
    return model.B[:, :, : model.D.shape[2]]


def balancing(model: StateSpace, rescale: bool = True) -> tuple[Array, Array]:
    """New state k is old state `states[k]` over `scale[k]`. Returns both, for each row."""
    count, n, _ = model.A.shape
    states, scale = np.empty((count, n), np.int64), np.ones((count, n))
    sizes = np.abs(model.A)
    if model.E is not None:
        sizes += np.abs(model.E) * (binade(largest(model.A)) / binade(largest(model.E)))
    inputs = true_inputs(model)
    drive = largest(inputs / binade(largest(inputs, -2)) * binade(largest(model.A)), -1)[..., 0]
    find_balance(sizes, np.ascontiguousarray(drive), rescale, states, scale)
    return states, np.take_along_axis(scale, states, axis=1)


def balanced(model: StateSpace, rescale: bool = True) -> StateSpace:
    """The same system, exactly, in coordinates that suit orthogonal methods."""
    states, scale = balancing(model, rescale)
    return reordered(model, states, scale)


def reordered(model: StateSpace, states: Array, scale: Array | None = None) -> StateSpace:
    """The model over the given states of each row, each divided by its `scale`."""
    scale = np.ones(states.shape) if scale is None else scale
    rows, down, across = np.arange(len(model))[:, None], scale[:, :, None], scale[:, None, :]

    def square(matrix: Array) -> Array:
        return matrix[rows[..., None], states[:, :, None], states[:, None, :]] * (across / down)

    return replace(
        model,
        A=square(model.A),
        B=model.B[rows, states] / down,
        C=np.ascontiguousarray(np.take_along_axis(model.C, states[:, None, :], axis=2) * across),
        E=None if model.E is None else square(model.E),
        K=None if model.K is None else model.K[rows, states] / down,
    )


def eigenvalues(model: StateSpace) -> Array:
    """The poles of a standard model, in no order: good enough to place probes."""
    finite = np.isfinite(model.A).all(axis=(1, 2), keepdims=True)
    values = np.linalg.eigvals(A := np.where(finite, model.A, 0))
    # Rounding scatters the poles of a nilpotent matrix, and no larger pole shows that up as noise.
    if len(rows := np.flatnonzero(largest(values, -1)[:, 0] < 1e-2 * largest(A)[:, 0, 0])) and A.shape[1] <= 8:
        scaled = A[rows] / binade(largest(A[rows]))
        vanishes = ~np.linalg.matrix_power(scaled, A.shape[1]).any(axis=(1, 2))
        values[rows[vanishes & ((scaled == 0) | (np.abs(scaled) > 1e-4)).all(axis=(1, 2))]] = 0
    return values
