"""Other processors, and either lane count on any."""

import pytest
from support import python

from benchmarks.families import FAMILIES


def test_right_without_avx_or_fma():
    code = """
import fastcanon as fc
from benchmarks.exact import response_error
from benchmarks.families import FAMILIES, as_batch, draw
for family in FAMILIES:
    batch = as_batch(draw(family, 3))
    print(max(map(response_error, fc.realize(batch, "modal", errors="raise"), batch)))
"""
    errors = [float(line) for line in python(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="").split()]
    assert len(errors) == len(FAMILIES)
    assert max(errors) <= 1e-8


@pytest.mark.parametrize("lanes", ["8", "16"])
def test_the_lane_count_can_be_chosen(lanes):
    assert python("from fastcanon._simd.lanes import LANES; print(LANES)", _FASTCANON_LANES=lanes).strip() == lanes
