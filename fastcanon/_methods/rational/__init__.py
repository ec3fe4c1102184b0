"""Algorithms for single-channel tf, zpk and fractions models."""
