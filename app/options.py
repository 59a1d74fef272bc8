"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace", metavar="DIR", help="Where data and runs are kept. Default: TENKCAST_WORKSPACE, else ./data."
    ),
]
RanksOption = Annotated[int | None, typer.Option("--ranks", metavar="N", help="Run TSRGA on N MPI processes.")]


def split_commas(text: str | None) -> tuple[str, ...] | None:
    """Read a flag such as `--models a,b`, keeping the order and dropping repeats."""
    return None if text is None else tuple(dict.fromkeys(part.strip() for part in text.split(",") if part.strip()))


ProtocolOption = Annotated[
    str | None, typer.Option("--protocol", metavar="P", help="pooled (the default), or paper for the published study.")
]
ModelsOption = Annotated[
    str | None,
    typer.Option(
        "--models",
        metavar="A,B",
        help="Any of tsrga, tsrga_no_text, var, gvar, rr, irrr, lasso, har, last_year. Default: all.",
    ),
]
SectionsOption = Annotated[
    str | None, typer.Option("--sections", metavar="7,1A,7A", help="The 10-K items to use as text. Default: 7.")
]
OutOption = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write a .csv or .parquet file.")]
