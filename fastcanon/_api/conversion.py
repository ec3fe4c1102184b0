"""Any model as polynomials, as zeros, poles and gain, or at its smallest order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fastcanon._api.declaration import Flag, Step, open_call, operation
from fastcanon._batching.options import choice, tolerance

if TYPE_CHECKING:
    from fastcanon._batching.call import Errors, System
    from fastcanon._models.kinds import TransferFunction, ZerosPolesGain


def to_tf(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> TransferFunction:
    """Polynomials `num` and `den`, with `den` monic; for MIMO, (..., p, m, k).

    The relative degree comes from the structure, so rounding adds no far zero. A model in 1/z stays in 1/z.

    Examples
    --------
    >>> ratio = fc.to_tf(([-1], [-2, 0, 0], 1))
    >>> ratio.num, ratio.den
    (array([1., 1.]), array([1., 2., 0., 0.]))
    """
    return _convert.bind("tf").run(sys, threads, errors)


def to_zpk(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> ZerosPolesGain:
    """`zeros`, `poles` and `gain`; for MIMO, those of each channel.

    Examples
    --------
    >>> factors = fc.to_zpk(([2, 2], [1, 5, 6]))
    >>> factors.zeros.real, factors.poles.real, float(factors.gain)
    (array([-1.]), array([-2., -3.]), 2.0)
    """
    return _convert.bind("zpk").run(sys, threads, errors)


@operation("convert", "Polynomials, or zeros, poles and gain.", Flag("to", "The kind of model.", ("tf", "zpk")))
def _convert(to: str) -> Step:
    choice("to", to, ("tf", "zpk"))
    from fastcanon._methods.conversion.kinds import factors_of, polynomials_of
    from fastcanon._models.kinds import TransferFunction, ZerosPolesGain

    if to == "tf":
        return Step({"to": to}, lambda given: given.holding(TransferFunction, given.variable), polynomials_of)
    return Step({"to": to}, lambda given: given.holding(ZerosPolesGain), factors_of)


def minimal(sys: System, tol: float | None = None, *, threads: int | None = None, errors: Errors = "warn") -> Any:
    """The same kind of model at the smallest order. One that is minimal already comes back as it is.

    Parameters
    ----------
    tol : the relative distance within which a zero cancels a pole, or the relative size below which
        a state counts as unreached. By default, a state goes if it is hidden within rounding, and
        anything else only if that changes the response by under 1e-10.

    Examples
    --------
    >>> fc.minimal(([1, 3, 3, 1], [1, 5, 9, 7, 2])).den
    array([1., 2.])
    """
    from fastcanon._api.arguments import into_one_kind

    step = _minimal.bind(tol)
    call = open_call(sys, threads, errors)
    into_one_kind(call)
    return step.on(call)


@operation(
    "minimal", "The same kind of model at its smallest order.", Flag("tol", "Cancel within this relative tolerance.")
)
def _minimal(tol: float | None = None) -> Step:
    limit = tolerance(tol)
    from fastcanon._methods.conversion.minimal import smallest

    return Step(
        {"tol": limit},
        lambda given: given.same_kind({"E", "K"}, given.variable),
        lambda model, threads: smallest(model, limit, threads),
    )
