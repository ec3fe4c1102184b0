"""Chains (partial fractions, or blocks of close poles) of single-channel tf and zpk models."""

from dataclasses import dataclass
from typing import NamedTuple, TypeGuard

import numpy as np

from fastcanon._batching.memory import allocate
from fastcanon._batching.parts import discrete_rows
from fastcanon._batching.threads import over_rows
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.rational.careful import expand_carefully
from fastcanon._kernels.rational.fast import expand_ordinary
from fastcanon._models.batch import COMPLEX_NAN, Array, carries_error, has_values
from fastcanon._models.conjugates import is_complex, real_rows
from fastcanon._models.kinds import Model, PartialFractions, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import degrees
from fastcanon._models.rewrite import descending
from fastcanon._models.status import Status
from fastcanon._models.terms import as_complex

Ratio = TransferFunction | ZerosPolesGain

_LARGEST_MAX_COND = 1e150  # its square must not overflow


@dataclass(frozen=True)
class Policy:
    """How an expansion treats poles that lie close together."""

    bound: float = ERROR_BOUND  # the error to aim for; 0 joins no poles for its sake, and infinity all within rounding
    tol: float = 0.0  # merge poles within this relative distance
    max_cond: float | None = None  # keep close poles in blocks; None gives plain fractions
    reverse: bool = False  # run chains from their last pole, as residues in C need

    @property
    def limits(self) -> tuple[float, float]:
        """`tol` and `max_cond` as kernels take them."""
        return self.tol, np.inf if self.max_cond is None else min(self.max_cond, _LARGEST_MAX_COND)


class Found(NamedTuple):
    """The arrays that a run of rows is expanded into."""

    poles: Array
    residues: Array
    powers: Array
    direct: Array
    error: Array
    status: Array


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
    if isinstance(model, TransferFunction) and model.num.shape[1] <= model.order.min(initial=model.num.shape[1]):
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
        found = Found(*(getattr(out, name)[place] for name in Found._fields))
        doubtful = np.arange(0)
        if not self._fill_ordinary(rows, found):
            doubtful = np.flatnonzero(np.isnan(found.error) & (found.status <= Status.INACCURATE))
        if len(doubtful):
            self._fill_carefully(rows, doubtful, found)
        if len(doubtful) or carries_error(self.model.error[rows]):
            found.error[...] += self.model.error[rows]
            found.status[(found.error > ERROR_BOUND) & (found.status == Status.OK)] = Status.INACCURATE
        return doubtful

    def _fill_ordinary(self, rows: slice, found: Found) -> bool:
        """Returns whether every row was served; the others have a NaN error."""
        model, (poles, residues, powers, direct, error, status) = self.model, found
        if isinstance(model, ZerosPolesGain):
            poles[...], residues[...], powers[...], direct[...], error[...] = COMPLEX_NAN, 0, 0, 0, np.nan
            return False
        num, den, powers[...] = model.num[rows], model.den[rows], 1
        if self.real is not None:  # real rows take the same path as in a real batch, and so get the same bits
            num, den, direct = num.real.copy(), den.real.copy(), np.empty(direct.shape)
            status = np.where(self.real[rows], status, Status.NOT_REAL).astype(np.uint8)
        discrete = self.discrete[rows] if self.discrete[rows].any() else self.discrete[:0]
        given, bound = (num, den, model.order[rows], status, discrete), min(self.policy.bound, ERROR_BOUND)
        served = expand_ordinary(*given, bound, *self.policy.limits, poles, residues, powers, direct, error[:, None])
        if self.real is not None:
            found.direct[...] = direct
        return served

    def _fill_carefully(self, rows: slice, doubtful: Array, found: Found) -> None:
        model, policy, chosen = self.model, self.policy, doubtful + (rows.start or 0)
        given: tuple[Array, Array, Array, bool]
        if isinstance(model, ZerosPolesGain):
            gain = as_complex(model.gain[chosen])
            given = np.where(gain[:, None] == 0, COMPLEX_NAN, model.zeros[chosen]), model.poles[chosen], gain, True
        else:
            given = as_complex(model.num[chosen]), as_complex(model.den[chosen]), np.ones(len(chosen), complex), False
        real = np.ones(len(chosen), bool) if self.real is None else self.real[chosen]
        direct = np.zeros((len(chosen), self.direct_width + 1), complex)
        facts = real, self.discrete[chosen], model.order[chosen]
        (tol, max_cond), out = (
            policy.limits,
            (found.poles, found.residues, found.powers, direct, found.error, found.status),
        )
        expand_carefully(doubtful, *given, *facts, policy.bound, tol, max_cond, policy.reverse, *out)
        found.direct[doubtful] = direct[:, 1:] if self.real is not None else direct[:, 1:].real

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
    return out


def poles_and_margin(model: TransferFunction) -> tuple[Array, Array]:
    """The poles, and a bound on the error that rounding every coefficient would cause (NaN if none is known)."""
    expansion = Expansion(model, Policy())
    chains = expansion.allocate(slice(None))
    chains.error[expansion.fill(slice(None), chains, slice(None))] = np.nan
    return chains.poles, chains.error
