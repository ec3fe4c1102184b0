"""A picture file from a table."""

import io
import posixpath

from fastcanon._jobs.outputs import atomic_file, check_target
from fastcanon._jobs.paths import UNWRITABLE, Place, errors_naming
from fastcanon._models.batch import Array
from fastcanon._plots import envelopes, modes, pole_map
from fastcanon._plots.file_sweep import sweep_in
from fastcanon._plots.sample import new_axes
from fastcanon._tables.sources import Reading

_DPI = 130


def plot_file(
    source: str,
    target: str,
    kind: str,
    reading: Reading,
    grid: Array | None,
    channel: tuple[int, int],
    overwrite: bool,
    threads: int | None,
    x: str | None = None,
) -> None:
    sizes = {"poles": pole_map.SIZE, "step": envelopes.STEP_SIZE, "bode": envelopes.BODE_SIZE, "modes": modes.SIZE}
    stacked = kind in ("bode", "modes")
    axes, place = new_axes(1 + stacked, sizes[kind], managed=False), Place.of(target)
    figure = (axes[0] if stacked else axes).figure
    suffix = posixpath.splitext(place.base)[1][1:].lower()
    if suffix not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"{place.name}: its suffix names no picture format: end it in .png, .svg or .pdf")
    check_target(place, overwrite)
    with atomic_file(place, overwrite) as stream:
        if kind == "modes":
            modes.draw_file(source, x, reading, axes, threads)
        else:
            sweep = sweep_in(Place.of(source), reading, threads)
            with errors_naming(Place.of(source)):
                if kind == "poles":
                    pole_map.draw_poles(sweep, axes)
                else:
                    (envelopes.draw_step if kind == "step" else envelopes.draw_bode)(sweep, axes, grid, channel)
        picture = io.BytesIO()
        figure.savefig(picture, format=suffix, dpi=_DPI)
        with errors_naming(place, UNWRITABLE):
            stream.write(picture.getvalue())
