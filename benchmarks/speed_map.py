"""Every operation on every kind of model, against its budget: `python -m benchmarks.speed_map [KIND ...]`.

A cell is the cost in units of what batched NumPy takes, in the same run, for the poles and residues
of one reference system of that order. A star marks a cell over its budget. With --peers, brackets
hold how many times longer the fastest peer takes.
"""

import argparse
import warnings
from functools import partial

from threadpoolctl import threadpool_limits

from .suite.cells import OPERATIONS, budget
from .suite.kinds import KINDS, batch_of
from .suite.timing import QUIETLY, seconds_a_row, unit

_PEER_ROWS = 4


def _peer_seconds(operation: str, batch, seconds: float) -> float | None:
    """Those of the fastest peer that serves this kind of model."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        able = [peer for peer in OPERATIONS[operation].peers.values() if peer(batch[:1])]
        return min((seconds_a_row(lambda n, p=p: p(batch[:n]), seconds, _PEER_ROWS) for p in able), default=None)


def _row(kind: str, options: argparse.Namespace) -> list[str]:
    seconds = 0.0 if options.quick else options.seconds
    batch = batch_of(kind, 256 if options.quick else 50_000, options.order, options.seed)
    reference = unit(options.order, 100 if options.quick else 4000)
    cells = []
    for name, operation in OPERATIONS.items():
        ours = seconds_a_row(lambda rows, call=operation.call: partial(call, batch[:rows], **QUIETLY), seconds)
        cell = f"{ours / reference:.2f}" + "*" * (ours / reference > budget(name, kind))
        if options.peers and (theirs := _peer_seconds(name, batch, seconds / 4)):
            cell += f" ({theirs / ours:,.{int(theirs < 10 * ours)}f}x)"
        cells.append(cell)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"of: {'; '.join(KINDS)}")
    parser.add_argument("--order", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=0.1, help="how long each timed call should take")
    parser.add_argument("--peers", action="store_true", help="time the peers too")
    parser.add_argument("--quick", action="store_true", help="a few rows: only to see that it runs")
    options = parser.parse_args()
    print(f"| kind | {' | '.join(OPERATIONS)} |\n|---|" + "--:|" * len(OPERATIONS))
    with threadpool_limits(1):
        for kind in options.kinds or KINDS:
            print(f"| {kind} | {' | '.join(_row(kind, options))} |", flush=True)


if __name__ == "__main__":
    main()
