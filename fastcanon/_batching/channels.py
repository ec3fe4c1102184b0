"""Models with several channels, as one single-channel row a channel."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastcanon._models.batch import VERDICT, B, row_arrays, values
from fastcanon._models.kinds import Model, PartialFractions, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import degrees
from fastcanon._models.rewrite import M, descending
from fastcanon._models.terms import by_channel, stacked


def split_channels(model: M) -> M:
    """One single-channel row for each channel of each row."""
    repeats = int(np.prod(model._channels))
    fields: dict[str, Any] = {
        n: a.repeat(repeats, axis=0) for n, a in row_arrays(model).items() if n in (*VERDICT, "powers")
    }
    if isinstance(model, PartialFractions):
        fields |= {"residues": by_channel(model.residues), "direct": by_channel(model.direct)}
        fields["poles"] = model.poles.repeat(repeats, axis=0)
    elif isinstance(model, ZerosPolesGain):
        fields |= {"zeros": stacked(model.zeros), "poles": stacked(model.poles), "gain": model.gain.ravel()}
        fields["order"] = (~np.isnan(fields["poles"])).sum(axis=1, dtype=np.int32)
    elif isinstance(model, TransferFunction):
        fields |= {"num": stacked(model.num), "den": stacked(model.den)}
        fields["order"] = np.maximum(degrees(stacked(descending(model).den)), 0)
    return replace(model, **fields)


def join_channels(channels: B, like: Model) -> B:
    """The inverse of `split_channels`: a row takes the worst of its channels' verdicts."""
    shape = (len(like), *like._channels)
    fields: dict[str, Any] = {name: a.reshape(shape + a.shape[1:]) for name, a in values(channels).items()}
    for name in ("status", "error", "order"):
        fields[name] = getattr(channels, name).reshape(len(like), int(np.prod(like._channels))).max(axis=1)
    return replace(channels, **fields, dt=like.dt)
