"""Probes, the response at them, and the verdicts that follow."""
