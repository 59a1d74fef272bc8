"""Training, by hand or with nobody watching."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pipeline.progress import Progress
from tenkcast.calling import Folder, Names, explained, opened, reporter, train_settings

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.jobs.retraining.attempt import Retraining
    from pipeline.runs.format import Run


@explained
def train(
    *,
    as_of: str | pd.Period | None = None,
    protocol: str | None = None,
    topics: int | None = None,
    models: Names = None,
    sections: Names = None,
    ranks: int | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> Run:
    """Fit the models at `as_of`, by default the last completed month, and make their forecasts current.

    >>> run = tenkcast.train(as_of="2020-12", models=["tsrga"])
    >>> run.manifest.origin
    '2020-12'
    """
    from pipeline.jobs.ranks.running import on_ranks
    from pipeline.terms.months import parse_month

    origin, folder = None if as_of is None else parse_month(str(as_of)), opened(workspace)
    settings = train_settings(folder, models, sections, protocol=protocol, topics=topics, ranks=ranks)
    job = "pipeline.jobs.publishing:train_and_publish"
    return on_ranks(settings.ranks, job, folder, settings, origin, progress=reporter(progress))


@explained
def retrain(
    *,
    if_due: bool = False,
    no_refresh: bool = False,
    ranks: int | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> Retraining | None:
    """Refresh, train, and make the run current if it passes its checks. A failure is logged and alerted, then raised.

    With `if_due`, do only what the schedule calls for, and return None if that is nothing.

    >>> tenkcast.retrain(no_refresh=True).run.manifest.origin
    '2021-12'
    """
    from pipeline.jobs.retraining.unattended import retrain_and_report

    return retrain_and_report(opened(workspace), if_due, not no_refresh, ranks, reporter(progress))
