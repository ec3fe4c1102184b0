"""How far a loop is from instability, and how large a system is."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fastcanon._api.declaration import Step, open_call, operation

if TYPE_CHECKING:
    from fastcanon._batching.call import Errors, System
    from fastcanon._methods.analysis.loops.margins import Margins
    from fastcanon._methods.analysis.loops.norms import Norms


def margins(loop: System, *, threads: int | None = None, errors: Errors = "warn") -> Margins:
    """The gain, phase and delay margins of a single-channel loop under unit negative feedback.

    Gives `gain_margin` (a ratio) at `phase_crossover`, `phase_margin` (degrees) at `gain_crossover` (both rad/s),
    `delay_margin` (seconds), `peak_sensitivity`, and `stable` for the closed loop. Of several crossings the
    margin nearest to 1 or to 0 degrees counts; with none it is infinite, at a NaN frequency.

    Examples
    --------
    >>> found = fc.margins(([2], [1, 3, 2, 0]))
    >>> print(f"{found.gain_margin:.3f} at {found.phase_crossover:.3f} rad/s, {found.phase_margin:.1f} degrees")
    3.000 at 1.414 rad/s, 32.6 degrees
    """
    from fastcanon._api.arguments import refuse_complex

    call = open_call(loop, threads, errors)
    if call.channels not in ((), (1, 1)):
        raise ValueError(f"margins needs one input and one output, not {call.channels}: choose them with channel()")
    refuse_complex(call, "margins needs a loop with real coefficients")
    return _margins.bind().on(call)


@operation("margins", "Gain, phase and delay margins, peak sensitivity and stability.")
def _margins() -> Step:
    from fastcanon._methods.analysis.loops.margins import Margins, margins_of

    return Step({}, lambda given: given.holding(Margins), margins_of, lambda order: 8 + 0 * order)


def norms(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> Norms:
    """`peak_gain`, the largest singular value over all frequencies, its `peak_frequency` in rad/s, and `h2`.

    For a stable system the peak gain is the H-infinity norm. `h2` is infinite unless the system is
    stable and, in continuous time, strictly proper.

    Examples
    --------
    >>> found = fc.norms(([1], [1, 0.2, 1]))
    >>> print(f"{found.peak_gain:.4f} at {found.peak_frequency:.4f} rad/s, H2 {found.h2:.4f}")
    5.0252 at 0.9899 rad/s, H2 1.5811
    """
    return _norms.bind().run(sys, threads, errors)


@operation("norms", "The peak gain with its frequency, and the H2 norm.")
def _norms() -> Step:
    from fastcanon._methods.analysis.loops.norms import Norms, norms_of

    return Step({}, lambda given: given.holding(Norms), norms_of, lambda order: 4 + 0 * order)
