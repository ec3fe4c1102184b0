"""Algorithms for standard and descriptor state-space models."""
