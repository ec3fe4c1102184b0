"""Kernels for polynomials, zeros and poles, and partial fractions."""
