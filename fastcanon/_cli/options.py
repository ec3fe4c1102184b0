"""The flags that commands share."""

from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]

FORMS = "modal, jordan, controllable, observable, controller, observer, controllable-companion or observable-companion"


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def switch(name: str, text: str) -> Decorator:
    return click.option(name, is_flag=True, help=text)


def one_of(name: str, choices: tuple[str, ...], text: str, **settings: Any) -> Decorator:
    return click.option(name, type=click.Choice(choices), help=text, **settings)


paths = together(click.argument("source", metavar="IN"), click.argument("target", metavar="OUT"))
dt = click.option("--dt", type=float, help="The sample time of all rows, in place of a dt column.")
overwrite = switch("--overwrite", "Replace an existing output.")
residues = one_of("--residues", ("C", "B"), "Where modal and jordan put the residues.", default="C")
merging = click.option("--tol", type=float, help="Merge poles within this relative distance.")
method = one_of("--method", ("zoh", "tustin", "bilinear"), "Zero-order hold, or the bilinear map.", default="zoh")
common = together(
    click.option("--columns", metavar="SPEC", help="Where the model is: num=b,den=a or num=b1+b0,den=a2+a1+a0."),
    one_of("--variable", ("s", "z", "z^-1"), "z^-1 where coefficients ascend in 1/z."),
    click.option("--threads", type=click.IntRange(1), metavar="N", help="Threads to compute on; all cores by default."),
    click.option("--quiet", "-q", is_flag=True, help="Print errors only."),
)
for_jobs = together(
    switch("--keep-input", "Keep the model's columns in the output."),
    overwrite,
    switch("--resume", "Finish a folder job that was interrupted."),
    one_of("--format", ("parquet", "arrow"), "Of the output; by default its name, or each input, decides."),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address."),
    switch("--strict", "Exit with status 3 if any row is not ok."),
    common,
)
