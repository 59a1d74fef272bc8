"""tenkcast retrain"""

from typing import Annotated

import typer

from app.options import RanksOption, WorkspaceOption


def retrain(
    if_due: Annotated[
        bool, typer.Option("--if-due", help="Only what is due: the yearly retraining or the monthly update.")
    ] = False,
    no_refresh: Annotated[bool, typer.Option("--no-refresh", help="Train on the store as it is.")] = False,
    ranks: RanksOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Refresh, train, score earlier runs, and make the new run current if it passes its checks."""
    import tenkcast
    from app import console
    from pipeline.jobs.ranks.running import lead
    from pipeline.jobs.retraining.due import due_date
    from pipeline.workspace.folder import Workspace
    from pipeline.workspace.settings import load_settings

    def work() -> None:
        opened = Workspace.locate(workspace)
        done = tenkcast.retrain(if_due=if_due, no_refresh=no_refresh, ranks=ranks, workspace=opened)
        if done is None:
            return console.say(f"No retraining is due until {due_date(opened, load_settings(opened).retrain)}.")
        from app import refresh_report, reports, run_reports

        if done.refreshed:
            console.say("\n".join(refresh_report.summary_lines(done.refreshed)) + "\n")
        run_reports.show_outcomes(done.scored)
        reports.show_training(done.run)
        console.say(f"Run {done.run.manifest.id} passed its checks and is now current.")

    lead(work)
