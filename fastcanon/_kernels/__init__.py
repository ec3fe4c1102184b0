"""Numba on plain arrays: one algorithm a file, no objects, no exceptions."""
