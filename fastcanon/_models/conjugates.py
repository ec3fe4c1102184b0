"""Deciding which systems are real."""

from typing import Any

import numpy as np

from fastcanon._models.batch import Array, values
from fastcanon._models.kinds import Model


def is_complex(model: Model) -> bool:
    """Whether the model's dtypes allow for complex systems."""
    witness: Any = getattr(model, "gain", getattr(model, "direct", None))
    return any(map(np.iscomplexobj, values(model).values() if witness is None else [witness]))


def real_rows(model: Model) -> Array:
    """Which systems of a flat batch have real coefficients."""
    return model._real_rows() if is_complex(model) else np.ones(model.shape, bool)
