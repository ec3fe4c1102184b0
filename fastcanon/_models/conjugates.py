"""Deciding which systems are real."""

import numpy as np

from fastcanon._models.batch import Array
from fastcanon._models.kinds import Model


def is_complex(model: Model) -> bool:
    """Whether the model's dtypes allow for complex systems."""
    return "c" in [array.dtype.kind for name in model._coefficients if (array := getattr(model, name)) is not None]


def real_rows(model: Model) -> Array:
    """Which systems of a flat batch have real coefficients."""
    return model._real_rows() if is_complex(model) else np.ones(model.shape, bool)
