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


def export(
    kind: Annotated[Exported, typer.Argument(help="What to write; panel is the four monthly targets.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file.")],
    workspace: WorkspaceOption = None,
) -> None:
    """Write stored data to a file that `import` reads back, or write the monthly panel."""
    from app.console import open_workspace, say
    from pipeline.jobs.exporting import export_table
    from pipeline.store import Store
    from pipeline.store.changes import counted
    from tenkcast.display import shown

    rows = export_table(Store(open_workspace(workspace)), kind.value, out.expanduser(), shown())
    say(f"Wrote {counted(rows, 'row')} to {out}.")
