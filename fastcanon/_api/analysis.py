"""What engineers read from a model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fastcanon._api.declaration import Step, operation

if TYPE_CHECKING:
    from fastcanon._batching.call import Errors, System
    from fastcanon._models.results import Analysis, StepInfo


def analyze(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> Analysis:
    """`poles`, `zeros`, `natural_frequency`, `damping`, `dc_gain` and `stable` for each system.

    A discrete pole z has the frequency and damping of log(z) / dt. A pole at s = 0 has damping 0.
    A pole within rounding of the stability boundary is taken to lie on it. The poles come by modulus, which in
    discrete time is not by frequency: to compare modes between rows, see `modes`.

    Examples
    --------
    >>> found = fc.analyze(([50], [1, 6, 25]))
    >>> found.natural_frequency, found.damping, float(found.dc_gain), bool(found.stable)
    (array([5., 5.]), array([0.6, 0.6]), 2.0, True)
    """
    return _analyze.bind().run(sys, threads, errors)


@operation("analyze", "Poles, zeros, frequencies, damping, DC gain and stability.")
def _analyze() -> Step:
    from fastcanon._methods.analysis.parameters import analysis_of
    from fastcanon._models.results import Analysis

    return Step({}, lambda given: given.holding(Analysis), analysis_of)


def step_info(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> StepInfo:
    """`rise_time`, `settling_time`, `overshoot`, `peak`, `peak_time` and `final_value` of each step response.

    No response is held in memory, and no grid is needed. A response that does not settle gives NaN.

    Examples
    --------
    >>> info = fc.step_info(([1], [1, 1, 1]))
    >>> print(f"{info.overshoot:.2f}% at {info.peak_time:.3f} s")
    16.30% at 3.628 s
    """
    return _step_info.bind().run(sys, threads, errors)


@operation("step_info", "Rise time, settling time, overshoot, peak and final value.")
def _step_info() -> Step:
    from fastcanon._methods.analysis.step_info import measures_of
    from fastcanon._models.results import StepInfo

    return Step({}, lambda given: given.holding(StepInfo), measures_of)
