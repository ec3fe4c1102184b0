"""The systems that a picture shows, and the words that say which they are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcanon._batching.call import Call, System
from fastcanon._batching.parts import take
from fastcanon._extras import require
from fastcanon._models.batch import Batch, has_values
from fastcanon._models.status import Status

COLOUR = "#1f5fa8"


@dataclass
class Sample:
    call: Call
    total: int  # of the sweep that it was drawn from

    def caption(self, result: Batch) -> str:
        """Which systems are shown, and which are left out and why."""
        count = self.call.count
        if not has_values(result).any():
            causes = ", ".join(Status(code).name.lower() for code in np.unique(result.status))
            raise ValueError(f"there is no system to draw: {f'all are {causes}' if count else 'the batch is empty'}")
        words = [
            f"a random sample of {count:,} of {self.total:,} systems"
            if count < self.total
            else f"{count:,} system{'s' * (count != 1)}"
        ]
        for code, number in zip(*np.unique(result.status[result.status > 0], return_counts=True), strict=True):
            words.append(f"{number:,} {Status(code).name.lower()}{' left out' * int(code > Status.INACCURATE)}")
        return "; ".join(words)


def draw_sample(system: System, most: int, threads: int | None, total: int | None = None) -> Sample:
    """At most so many of the systems, by a seeded draw. `total` tells of a draw that was made already."""
    call = Call(system, threads, "ignore")
    count = call.count
    if count > most:
        chosen = np.zeros(count, bool)
        chosen[np.random.default_rng(0).choice(count, most, replace=False)] = True
        place = np.cumsum(chosen) - 1
        call.groups = [(place[rows][chosen[rows]], take(model, chosen[rows])) for rows, model in call.groups]
        call.shape = (most,)
    return Sample(call, total or count)


def new_axes(rows: int, size: tuple[float, float], managed: bool = True) -> Any:
    """Axes on a new figure: one of pyplot's, or else one that needs no display."""
    make = require("matplotlib.pyplot", "plot").figure if managed else require("matplotlib.figure", "plot").Figure
    return make(figsize=size, layout="constrained").subplots(rows, sharex=True)
