"""tenkcast simulate"""

from pathlib import Path
from typing import Annotated

import typer

from app.options import WorkspaceOption

MOST = 100_000


def simulate(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            help="Any of 1, 2, 3, 4 (the specifications), logit, poisson, glm (both) and large. Default: all.",
            show_default=False,
        ),
    ] = None,
    size: Annotated[
        str,
        typer.Option(
            help="quick; paper (every published size); the numbers of published sizes, as 1,2; or n=500,p=300."
        ),
    ] = "quick",
    repetitions: Annotated[
        int | None, typer.Option(min=1, max=MOST, metavar="N", help="Default: 2 to 6, by experiment.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed draws the same data on any ranks.")] = 0,
    iterations: Annotated[
        int, typer.Option(min=1, max=MOST, metavar="N", help="Steps of the plotted methods, and of stage two.")
    ] = 500,
    rivals: Annotated[
        bool, typer.Option(help="Also run the Lasso, Hydra, iRRR and L1 fits, which take most of the time.")
    ] = True,
    ranks: Annotated[
        int | None,
        typer.Option(
            min=1, max=4096, metavar="N", help="MPI processes. Default: 2 where bytes are plotted and MPI is there."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where plots and CSV files go. Default: WORKSPACE/simulations.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Rerun the paper's experiments on simulated data, as tables and plots."""
    from app.simulation.running import SimulationRequest, run
    from pipeline.workspace.folder import Workspace

    folder = out.expanduser() if out else Workspace.locate(workspace).root / "simulations"
    run(SimulationRequest(tuple(experiments or ()), size, repetitions, seed, iterations, rivals, folder), ranks)
