"""Responses, sampling, modes and margins."""
