"""step_info against closed forms, on systems of first and second order: `python -m benchmarks.second_order [COUNT]`.

A continuous response is monotone between its extrema, which have a formula; a discrete one is run by its recurrence.
Both are computed in extended precision. The exit status is 1 if any row is flagged or misses by more than 1e-6.
"""

import sys

import numpy as np

import fastcanon as fc

MEASURES = ("rise_time", "settling_time", "overshoot", "peak", "peak_time", "final_value")
_LEAST_OVERSHOOT = 1e-9
_BISECTIONS = 70
_SAMPLES = 1200  # in which the slowest discrete pole decays by 1e-16


def _decades(rng, low, high, count):
    return 10 ** rng.uniform(low, high, count)


def _choose(rng, *options):
    return np.choose(rng.integers(len(options), size=len(options[0])), options)


def draw(count: int, discrete: bool, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Numerators and monic denominators of three coefficients; a first-order system has a zero in front of each."""
    rng = np.random.default_rng(seed)

    def signs():
        return rng.choice([-1.0, 1.0], count)

    if discrete:
        pole, other = rng.uniform(-0.97, 0.97, (2, count))
        other = _choose(rng, other, pole, pole * (1 - _decades(rng, -9, -2, count)), 0 * pole)
        angle = _choose(rng, rng.uniform(0, np.pi, count), _decades(rng, -9, -1, count))
        paired = rng.random(count) < 0.5
        den = np.where(paired, [-2 * pole * np.cos(angle), pole**2], [-pole - other, pole * other])
        zeros = rng.uniform(-2, 2, (2, count))
    else:
        w = _decades(rng, -3, 3, count)
        near_critical = 1 + signs() * _decades(rng, -14, -1, count)
        zeta = _choose(rng, rng.uniform(0.01, 1.5, count), _decades(rng, -6, 3, count), near_critical)
        pole, den = -w * np.where(zeta > 1, 1 / (zeta + np.sqrt(np.abs(zeta**2 - 1))), 1), [2 * zeta * w, w**2]
        zeros = w * _decades(rng, -3, 3, (2, count)) * [signs(), signs()]
    zeros[0] = _choose(rng, zeros[0], zeros[0], pole * (1 + signs() * _decades(rng, -7, -1, count)))
    order = rng.choice([1, 2, 2, 2], count)
    one, nothing, degree = np.ones(count), np.zeros(count), rng.integers(order + 1)
    num = np.choose(degree, [[nothing, nothing, one], [nothing, one, -zeros[0]], [one, -zeros.sum(0), zeros.prod(0)]])
    den = np.where(order == 1, [nothing, one, -pole], [one, *den])
    return (num * signs() * _decades(rng, -3, 3, count)).T.copy(), den.T.copy()


def _measures(final, rise, settling, top, top_time, bottom, bottom_time) -> dict[str, np.ndarray]:
    """From the extremes of the response over its final value, less 1."""
    excess = np.where(top > _LEAST_OVERSHOOT, top, 0)
    undershoots = -bottom - 1 > 1 + excess
    peak = np.where(undershoots, -bottom - 1, 1 + excess) * np.abs(final)
    peak_time = np.where(undershoots, bottom_time, np.where(excess > 0, top_time, np.inf))
    return dict(zip(MEASURES, (rise, settling, 100 * excess, peak, peak_time, final), strict=True))


def discrete_measures(num: np.ndarray, den: np.ndarray) -> dict[str, np.ndarray]:
    b, a = (np.where(den[:, :1] == 0, np.roll(c, -1, axis=1), c).astype(np.longdouble).T for c in (num, den))
    final, y = b.sum(0) / a.sum(0), np.zeros((_SAMPLES + 2, len(num)), np.longdouble)
    for k in range(_SAMPLES):
        y[k + 2] = b[: k + 1].sum(0) - a[1] * y[k + 1] - a[2] * y[k]
    e = y[2:] / final - 1
    outside = np.abs(e) > 0.02
    settling = np.where(outside.any(0), _SAMPLES - outside[::-1].argmax(0), 0)
    rise = (e >= -0.1).argmax(0) - (e >= -0.9).argmax(0)
    return _measures(final, rise, settling, e.max(0), e.argmax(0), e.min(0), e.argmin(0))


def continuous_measures(num: np.ndarray, den: np.ndarray) -> dict[str, np.ndarray]:
    """The transient is exp(-sigma t) (start cos(w t) + tilt sin(w t) / w), where w may be imaginary."""
    first = den[:, 0] == 0
    b, a = num.astype(np.longdouble).T, den.astype(np.longdouble).T
    final, direct = b[2] / a[2], np.where(first, b[1], b[0])
    sigma, stiffness = np.where(first, a[2], a[1] / 2), np.where(first, a[2] ** 2, a[2])
    swings, w = stiffness > sigma**2, np.maximum(np.sqrt(np.abs(stiffness - sigma**2)), 1e-30 * sigma)
    slowest = np.where(swings, sigma, stiffness / (sigma + w))
    start, slope = direct / final - 1, (b[1] - direct * a[1]) / final
    tilt = np.where(first, 0, slope + sigma * start)

    def e(t):
        even = np.where(swings, np.cos(w * t), (1 + np.exp(-2 * w * t)) / 2)
        odd = np.where(swings, np.sin(w * t), -np.expm1(-2 * w * t) / 2) / w
        return np.exp(-slowest * t) * (start * even + tilt * odd)

    def bisect(holds, low, high):
        for _ in range(_BISECTIONS):
            middle = np.where(low > 0, np.sqrt(low * high), high * 1e-4)
            low, high = np.where(holds(middle), (low, middle), (middle, high))
        return high

    end, half = 100 / slowest, np.where(swings, np.pi / w, np.inf)
    tangent = w * slope / (sigma * slope + stiffness * start)
    turn = np.where(swings, np.arctan(tangent) % np.pi, np.arctanh(tangent)) / w
    turn = np.where((turn > 0) & ~first, turn, np.where(swings, half, end))
    knots = np.minimum([0 * turn, turn, turn + half], end)
    heights = e(knots)

    def reaches(level):
        k = np.maximum((heights >= level).argmax(0), 1)
        return np.where(
            start >= level, 0, bisect(lambda t: e(t) >= level, np.choose(k - 1, knots), np.choose(k, knots))
        )

    # Each extremum is smaller than the one before by the same factor.
    later = np.floor(np.log(np.abs(heights[1]) / 0.02) / (sigma * half))
    last = np.where(np.abs(heights[1]) > 0.02, turn + np.where(swings, later * half, 0), 0)
    side = np.sign(e(last))
    settling = bisect(lambda t: side * e(t) <= 0.02, last, np.minimum(np.where(last > 0, last + half, turn), end))
    settling = np.where(np.abs(e(last)) > 0.02, settling, 0)
    top, bottom = (np.choose(k, knots) for k in (heights.argmax(0), heights.argmin(0)))
    return _measures(final, reaches(-0.1) - reaches(-0.9), settling, e(top), top, e(bottom), bottom)


def misses(count: int, discrete: bool, seed: int = 0) -> dict[str, np.ndarray]:
    """The rows that are flagged, and for each measure those that are off."""
    num, den = draw(count, discrete, seed)
    with np.errstate(all="ignore"):
        wanted = (discrete_measures if discrete else continuous_measures)(num, den)
    found = fc.step_info(fc.tf(num, den, dt=float(discrete)), errors="ignore")
    off = {name: ~np.isclose(getattr(found, name), wanted[name], rtol=1e-6, atol=0) for name in MEASURES}
    return {name: np.flatnonzero(rows) for name, rows in {"flagged": found.status, **off}.items()}


if __name__ == "__main__":
    total, batch = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, 5000
    faults = 0
    for domain in ("continuous", "discrete"):
        runs = [misses(batch, domain == "discrete", seed) for seed in range(-(-total // batch))]
        counts = {name: sum(len(run[name]) for run in runs) for name in runs[0]}
        print(f"{len(runs) * batch:,} {domain}:", ", ".join(f"{name} {count}" for name, count in counts.items()))
        faults += sum(counts.values())
    sys.exit(int(faults > 0))
