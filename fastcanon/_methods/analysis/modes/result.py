"""The modes of a batch."""

from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import DTypeLike

from fastcanon._batching.memory import allocate
from fastcanon._models.batch import Array, Batch
from fastcanon._models.content import Element, stored

_ENTRIES = ("poles", "natural_frequency", "damping", "mode_shapes", "dominance")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Modes(Batch):
    """One entry for each real pole or pair of each system, and NaN where there is none.

    Attributes
    ----------
    poles : (..., k) complex, in s or z as the model is; of a pair, the one with Im > 0
    natural_frequency, damping : (..., k); the frequency in rad/s
    mode_shapes : (..., k, p) complex: how the mode moves the outputs, with the largest entry 1
    dominance : (..., k), the height of the mode's own peak: its residue over its distance from the stability boundary
    count : (...), the number of entries that hold a mode
    index : (..., k) after matching or tracking, else None: the entry that each came from, or -1
    mac : (..., k) likewise: the modal assurance criterion with the reference, or with the step before
    """

    poles: Array = stored(Element.COMPLEX, "r")
    natural_frequency: Array = stored(Element.REAL, "r")
    damping: Array = stored(Element.REAL, "r")
    mode_shapes: Array = stored(Element.COMPLEX, "ra")
    dominance: Array = stored(Element.REAL, "r")
    count: Array = stored(Element.INTEGER)
    index: Array | None = stored(Element.INTEGER, "a", optional=True)
    mac: Array | None = stored(Element.REAL, "a", optional=True)

    _nan_padded: ClassVar = (*_ENTRIES, "mac")

    @property
    def _aligned(self) -> bool:
        """Whether entry j means the same in every row, so that NaN at the end is no padding."""
        return self.index is not None

    def _unpadded(self) -> dict[str, Array]:
        return {} if self._aligned else {name: getattr(self, name)[: self.count] for name in _ENTRIES}


def empty_entries(rows: int, width: int, outputs: int) -> dict[str, Any]:
    """Room for the fields of `Modes` that every entry has."""
    shape = (rows, width)
    layouts: dict[str, tuple[tuple[int, ...], DTypeLike]] = dict.fromkeys(_ENTRIES, (shape, float))
    return allocate(**layouts | {"poles": (shape, complex), "mode_shapes": ((*shape, outputs), complex)})
