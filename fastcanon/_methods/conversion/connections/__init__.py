"""Two systems in series, in parallel or in a loop."""
