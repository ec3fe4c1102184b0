"""The numerics, on flat batches. Nothing here warns, or checks an argument."""
