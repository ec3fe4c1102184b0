"""Complex lanes in single precision, packed into the bits of one real `Lanes`.

They take half the registers and half the time, for sums that need few digits. Inside a formula,
`opened` and `closed` go between the packed value and a symbol to compute with.
"""

from dataclasses import replace

from llvmlite import ir

from fastcanon._kernels.runtime.lanes import LANES, VECTOR, ComplexLanes, Lanes, formula
from fastcanon._kernels.runtime.symbols import Complex, Real
from fastcanon._kernels.runtime.tiles import shuffle

_FLOATS, _BOTH = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.FloatType(), 2 * LANES)


def opened(packed: Real) -> Complex:
    builder, emitter = packed.emitter.builder, replace(packed.emitter, single=True)
    both = builder.bitcast(packed.value, _BOTH)
    return Complex(*(Real(emitter, shuffle(builder, both, both, range(at, at + LANES))) for at in (0, LANES)))


def closed(z: Complex) -> Real:
    builder = z.real.emitter.builder
    both = shuffle(builder, z.real.value, z.imag.value, range(2 * LANES))
    return Real(replace(z.real.emitter, single=False), builder.bitcast(both, VECTOR))


@formula
def pack(z: ComplexLanes) -> Lanes:
    emitter = z.real.emitter
    return closed(
        Complex(*(Real(emitter, emitter.builder.fptrunc(part.value, _FLOATS)) for part in (z.real, z.imag)))
    )


@formula
def unpack(packed: Lanes) -> ComplexLanes:
    z, emitter = opened(packed), packed.emitter
    return Complex(*(Real(emitter, emitter.builder.fpext(part.value, VECTOR)) for part in (z.real, z.imag)))
