"""Kernels for state-space matrices."""
