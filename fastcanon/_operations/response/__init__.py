"""Responses, modal parameters and changes of time base."""
