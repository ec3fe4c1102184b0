"""Operations on flat batches of state-space and multi-channel models."""
