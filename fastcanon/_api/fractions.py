"""Partial fractions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fastcanon._api.declaration import Flag, Step, open_call, operation
from fastcanon._batching.options import tolerance

if TYPE_CHECKING:
    from fastcanon._batching.call import Errors, System
    from fastcanon._models.kinds import PartialFractions


_MERGING = Flag("tol", "Merge poles within this relative distance.")


def residue(
    sys: System, tol: float | None = None, *, threads: int | None = None, errors: Errors = "warn"
) -> PartialFractions:
    """Partial fractions: `H = sum(residues / (s - poles)**powers) + polyval(direct, s)`.

    A pole of multiplicity k appears k times running, with powers 1 to k. Improper systems are fine.

    Parameters
    ----------
    tol : merge poles within this relative distance. By default only those are merged that the
        coefficients cannot tell apart.

    Examples
    --------
    >>> pf = fc.residue(([1], [1, 4, 5, 2]))
    >>> pf.poles.real, pf.powers, pf.residues.real
    (array([-1., -1., -2.]), array([1, 2, 1], dtype=int32), array([-1.,  1.,  1.]))
    """
    return _residue.bind(tol).run(sys, threads, errors)


@operation("residue", "Partial fractions: poles, residues, powers and direct.", _MERGING)
def _residue(tol: float | None = None) -> Step:
    limit = tolerance(tol)
    from fastcanon._methods.conversion.fractions import fractions_of
    from fastcanon._models.kinds import PartialFractions

    return Step(
        {"tol": limit},
        lambda given: given.holding(PartialFractions),
        lambda model, threads: fractions_of(model, limit or 0.0, threads),
    )


def residuez(
    sys: System, tol: float | None = None, *, threads: int | None = None, errors: Errors = "warn"
) -> PartialFractions:
    """Partial fractions in 1/z: `H = sum(residues / (1 - poles/z)**powers) + direct[0] + direct[1]/z + ...`.

    The system must be discrete. A `(b, a)` tuple is read as SciPy reads it, ascending in 1/z.

    Examples
    --------
    >>> pf = fc.residuez(([1, 1, 1.5, 0.5], [1, 1.5, 0.5]))
    >>> pf.poles.real, pf.residues.real, pf.direct
    (array([-0.5, -1. ]), array([-1.,  2.]), array([0., 1.]))
    """
    from fastcanon._api.arguments import read_in_delays, require_time

    call = open_call(read_in_delays(sys), threads, errors)
    require_time(call, True, 'residuez needs a discrete system: give dt, or variable="z^-1"')
    return _residuez.bind(tol).on(call)


@operation("residuez", "Partial fractions of discrete models, in powers of 1/z.", _MERGING)
def _residuez(tol: float | None = None) -> Step:
    limit = tolerance(tol)
    from fastcanon._methods.conversion.fractions import delay_fractions_of
    from fastcanon._models.kinds import PartialFractions
    from fastcanon._models.polynomials import DELAY

    return Step(
        {"tol": limit},
        lambda given: given.holding(PartialFractions, DELAY),
        lambda model, threads: delay_fractions_of(model, limit or 0.0, threads),
        needs_discrete=True,
    )
