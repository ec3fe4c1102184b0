"""Canonical state-space forms and partial fractions for millions of linear systems."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from fastcanon._version import __version__ as __version__

if _TYPE_CHECKING:
    from fastcanon._jobs.job import Job as Job
    from fastcanon._jobs.whole import read as read
    from fastcanon._jobs.whole import write as write
    from fastcanon._models.constructors import fractions as fractions
    from fastcanon._models.constructors import ss as ss
    from fastcanon._models.constructors import tf as tf
    from fastcanon._models.constructors import tf_matrix as tf_matrix
    from fastcanon._models.constructors import zpk as zpk
    from fastcanon._models.status import Status as Status
    from fastcanon._models.status import StatusError as StatusError
    from fastcanon._models.status import StatusWarning as StatusWarning
    from fastcanon._operations.convert import to_tf as to_tf
    from fastcanon._operations.convert import to_zpk as to_zpk
    from fastcanon._operations.convert import zeros as zeros
    from fastcanon._operations.coordinates import ctrb as ctrb
    from fastcanon._operations.coordinates import dual as dual
    from fastcanon._operations.coordinates import obsv as obsv
    from fastcanon._operations.coordinates import transform as transform
    from fastcanon._operations.minimal import minimal as minimal
    from fastcanon._operations.poles import poles as poles
    from fastcanon._operations.realize import realize as realize
    from fastcanon._operations.residue import residue as residue
    from fastcanon._operations.residue import residuez as residuez
    from fastcanon._operations.response.analysis import analyze as analyze
    from fastcanon._operations.response.frequency import freqresp as freqresp
    from fastcanon._operations.response.sampling import c2d as c2d
    from fastcanon._operations.response.sampling import d2c as d2c
    from fastcanon._operations.response.step_info import step_info as step_info
    from fastcanon._operations.response.time import impulse as impulse
    from fastcanon._operations.response.time import initial as initial
    from fastcanon._operations.response.time import simulate as simulate
    from fastcanon._operations.response.time import step as step
    from fastcanon._plots.envelopes import plot_bode as plot_bode
    from fastcanon._plots.envelopes import plot_step as plot_step
    from fastcanon._plots.pole_map import plot_poles as plot_poles

# Names are imported on first use: NumPy, Numba and Arrow together take half a second.
_HOMES = {
    "_jobs.job": ("Job",),
    "_jobs.whole": ("read", "write"),
    "_models.constructors": ("fractions", "ss", "tf", "tf_matrix", "zpk"),
    "_models.status": ("Status", "StatusError", "StatusWarning"),
    "_operations.convert": ("to_tf", "to_zpk", "zeros"),
    "_operations.coordinates": ("ctrb", "dual", "obsv", "transform"),
    "_operations.minimal": ("minimal",),
    "_operations.realize": ("realize",),
    "_operations.poles": ("poles",),
    "_operations.residue": ("residue", "residuez"),
    "_operations.response.analysis": ("analyze",),
    "_operations.response.frequency": ("freqresp",),
    "_operations.response.sampling": ("c2d", "d2c"),
    "_operations.response.step_info": ("step_info",),
    "_operations.response.time": ("impulse", "initial", "simulate", "step"),
    "_plots.envelopes": ("plot_bode", "plot_step"),
    "_plots.pole_map": ("plot_poles",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_import_module(f"{__name__}.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
