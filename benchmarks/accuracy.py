"""Response errors on the hard families, against exact arithmetic: `python -m benchmarks.accuracy`.

Each cell counts the systems whose result is truly within 1e-8. The exit status is 1 if a row is ok
and wrong, or if a modal form misses the bound.
"""

import argparse
import sys
import warnings
from collections import Counter

import numpy as np
from scipy import signal

import fastcanon as fc

from .exact import Judge
from .families import FAMILIES, Case, as_batch, draw
from .suite.peers import control_modal_form, numpy_residue


def _scipy(case: Case):
    residues, poles, direct = signal.residue(case.num, case.den)
    return fc.fractions(residues, poles, None, direct)


def _numpy(case: Case):
    poles, residues = numpy_residue(case.num[None], case.den[None])
    direct = case.num[:1] / case.den[0] if len(case.num) == len(case.den) else []
    return fc.fractions(residues[0], poles[0], np.ones(poles.size), direct)


def _control(case: Case):
    form = control_modal_form(case.num, case.den)
    return fc.ss(form.A, form.B, form.C, form.D)


PEERS = {"SciPy": _scipy, "batched NumPy": _numpy, "python-control": _control}


def _peer_error(peer, case: Case, judge: Judge) -> float:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return judge.error(peer(case))
    except ImportError:  # python-control's modal_form without Slycot
        return np.nan
    except (ArithmeticError, ValueError, RuntimeError):
        return np.inf


def _as_built(case: Case, terms) -> bool:
    return sorted(Counter(case.poles).values()) == sorted(Counter(terms.poles).values())


def tally(cases: list[Case]) -> dict[str, float]:
    batch = as_batch(cases)
    judges = [Judge(system) for system in batch]
    results = fc.residue(batch, errors="ignore"), fc.realize(batch, "modal", errors="ignore")
    errors = np.array([[judge.error(one) for judge, one in zip(judges, result, strict=True)] for result in results])
    ok = np.array([result.status == fc.Status.OK for result in results])
    counts = {
        "`residue`": (errors[0] <= 1e-8).sum(),
        "`modal`": (errors[1] <= 1e-8).sum(),
        "flagged": (~ok).sum(),
        "needlessly": (~ok & (errors < 1e-11)).sum(),
        "ok and wrong": (ok & (errors > 1e-8)).sum(),
        "multiplicities as built": sum(map(_as_built, cases, results[0])),
    }
    for name, peer in PEERS.items():
        theirs = np.array([_peer_error(peer, case, judge) for case, judge in zip(cases, judges, strict=True)])
        counts[name] = np.nan if np.isnan(theirs).any() else (theirs <= 1e-8).sum()
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="systems in each family")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rows = {family: tally(draw(family, options.count, options.seed)) for family in FAMILIES}
    names, systems = list(rows["cluster"]), options.count * len(FAMILIES)
    total = rows[f"**all {systems:,}**"] = {name: sum(row[name] for row in rows.values()) for name in names}
    print(f"| family | {' | '.join(names)} |\n|---|" + "--:|" * len(names))
    for family, row in rows.items():
        print(f"| {family} | {' | '.join('' if np.isnan(count) else f'{count:,.0f}' for count in row.values())} |")
    sys.exit(int(total["ok and wrong"] > 0 or total["`modal`"] < systems))


if __name__ == "__main__":
    main()
