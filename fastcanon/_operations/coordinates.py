"""Changes of state coordinates, duals, and the controllability and observability matrices.

For a transfer function, the state is that of the controller form.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fastcanon._models import door
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.kinds import Model, StateSpace
from fastcanon._models.status import Status
from fastcanon._operations.accuracy import mark_overflow, verified
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.parts import in_parts
from fastcanon._operations.poles import poles_of
from fastcanon._operations.realize import reference_states
from fastcanon._operations.results import Plain
from fastcanon._operations.statespace.matrices import dual_of, eigenvalues, solvable, transposed


def transform(sys: System, T: ArrayLike, *, threads: int | None = None, errors: Errors = "warn") -> StateSpace:
    """The system in the coordinates `x_new = T x`. `T` is (..., n, n), and broadcasts against the batch.

    Examples
    --------
    >>> fc.transform(([[-1, 0], [0, -2]], [1, 1], [1, 1], 0), [[0, 2], [1, 0]]).B
    array([[2.], [1.]])
    """
    call, matrix = Call(sys, threads, errors), np.atleast_2d(door.numbers(T, "T"))

    def work(model: Model, own: Array) -> StateSpace:
        states = reference_states(model, call.threads)
        n = states.A.shape[1]
        if own.shape[1] != own.shape[2] or (own.shape[1] != n and (own.shape[1] < n or len(call.groups) == 1) and n):
            raise ValueError(f"T has the shape {matrix.shape}, but {n} states need it to end in {(n, n)}")
        return in_parts(states, _transformed, own, threads=call.threads, row_cost=5e4)

    return call.finish(call.apply(work, call.per_row("T", matrix, 2)))


def _transformed(model: StateSpace, T: Array) -> StateSpace:
    n = model.A.shape[1]
    finite = np.isfinite(T := T[:, :n, :n]).all(axis=(1, 2))
    regular, T = solvable(T)

    def over_t(matrix: Array) -> Array:
        return transposed(np.linalg.solve(transposed(T), transposed(matrix)))

    result = replace(
        model,
        A=over_t(T @ model.A),
        B=T @ model.B,
        C=over_t(model.C),
        D=model.D.astype(np.result_type(model.D, T)),
        E=None if model.E is None else over_t(T @ model.E),
        K=None if model.K is None else T @ model.K,
    )
    result = mark(mark(result, ~finite, Status.NON_FINITE), ~regular, Status.SINGULAR)
    return verified(result, model, eigenvalues(model) if model.E is None else poles_of(model).values)


def dual(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> StateSpace:
    """The dual system (A', C', B', D'). A noise gain K has no place in it.

    Examples
    --------
    >>> fc.dual(([1, 7], [1, 3, 2])).B
    array([[1.], [7.]])
    """
    call = Call(sys, threads, errors)
    return call.finish(call.apply(lambda model: dual_of(reference_states(model, call.threads))))


def ctrb(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> Array:
    """The controllability matrix [B, AB, ...], (..., n, n m).

    It is numerically singular from moderate orders on: decide controllability with `minimal`.

    Examples
    --------
    >>> fc.ctrb(([1], [1, 3, 2]))
    array([[ 1., -3.], [ 0.,  1.]])
    """
    call = Call(sys, threads, errors)
    return call.finish(call.apply(lambda model: _krylov(reference_states(model, call.threads), False))).values


def obsv(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> Array:
    """The observability matrix [C; CA; ...], (..., n p, n).

    Examples
    --------
    >>> fc.obsv(([1], [1, 3, 2]))
    array([[0., 1.], [1., 0.]])
    """
    call = Call(sys, threads, errors)
    return call.finish(call.apply(lambda model: _krylov(reference_states(model, call.threads), True))).values


def _krylov(model: StateSpace, observe: bool) -> Plain:
    def powers(part: StateSpace) -> Plain:
        if part.E is not None:
            regular, E = solvable(part.E)
            part = replace(part, A=np.linalg.solve(E, part.A), B=np.linalg.solve(E, part.B), E=None)
            part = mark(part, ~regular, Status.SINGULAR)
        part = dual_of(part) if observe else part
        n, m = part.B.shape[1:]
        columns = [part.B]
        for _ in range(n - 1):
            columns.append(part.A @ columns[-1])
        matrix = np.concatenate(columns, axis=2)[:, :, : n * m]
        return mark_overflow(Plain(values=transposed(matrix) if observe else matrix, **verdict(part)))

    return in_parts(model, powers, row_cost=1e3)
