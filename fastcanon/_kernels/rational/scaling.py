"""One system in units of time and gain that are powers of two, and bring its numbers near 1.

Each function writes the scaled system and returns (e, g): H(2^e x) = 2^g H_scaled(x). A change of
units by a power of two changes e and g alone, so it changes no decision.
"""

from fastcanon._kernels.arithmetic import exponent_of, floor, scale_by
from fastcanon._simd.jit import Array, kernel


@kernel
def scale_polynomials(num: Array, den: Array, top: Array, bottom: Array) -> tuple[float, float]:
    last = den.size - 1
    while last > 0 and den[last] == 0:
        last -= 1
    lead = exponent_of(den[0])
    time = floor((exponent_of(den[last]) - lead) / last + 0.5) if last else 0.0
    for k in range(den.size):
        bottom[k] = scale_by(den[k], -lead - time * k)
    level = exponent_of(num[0]) if num.size else 0.0
    for k in range(num.size):
        level = max(level, exponent_of(num[k]) - time * k) if num[k] != 0 else level
    for k in range(num.size):
        top[k] = scale_by(num[k], -level - time * k)
    return time, time * (num.size - den.size) + level - lead


@kernel
def scale_roots(zeros: Array, poles: Array, top: Array, bottom: Array) -> tuple[float, float]:
    total, count = 0.0, 0
    for i in range(poles.size):
        if poles[i] != 0:
            total, count = total + exponent_of(poles[i]), count + 1
    time = floor(total / count + 0.5) if count else 0.0
    for i in range(poles.size):
        bottom[i] = scale_by(poles[i], -time)
    for i in range(zeros.size):
        top[i] = scale_by(zeros[i], -time)
    return time, time * (zeros.size - poles.size)
