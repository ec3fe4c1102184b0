"""Chains (partial fractions, or blocks of close poles) of single-channel tf and zpk models."""

from dataclasses import dataclass, replace
from typing import TypeGuard

import numpy as np

from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.rational.careful import expand_carefully
from fastcanon._kernels.rational.fast import expand_ordinary
from fastcanon._kernels.runtime.threads import over_rows
from fastcanon._models.batch import COMPLEX_NAN, Array, carries_error, has_values
from fastcanon._models.conjugates import is_complex, real_rows
from fastcanon._models.kinds import Model, PartialFractions, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import degrees
from fastcanon._models.rewrite import as_complex, descending
from fastcanon._models.status import Status
from fastcanon._operations.memory import allocate
from fastcanon._operations.parts import discrete_rows

Ratio = TransferFunction | ZerosPolesGain

_LARGEST_MAX_COND = 1e150  # its square must not overflow


@dataclass(frozen=True)
class Policy:
    """How an expansion treats poles that lie close together."""

    bound: float = (
        ERROR_BOUND  # the error to aim for; 0 joins no poles for its sake, and infinity all within rounding
    )
    tol: float = 0.0  # merge poles within this relative distance
    max_cond: float | None = None  # keep close poles in blocks; None gives plain fractions
    reverse: bool = False  # run chains from their last pole, as residues in C need


def is_ratio(model: Model) -> TypeGuard[Ratio]:
    """Whether this is a tf or zpk model of one channel, which the polynomial kernels serve directly."""
    return isinstance(model, Ratio) and not model._channels


def row_cost(order: int) -> float:
    return 20.0 + 5.0 * order * order


def largest_order(model: Ratio | PartialFractions) -> int:
    """The width that results need. A row above the order limit takes no room."""
    return int((model.order[has_values(model)] if model.status.any() else model.order).max(initial=0))


def excess_degree(model: Ratio) -> Array:
    """By how much each numerator's degree exceeds the order; negative for a zero numerator."""
    if isinstance(model, TransferFunction):
        return degrees(model.num) - model.order
    return np.where(model.gain == 0, -1, (~np.isnan(model.zeros)).sum(axis=-1) - model.order)


def _direct_width(model: Ratio) -> int:
    if isinstance(model, TransferFunction) and model.num.shape[1] <= model.order.min(
        initial=model.num.shape[1]
    ):
        return 0
    return int(excess_degree(model)[has_values(model)].max(initial=-1)) + 1


class Expansion:
    """Expands any run of a batch's rows, so that callers can use each piece while it is in the cache."""

    def __init__(self, model: Ratio, policy: Policy) -> None:
        self.model, self.policy = descending(model), policy
        self.width, self.direct_width = largest_order(model), _direct_width(self.model)
        self.discrete = discrete_rows(model)
        self.real = real_rows(model) if is_complex(model) else None

    def allocate(self, rows: slice) -> PartialFractions:
        order = self.model.order[rows]
        shape = (len(order), self.width)
        arrays = allocate(
            poles=(shape, complex),
            residues=(shape, complex),
            powers=(shape, np.int32),
            direct=((len(order), self.direct_width), float if self.real is None else complex),
            error=(order.shape, float),
        )
        dt = self.model.dt[rows] if np.ndim(self.model.dt) else self.model.dt
        return PartialFractions(**arrays, status=self.model.status[rows].copy(), order=order, dt=dt)

    def fill(self, rows: slice, out: PartialFractions, place: slice) -> Array:
        """Expand `rows` into the rows `place` of `out`. Returns those of them that needed care."""
        model, policy = self.model, self.policy
        found = out.poles[place], out.residues[place], out.powers[place]
        direct, error, status, order = (
            out.direct[place],
            out.error[place],
            out.status[place],
            model.order[rows],
        )
        limits = policy.tol, np.inf if policy.max_cond is None else min(policy.max_cond, _LARGEST_MAX_COND)
        factored = isinstance(model, ZerosPolesGain)
        upper, lower = (
            (model.zeros[rows], model.poles[rows]) if factored else (model.num[rows], model.den[rows])
        )
        found[2][...] = not factored
        served = False
        if factored:
            found[0][...], found[1][...], error[...] = COMPLEX_NAN, 0, np.nan
            direct[...] = 0
        else:
            served = self._fill_ordinary(rows, status, limits, (*found, direct, error[:, None]))
        doubtful = (
            np.flatnonzero(np.isnan(error) & (status <= Status.INACCURATE)) if not served else np.arange(0)
        )
        if count := len(doubtful):
            gain = as_complex(model.gain[rows][doubtful]) if factored else np.ones(count, complex)
            top = np.where(gain[:, None] == 0, COMPLEX_NAN, upper[doubtful])
            real = np.ones(count, bool) if self.real is None else self.real[rows][doubtful]
            own_direct = np.zeros((count, self.direct_width + 1), complex)
            expand_carefully(
                doubtful, top, as_complex(lower[doubtful]), gain, factored, real, self.discrete[rows][doubtful],
                order[doubtful], policy.bound, *limits, policy.reverse, *found, own_direct, error, status,
            )  # fmt: skip
            direct[doubtful] = own_direct[:, 1:] if self.real is not None else own_direct[:, 1:].real
        if carries_error(model.error[rows]):
            error += model.error[rows]
        elif not count:
            return doubtful
        status[(error > ERROR_BOUND) & (status == Status.OK)] = Status.INACCURATE
        return doubtful

    def _fill_ordinary(
        self, rows: slice, status: Array, limits: tuple[float, float], found: tuple[Array, ...]
    ) -> bool:
        assert isinstance(self.model, TransferFunction)
        num, den, (*terms, direct, error) = self.model.num[rows], self.model.den[rows], found
        real_direct, discrete = (
            direct,
            self.discrete[rows] if self.discrete[rows].any() else self.discrete[:0],
        )
        if self.real is not None:  # real rows take the same path as in a real batch, and so get the same bits
            num, den, real_direct = num.real.copy(), den.real.copy(), np.empty(direct.shape)
            status = np.where(self.real[rows], status, Status.NOT_REAL).astype(np.uint8)
        bound = min(self.policy.bound, ERROR_BOUND)
        served = expand_ordinary(
            num, den, self.model.order[rows], status, discrete, bound, *limits, *terms, real_direct, error
        )
        if self.real is not None:
            direct[...] = real_direct
        return served

    def piece(self, rows: slice) -> PartialFractions:
        chains = self.allocate(rows)
        self.fill(rows, chains, slice(None))
        return chains


def expand(model: Ratio, policy: Policy = Policy(), threads: int = 1) -> PartialFractions:
    """The chains of every row. Without `max_cond` these are its partial fractions."""
    expansion = Expansion(model, policy)
    out = expansion.allocate(slice(None))

    def fill(start: int, stop: int) -> None:
        expansion.fill(slice(start, stop), out, slice(start, stop))

    over_rows(fill, len(model), threads=threads, row_cost=row_cost(expansion.width))
    return replace(out, order=model.order)


def poles_and_margin(model: TransferFunction) -> tuple[Array, Array]:
    """The poles, and a bound on the error that rounding every coefficient would cause (NaN if none is known)."""
    expansion = Expansion(model, Policy())
    chains = expansion.allocate(slice(None))
    chains.error[expansion.fill(slice(None), chains, slice(None))] = np.nan
    return chains.poles, chains.error
