"""Modes that keep their identity from one row to the next."""
