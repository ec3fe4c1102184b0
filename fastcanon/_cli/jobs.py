"""The commands that run a `Job`. Each function here declares its own flags, and returns them as options."""

import contextlib
import inspect
import time
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer
from typer import Option

from fastcanon._cli import console
from fastcanon._cli import options as flag
from fastcanon._extras import require

_CONNECT_SECONDS = 10


def residue(tol: flag.Tol = None) -> None:
    """Partial fractions: poles, residues, powers and direct."""


def residuez(tol: flag.Tol = None) -> None:
    """Partial fractions of discrete models, in powers of 1/z."""


def realize(
    form: Annotated[str, Option(help=flag.FORMS)],
    residues: flag.Residues = "C",
    max_cond: Annotated[float, Option(help="How ill-conditioned a step may part close poles.")] = 1e4,
    transformation: Annotated[bool, Option("--transformation", help="Add T, of x_new = T x.")] = False,
) -> None:
    """A canonical state-space form: A, B, C and D."""


def convert(to: Annotated[str, Option(help="tf or zpk.")]) -> None:
    """Polynomials, or zeros, poles and gain."""


def minimal(
    tol: Annotated[float | None, Option(help="Cancel within this relative tolerance.")] = None,
) -> None:
    """The same kind of model at its smallest order."""


def analyze() -> None:
    """Poles, zeros, frequencies, damping, DC gain and stability."""


def step_info() -> None:
    """Rise time, settling time, overshoot, peak and final value."""


def response(
    grid: Annotated[
        str, Option(metavar="START:STOP:COUNT", help="Times, or rad/s. Add :log for even ratios.")
    ],
    kind: Annotated[str, Option(help="step, impulse or frequency.")] = "step",
) -> None:
    """Step, impulse or frequency responses."""


def c2d(dt: Annotated[float, Option(help="The new sample time.")], method: flag.Method = "zoh") -> None:
    """Continuous models to discrete time."""


def d2c(method: flag.Method = "zoh") -> None:
    """Discrete models to continuous time."""


OPERATIONS = (residue, residuez, realize, convert, minimal, analyze, step_info, response, c2d, d2c)


def _run(
    operation: str,
    source: flag.Source,
    target: flag.Target,
    *,
    columns: flag.Columns = None,
    dt: flag.Dt = None,
    variable: flag.Variable = None,
    keep_input: flag.KeepInput = False,
    overwrite: flag.Overwrite = False,
    resume: flag.Resume = False,
    file_format: flag.Format = None,
    threads: flag.Threads = None,
    scheduler: flag.Scheduler = None,
    strict: flag.Strict = False,
    quiet: flag.Quiet = False,
    **options: Any,
) -> None:
    started = time.perf_counter()
    with console.running(quiet):
        from fastcanon._jobs.job import Job
        from fastcanon._jobs.summary import complaints
        from fastcanon._operations.arguments import choice

        with console.usage_errors():
            choice("format", file_format or "parquet", ("parquet", "arrow"))
            job = Job(
                operation,
                columns=columns,
                dt=dt,
                variable=variable,
                keep_input=keep_input,
                threads=threads,
                **options,
            )
        with _client(scheduler) as client, console.progress_bar(operation, quiet) as progress:
            summary = job.run(
                source,
                target,
                overwrite=overwrite,
                resume=resume,
                format=file_format,
                client=client,
                progress=progress,
            )
    all_ok = summary.counts.keys() <= {"ok"}
    for line in [*summary.notices, *complaints(summary)] if not quiet else complaints(summary) * strict:
        console.say(line)
    if not quiet:
        counts = "".join(f", {count:,} {name}" for name, count in summary.counts.items())
        resumed = f" ({summary.resumed:,} files were finished already)" if summary.resumed else ""
        console.say(f"wrote {summary.rows:,} rows in {time.perf_counter() - started:.1f} s{counts}{resumed}")
    raise typer.Exit(console.NOT_ALL_OK if strict and not all_ok else console.WRITTEN)


@contextlib.contextmanager
def _client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise OSError(
            f"{address}: no Dask scheduler answers there: start one with `dask scheduler`, or correct the address"
        ) from None
    with client:
        if not client.nthreads():
            console.say(f"waiting for a worker: start one with `dask worker {address}`")
        yield client


def as_command(operation: Callable[..., None]) -> Callable[..., None]:
    """A command with the paths, the operation's own flags, and the shared ones."""

    def command(**arguments: Any) -> None:
        _run(operation.__name__, **arguments)

    own = inspect.signature(operation).parameters
    _, source, target, *shared, _ = inspect.signature(_run).parameters.values()
    flags = [
        *(p.replace(kind=p.KEYWORD_ONLY) for p in own.values()),
        *(p for p in shared if p.name not in own),
    ]
    command.__signature__ = inspect.Signature([source, target, *flags])  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in (source, target, *flags)}
    command.__doc__ = operation.__doc__
    return command
