"""Lanes, tiles, compilation and its cache: the only code that touches the internals of Numba."""

from fastcanon._simd import sources as sources  # notes the files before any other is read
