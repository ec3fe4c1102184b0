"""Numba on plain arrays: one algorithm a file, no objects, no exceptions."""

from fastcanon._simd import sources as sources  # notes the files before any kernel is read
