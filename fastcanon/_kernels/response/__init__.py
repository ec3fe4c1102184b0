"""Kernels for time and frequency responses."""
