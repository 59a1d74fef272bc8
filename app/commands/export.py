"""tenkcast export"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from app.options import WorkspaceOption


class Exported(StrEnum):
    prices = "prices"
    filings = "filings"
    panel = "panel"
    companies = "companies"
    membership = "membership"
    earnings = "earnings"


def export(
    kind: Annotated[Exported, typer.Argument(help="What to write; panel is the four monthly targets.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Write stored data to a file that `import` reads back, or write the monthly panel."""
    import tenkcast
    from app.console import open_workspace, say
    from pipeline.store.changes import counted

    rows = tenkcast.export(kind.value, out=out, workspace=open_workspace(workspace))
    say(f"Wrote {counted(rows, 'row')} to {out}.")
