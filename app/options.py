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
