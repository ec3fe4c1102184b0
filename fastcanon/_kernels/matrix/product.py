"""Matrix products that survive cancellation."""

from fastcanon._kernels import twofold
from fastcanon._simd.jit import Array, entry


@entry
def precise_product(left: Array, right: Array, out: Array) -> None:
    """left @ right for stacks of real matrices, summed in twice the precision and rounded once."""
    for row in range(len(out)):
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                total = twofold.widen(0.0)
                for k in range(left.shape[2]):
                    total = twofold.add(total, twofold.exact_product(left[row, i, k], right[row, k, j]))
                out[row, i, j] = twofold.narrow(total)
