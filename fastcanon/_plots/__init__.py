"""Pictures of whole sweeps."""
