"""The batch types, their constructors and Status."""
