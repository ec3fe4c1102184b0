"""What an engineer should read from a model that is known exactly."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb_poly, fmpq, fmpq_poly

from .exact import determinant, rational
from .physical import Matrices, Polynomials

_MOST_SAMPLES = 400_000
_SAMPLES_A_RADIAN = 24
_LIFETIMES = 25  # after which a mode is below 1e-10 of its start


class Truth(NamedTuple):
    poles: np.ndarray
    zeros: np.ndarray
    integrators: int
    stable: bool
    dc_gain: np.ndarray  # for each channel
    step: list[dict[str, float]]  # for each channel, the measures that are defined and well determined


def _roots(polynomial: fmpq_poly) -> np.ndarray:
    return np.array([complex(root) for root, count in polynomial.complex_roots() for _ in range(count)], complex)


def _polynomials(model: Matrices | Polynomials) -> tuple[list[fmpq_poly], fmpq_poly, fmpq_poly]:
    """Each channel's numerator, the polynomial of the zeros, and the denominator."""
    if isinstance(model, Polynomials):
        num, den = (fmpq_poly([rational(c) for c in part[::-1]]) for part in model[:2])
        return [num], num, den
    A, B, C = model[:3]
    E = np.eye(len(A)) if model.E is None else model.E

    def numerator(outputs: np.ndarray, inputs: np.ndarray) -> fmpq_poly:
        bordered = np.block([[A, inputs], [-outputs, np.zeros((len(outputs),) * 2, int)]])
        return determinant(bordered, np.pad(E, (0, len(outputs))))

    channels = [numerator(C[[i]], B[:, [j]]) for i in range(len(C)) for j in range(B.shape[1])]
    return channels, numerator(C, B), determinant(A, E)


def _multiplicity(polynomial: fmpq_poly, point: int) -> tuple[int, fmpq]:
    """How many roots lie at the point, and the first Taylor coefficient there that is not zero."""
    return next((k, c) for k, c in enumerate(polynomial(fmpq_poly([point, 1])).coeffs()) if c)


def _dc_gain(num: fmpq_poly, den: fmpq_poly, centre: int) -> float:
    (zeros, top), (poles, bottom) = _multiplicity(num, centre), _multiplicity(den, centre)
    ratio = float(Fraction(int((top / bottom).p), int((top / bottom).q)))
    return 0.0 if zeros > poles else ratio if zeros == poles else math.copysign(math.inf, ratio)


def _decays(poles: np.ndarray, discrete: bool) -> bool:
    return bool((np.abs(poles) < 1 if discrete else poles.real < 0).all())


def _bisect(holds, low: float, high: float, discrete: bool) -> float:
    """The first time at which `holds` is true, if it is false at `low` and true at `high`."""
    while high - low > (1 if discrete else 1e-13 * high):
        middle = (low + high) // 2 if discrete else (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _step_measures(num: fmpq_poly, den: fmpq_poly, dt: float) -> dict[str, float]:
    """From a dense grid over the life of every mode, then by bisection. Poles must be simple, but for dead time."""
    common, discrete = num.gcd(den), bool(dt)
    num, den = num // common, den // common
    if not _decays(_roots(den), discrete):
        return {"final_value": math.nan, "settling_time": math.nan}
    final = _dc_gain(num, den, int(discrete))
    dead_time = _multiplicity(den, 0)[0] if discrete else 0
    if not final:
        return {"final_value": 0.0, "overshoot": math.nan}
    roots = [root for root, _ in den.complex_roots() if root != 0]
    top, slope = acb_poly(num), acb_poly(den.derivative())
    terms = np.array([complex(top(p) / slope(p) / (p - int(discrete))) for p in roots]) / final
    rates = np.array([complex(p.log() if discrete else p) for p in roots])
    lives = (_LIFETIMES + np.log1p(np.abs(terms))) / -rates.real + dead_time
    counts = (_SAMPLES_A_RADIAN * lives * np.abs(rates)).astype(int) + 2
    if counts.sum() > _MOST_SAMPLES or np.abs(terms).max() > 1e6:
        return {"final_value": final}
    t = np.concatenate([np.linspace(0, life, count) for life, count in zip(lives, counts, strict=True)])
    t = np.unique(np.append(t.round(), np.arange(dead_time + 2)) if discrete else t)
    # The first samples are the quotient of a long division: the modes describe only those after the dead time.
    markov = (num * fmpq_poly([0] * dead_time + [1]) // den).coeffs()
    first = np.cumsum([float(c) for c in [*markov, *[0] * (dead_time + 1 - len(markov))][::-1]]) / final

    def transient(time, weights=1):
        return (np.exp(np.multiply.outer(time, rates)) @ (terms * weights)).real

    def y(time):
        return np.where(time < dead_time, first[np.minimum(time, dead_time).astype(int)], 1 + transient(time))

    values = y(t)

    def reaches(level: float) -> float:
        k = int(np.argmax(values >= level))
        return _bisect(lambda time: y(time) >= level, t[k - 1], t[k], discrete) if k else 0.0

    unit = dt or 1.0
    measures = {"final_value": final, "rise_time": (reaches(0.9) - reaches(0.1)) * unit}
    last = np.flatnonzero(np.abs(values - 1) > 0.02)[-1]
    if np.abs(values[last + 1 :] - 1).max() < 0.01998 or discrete or np.abs(values[last + 3 :] - 1).max() < 0.01998:
        measures["settling_time"] = _bisect(lambda time: abs(y(time) - 1) <= 0.02, *t[last : last + 2], discrete) * unit
    k = int(np.argmax(values))
    crests = np.sort(values[1:-1][(values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])])
    rivalled = len(crests) > 1 and crests[-1] - crests[-2] < 1e-3 * np.ptp(values)
    if k and values[k] > 1.001 and not rivalled:
        if discrete:  # the grid skips samples of a slow response
            crest = max(np.arange(t[k - 1], t[k + 1]), key=y)
        else:
            crest = _bisect(lambda time: transient(time, rates) < 0, t[k - 1], t[k + 1], False)
        measures["overshoot"] = 100 * float(y(crest) - 1)
        if y(crest) > -1.01 * values.min():
            measures |= {"peak": abs(final) * float(y(crest)), "peak_time": crest * unit}
    return measures


def truth_of(model: Matrices | Polynomials) -> Truth:
    channels, zeros, den = _polynomials(model)
    poles, centre = _roots(den), int(bool(model.dt))
    return Truth(
        poles=poles,
        zeros=_roots(zeros),
        integrators=_multiplicity(den, centre)[0],
        stable=_decays(poles, bool(model.dt)),
        dc_gain=np.array([_dc_gain(num, den, centre) if num else 0.0 for num in channels]),
        step=[_step_measures(num, den, model.dt) for num in channels],
    )
