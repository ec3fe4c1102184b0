"""Operations on flat batches of single-channel tf, zpk and fractions models."""
