"""The command line. Nothing heavy is imported until a command runs, so that --help is quick."""

import gc
from typing import Annotated

import typer
from typer import Argument, Option

from fastcanon._cli import console, jobs
from fastcanon._cli import options as flag
from fastcanon._version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fastcanon {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Canonical state-space forms and partial fractions for millions of linear systems.

    Exit status: 0 written, 1 could not run, 2 usage, 3 written but --strict saw a row that is not ok.
    """


for _operation in jobs.OPERATIONS:
    app.command(_operation.__name__.replace("_", "-"))(jobs.as_command(_operation))


@app.command()
def show(
    file: Annotated[str | None, Argument(metavar="[FILE]", help="A table or a folder of them.")] = None,
    num: Annotated[str | None, Option(help="Instead of a file, one numerator: 1,7,2")] = None,
    den: Annotated[str | None, Option(help="Its denominator: 1,9,26,24")] = None,
    form: Annotated[str | None, Option(help=f"Show this form: {flag.FORMS}")] = None,
    residues: flag.Residues = "C",
    rows: Annotated[int, Option(min=0, help="How many systems to show.")] = 3,
    columns: flag.Columns = None,
    dt: flag.Dt = None,
    variable: flag.Variable = None,
    threads: flag.Threads = None,
    quiet: flag.Quiet = False,
) -> None:
    """Counts by status and order, and a few systems; or one system."""
    with console.running(quiet):
        from fastcanon._cli import display
        from fastcanon._jobs.job import Job
        from fastcanon._tables.sources import reading_from

        with console.usage_errors():
            if (num is None) != (den is None) or (file is None) == (num is None):
                raise ValueError("give either a FILE, or both --num and --den")
            shared = {"columns": columns, "dt": dt, "variable": variable, "threads": threads}
            operation = (
                {"operation": "realize", "form": form, "residues": residues}
                if form
                else {"operation": "residue"}
            )
            job, reading = Job(**operation, **shared), reading_from(columns, dt, variable)  # type: ignore[arg-type]
            typed = None if num is None or den is None else display.typed_system(num, den)
        lines = (
            display.one_system(typed, job, reading)
            if file is None
            else display.table(file, reading, job if form else None, rows)
        )
        for line in lines:
            print(console.printable(line))


@app.command()
def plot(
    file: flag.Source,
    target: Annotated[str, Argument(metavar="OUT", help="A .png, .svg or .pdf file.")],
    kind: Annotated[str, Option(help="poles, step or bode.")] = "poles",
    grid: Annotated[
        str | None, Option(metavar="START:STOP:COUNT", help="Times, or rad/s.  [default: chosen]")
    ] = None,
    output: Annotated[int, Option(min=0, help="Of a MIMO model, the output to show, from 0.")] = 0,
    source: Annotated[int, Option("--input", min=0, help="And the input.")] = 0,
    columns: flag.Columns = None,
    dt: flag.Dt = None,
    variable: flag.Variable = None,
    overwrite: flag.Overwrite = False,
    threads: flag.Threads = None,
    quiet: flag.Quiet = False,
) -> None:
    """A pole map, or a step or Bode envelope, of a whole sweep."""
    with console.running(quiet):
        from fastcanon._operations.arguments import choice, grid_from
        from fastcanon._plots.files import KINDS, plot_file
        from fastcanon._tables.sources import reading_from

        with console.usage_errors():
            choice("kind", kind, KINDS)
            reading, points = reading_from(columns, dt, variable), None if grid is None else grid_from(grid)
        plot_file(file, target, kind, reading, points, (output, source), overwrite, threads)
    if not quiet:
        console.say(f"wrote {target}")


def main() -> None:
    # Importing Numba makes half a million lasting objects; collecting among them costs a third of start-up.
    gc.set_threshold(200_000)
    try:
        app(prog_name="fastcanon")
    finally:
        gc.freeze()
