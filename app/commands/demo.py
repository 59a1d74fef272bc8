"""tenkcast demo"""

import shlex
from typing import Annotated

import typer

from app.options import WorkspaceOption

BACKTEST_YEARS = 3
TOPICS = 20  # the simulated filings have few words


def demo(
    no_dashboard: Annotated[bool, typer.Option("--no-dashboard", help="Stop before serving the dashboard.")] = False,
    port: Annotated[int | None, typer.Option(metavar="N", min=1, max=65535, help="The dashboard's port.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Run the whole job on simulated firms, in a workspace of their own (default: data/demo)."""
    from app import backtest_report, console, outlook
    from pipeline.jobs.backtest import backtest
    from pipeline.jobs.demo import NEWCOMER_MONTHS, populate
    from pipeline.jobs.publishing import train_and_publish
    from pipeline.runs import selection
    from pipeline.store import Store
    from pipeline.workspace.folder import Workspace
    from pipeline.workspace.settings import TrainSettings
    from tenkcast.display import shown

    opened = Workspace(workspace or Workspace.locate().root / "demo")
    progress, settings = shown(), TrainSettings(topics=TOPICS)
    if not opened.simulated or Store(opened).filings().empty:
        with progress.step("Simulating a market and its filings"):
            populate(opened, newcomers=NEWCOMER_MONTHS)
    with opened.writing():
        run = train_and_publish(opened, settings, progress=progress)
        year = int(run.manifest.origin[:4])
        few_models = settings.overridden(models=("tsrga", "tsrga_no_text", "gvar", "har", "last_year"))
        record = backtest(opened, few_models, range(year - BACKTEST_YEARS, year), progress=progress)

    backtest_report.show_backtests([record])
    firms = run.table("firms")
    first = [*firms.ticker[:1], *firms.ticker[firms.basis == "text"][:1]]
    outlook.show_companies(run, selection.forecasts(run, first, "tsrga"), first)
    console.say(f"To explore it, add --workspace {shlex.quote(str(opened.root))} to any command.")
    if not no_dashboard:
        from app.commands.dashboard import dashboard

        dashboard(port=port, workspace=opened.root)
