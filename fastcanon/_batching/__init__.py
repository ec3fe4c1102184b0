"""Flat batches, their uniform parts, threads and memory."""
