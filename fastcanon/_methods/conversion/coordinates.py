"""Changes of state coordinates, and the controllability and observability matrices."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts
from fastcanon._methods.checks.verdicts import mark_overflow, verified
from fastcanon._methods.conversion.poles import poles_of
from fastcanon._methods.matrices import dual_of, eigenvalues, solvable, transposed
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.results import Plain
from fastcanon._models.status import Status


def transformed(model: StateSpace, T: Array, threads: int = 1) -> StateSpace:
    return in_parts(model, _transformed, T, threads=threads, row_cost=5e4)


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


def krylov_matrix(model: StateSpace, observe: bool) -> Plain:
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
