"""Taylor coefficients of a tile of real polynomials, each at its own point, by compensated Horner."""

from typing import NamedTuple

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import join
from fastcanon._simd.jit import kernel
from fastcanon._simd.lanes import ComplexLanes
from fastcanon._simd.tiles import Tile


class Series(NamedTuple):
    """The first terms of a power series, ascending."""

    values: Tile
    sizes: Tile  # what each would be without cancellation
    spare: Tile


@kernel
def taylor_at(a: Tile, count: int, z: ComplexLanes, length: int, series: Series) -> None:
    """Expand `count` descending coefficients about z, as if in twice the precision and then rounded."""
    high, sizes, low = series
    radius = abs(z)
    for order in range(length):
        high[order] = low[order] = sizes[order] = 0.0
    for k in range(count):
        carry, carried_size = twofold.widen(join(a[k], 0.0)), abs(a[k])
        for order in range(length):
            value, size = (high[order], low[order]), sizes[order]
            high[order], low[order] = twofold.add(twofold.multiply(value, z), carry)
            sizes[order] = size * radius + carried_size
            carry, carried_size = value, size
    for order in range(length):
        high[order] += low[order]
