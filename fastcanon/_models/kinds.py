"""The four kinds of model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fastcanon._models.batch import Array, Batch
from fastcanon._models.polynomials import strip_back, strip_front

DELAY = "z^-1"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Batch):
    """A batch of linear systems."""

    @property
    def _channels(self) -> tuple[int, ...]:
        """(outputs, inputs), or () where the arrays have no such axes."""
        raise NotImplementedError

    def to_scipy(self) -> Any:
        """The SciPy system; for a batch, a (nested) list of them."""
        from fastcanon._models import export

        return export.each(self, export.to_scipy)

    def to_control(self) -> Any:
        """The python-control system; for a batch, a (nested) list of them."""
        from fastcanon._models import export

        return export.each(self, export.to_control)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TransferFunction(Model):
    """Ratios of polynomials: `num` and `den` are (..., k), or (..., p, m, k) for a transfer matrix."""

    num: Array
    den: Array
    variable: str | None = None

    @property
    def _channels(self) -> tuple[int, ...]:
        return self.den.shape[len(self.shape) : -1]

    def _front_padded_axis(self, name: str) -> int | None:
        return -1 if name in ("num", "den") and self.variable != DELAY else None

    def _unpadded(self) -> dict[str, Array]:
        strip = strip_back if self.variable == DELAY else strip_front
        return {"num": strip(self.num), "den": strip(self.den)}


def without_nan_columns(roots: Array) -> Array:
    """Drop the NaN padding that every list of roots has."""
    return roots[..., : (~np.isnan(roots)).sum(axis=-1).max(initial=0)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ZerosPolesGain(Model):
    """`zeros` and `poles` (..., k), padded with NaN, and `gain` (...); for MIMO, (..., p, m) of each.

    `gain` has a real dtype only if every system is real.
    """

    zeros: Array
    poles: Array
    gain: Array

    _nan_padded: ClassVar = ("zeros", "poles")

    @property
    def _channels(self) -> tuple[int, ...]:
        return self.gain.shape[len(self.shape) :]

    def _unpadded(self) -> dict[str, Array]:
        return {"zeros": without_nan_columns(self.zeros), "poles": without_nan_columns(self.poles)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartialFractions(Model):
    """`poles`, `powers` and `residues` (..., n), and the polynomial `direct` (..., k).

    For MIMO, `residues` and `direct` end in (p, m). `direct` has a real dtype only if every system is real.
    """

    residues: Array
    poles: Array
    powers: Array
    direct: Array
    variable: str | None = None

    _nan_padded: ClassVar = ("poles",)

    @property
    def _channels(self) -> tuple[int, ...]:
        return self.residues.shape[len(self.shape) + 1 :]

    def _front_padded_axis(self, name: str) -> int | None:
        return len(self.shape) if name == "direct" and self.variable != DELAY else None

    def _unpadded(self) -> dict[str, Array]:
        strip = strip_back if self.variable == DELAY else strip_front
        terms = {name: getattr(self, name)[: self.order] for name in ("residues", "poles", "powers")}
        return {**terms, "direct": np.moveaxis(strip(np.moveaxis(self.direct, 0, -1), least=0), -1, 0)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateSpace(Model):
    """`A` (..., n, n), `B` (..., n, m), `C` (..., p, n) and `D` (..., p, m).

    `E`, `K`, `blocks` (the sizes of A's diagonal blocks) and `transformation` are None where they do not apply.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array | None = None
    K: Array | None = None
    blocks: Array | None = None
    transformation: Array | None = None

    @property
    def _channels(self) -> tuple[int, ...]:
        return () if self.D.shape[-2:] == (1, 1) else self.D.shape[-2:]

    def _unpadded(self) -> dict[str, Array]:
        parts = first_states(self, int(self.order))
        if self.blocks is not None:
            parts["blocks"] = self.blocks[self.blocks > 0]
        return parts


# Which axes of each matrix run over the states.
STATE_AXES = {
    "A": (-2, -1),
    "B": (-2,),
    "C": (-1,),
    "E": (-2, -1),
    "K": (-2,),
    "blocks": (-1,),
    "transformation": (-2, -1),
}


def first_states(model: StateSpace, order: int) -> dict[str, Any]:
    """The model's matrices, cut to their first states."""
    parts = {}
    for name, axes in STATE_AXES.items():
        if (matrix := getattr(model, name)) is not None:
            window = [slice(order if axis in axes else None) for axis in range(-matrix.ndim, 0)]
            parts[name] = np.ascontiguousarray(matrix[tuple(window)])
    return parts
