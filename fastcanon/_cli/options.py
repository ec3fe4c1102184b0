"""The flags that commands share."""

from typing import Annotated

from typer import Argument, Option

Source = Annotated[
    str, Argument(metavar="IN", help="A Parquet, Arrow or CSV file, a folder of them, or a URI.")
]
Target = Annotated[str, Argument(metavar="OUT", help="A .parquet or .arrow file; for a folder, a folder.")]
Threads = Annotated[int | None, Option(min=1, help="Threads to compute on.  [default: all cores]")]
Dt = Annotated[float | None, Option(help="The sample time of all rows, in place of a dt column.")]
Variable = Annotated[str | None, Option(help="s, z, or z^-1 where coefficients ascend in 1/z.")]
Columns = Annotated[str | None, Option(help="Where the model is: num=b,den=a or num=b1+b0,den=a2+a1+a0.")]
KeepInput = Annotated[bool, Option("--keep-input", help="Keep the model's columns in the output.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an existing output.")]
Resume = Annotated[bool, Option("--resume", help="Finish a folder job that was interrupted.")]
Format = Annotated[str | None, Option("--format", help="parquet or arrow.  [default: by the file's name]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Strict = Annotated[bool, Option("--strict", help="Exit with status 3 if any row is not ok.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print errors only.")]
Tol = Annotated[float | None, Option(help="Merge poles within this relative distance.")]
Residues = Annotated[str, Option(help="C or B: where modal and jordan put the residues.")]
Method = Annotated[str, Option(help="zoh or tustin.")]

FORMS = "modal, jordan, controllable, observable, controller, observer, controllable-companion or observable-companion."
