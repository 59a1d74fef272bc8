"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from pipeline.models.table import MODELS

WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace", metavar="DIR", help="Where data and runs are kept. Default: TENKCAST_WORKSPACE, else ./data."
    ),
]
RanksOption = Annotated[int | None, typer.Option("--ranks", metavar="N", help="Run TSRGA on N MPI processes.")]


ProtocolOption = Annotated[
    str | None, typer.Option("--protocol", metavar="P", help="pooled (the default), or paper for the published study.")
]
ModelsOption = Annotated[
    str | None,
    typer.Option(
        "--models",
        metavar="A,B",
        help=f"Any of {', '.join(MODELS)}. Default: all.",
    ),
]
SectionsOption = Annotated[
    str | None, typer.Option("--sections", metavar="7,1A,7A", help="The 10-K items to use as text. Default: 7.")
]
OutOption = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write a .csv or .parquet file.")]
