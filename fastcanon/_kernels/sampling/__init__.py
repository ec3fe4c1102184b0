"""Changes of time domain."""
