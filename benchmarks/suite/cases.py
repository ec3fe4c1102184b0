"""The hot paths with their workloads and peers: one list for asv and for the comparison."""

from collections.abc import Callable
from typing import NamedTuple

import fastcanon as fc

from . import peers, workloads


class Case(NamedTuple):
    workload: Callable
    rows: dict[int, int]  # for each order, enough for a tenth of a second or so
    ours: Callable
    numpy: Callable | None = None
    scipy: Callable | None = None
    control: Callable | None = None


def _residue(num, den, threads):
    return fc.residue((num, den), threads=threads, errors="ignore")


def _form(name):
    return lambda *arrays, threads: fc.realize(arrays, name, threads=threads, errors="ignore")


def _step(num, den, threads):
    return fc.step((num, den), peers.TIMES, threads=threads, errors="ignore")


def _freqresp(num, den, threads):
    return fc.freqresp((num, den), peers.FREQUENCIES, threads=threads)


_SWEEPS = {2: 2_000_000, 4: 1_000_000, 8: 500_000, 16: 100_000, 32: 10_000}
CASES = {
    "residue": Case(workloads.sweep, _SWEEPS, _residue, peers.numpy_residue, peers.scipy_residue),
    "residue, double poles": Case(
        workloads.critically_damped, {2: 100_000, 8: 20_000}, _residue, None, peers.scipy_residue
    ),
    "modal": Case(workloads.sweep, _SWEEPS, _form("modal"), peers.numpy_residue, None, peers.control_modal),
    "controller": Case(
        workloads.sweep,
        {8: 1_000_000},
        _form("controller"),
        peers.numpy_ones,
        peers.scipy_controller,
        peers.control_controller,
    ),
    "modal, state space": Case(
        workloads.random_state_space,
        {4: 200_000, 8: 50_000, 16: 10_000},
        _form("modal"),
        peers.numpy_modal,
        None,
        peers.control_modal_ss,
    ),
    "step": Case(workloads.sweep, {8: 40_000}, _step, None, peers.scipy_step, peers.control_step),
    "freqresp": Case(
        workloads.sweep, {8: 40_000}, _freqresp, peers.numpy_freqresp, peers.scipy_freqresp, peers.control_freqresp
    ),
}
