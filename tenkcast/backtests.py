"""Forecasting past years from what was known at the time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

from pipeline.errors import UsageError
from pipeline.progress import Progress
from tenkcast.calling import Folder, Names, Place, destination, explained, listed, opened, reporter, train_settings

if TYPE_CHECKING:
    import pandas as pd

    from pipeline.runs.format import Run


@explained
def backtest(
    years: int | str | Iterable[int],
    *,
    protocol: str | None = None,
    models: Names = None,
    topics: int | str | Iterable[int] | None = None,
    sections: Names = None,
    members_only: bool = False,
    origins: str = "december",
    newcomers: bool = False,
    ranks: int | None = None,
    out: Place | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> pd.DataFrame:
    """Return the forecasts of these years beside their outcomes, as `out` would hold them.

    Each year's model is trained at the December before it; with `origins="monthly"` it also forecasts from January to
    November. `attrs["runs"]` has the ID of the stored run for each number of `topics`. With `newcomers`,
    `attrs["newcomers"]` has records of the skill on firms whose prices are hidden, by months of prices.

    >>> table = tenkcast.backtest(years=range(2020, 2022), models=["har"])
    >>> table.origin.unique().tolist()
    ['2019-12', '2020-12']
    """
    runs = store_backtests(
        years, protocol, models, topics, sections, members_only, origins, newcomers, ranks, out, workspace, progress
    )
    import pandas as pd

    from pipeline.jobs.backtest import forecasts_asked_for

    table = pd.concat(forecasts_asked_for(runs), ignore_index=True)
    table.attrs["runs"] = [run.manifest.id for run in runs]
    if newcomers:
        table.attrs["newcomers"] = runs[-1].table("newcomer_scores").to_dict("records")
    return table


@explained
def store_backtests(
    years: int | str | Iterable[int],
    protocol: str | None = None,
    models: Names = None,
    topics: int | str | Iterable[int] | None = None,
    sections: Names = None,
    members_only: bool = False,
    origins: str = "december",
    newcomers: bool = False,
    ranks: int | None = None,
    out: Place | None = None,
    workspace: Folder = None,
    progress: bool | Progress = True,
) -> list[Run]:
    """Do all of `backtest` but load the forecasts, which from monthly origins take gigabytes."""
    from pipeline.jobs.ranks.running import on_ranks

    chosen_years, folder = parse_years(",".join(_words(years) or ())), opened(workspace)
    settings = train_settings(folder, models, sections, protocol=protocol, ranks=ranks)
    variants = [settings.overridden(topics=count) for count in _words(topics) or [None]]
    file, job, shown = destination(out), "pipeline.jobs.backtest:backtest_from", reporter(progress)
    runs = [
        on_ranks(settings.ranks, job, folder, each, chosen_years, members_only, origins, newcomers, progress=shown)
        for each in variants
    ]
    if file:
        from pipeline.jobs.backtest import forecasts_asked_for
        from pipeline.workspace.pieces import write_pieces

        write_pieces(forecasts_asked_for(runs), file)
    return runs


def _words(numbers: int | str | Iterable[int] | None) -> tuple[str, ...] | None:
    return listed(cast(Names, numbers))


def parse_years(text: str) -> list[int]:
    years: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*((?:19|20)\d\d)(?:\s*-\s*((?:19|20)\d\d))?\s*", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise UsageError(f"--years cannot be {text!r}. Write 2019, 2012-2021 or 2015,2019.")
        years.update(range(int(match[1]), int(match[2] or match[1]) + 1))
    return sorted(years)
