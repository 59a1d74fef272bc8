"""Two runs side by side."""

from dataclasses import dataclass

import pandas as pd

from dashboards.figures.outlook import Outlook
from dashboards.figures.periods import forecast_over
from pipeline.runs.format import Run
from pipeline.terms.targets import TARGETS


@dataclass(frozen=True)
class Revisions:
    months: list[str]  # that both runs forecast; if there are none, each run's own twelve are compared
    firms: pd.DataFrame  # by ticker: name, `first`, `second` and `change` in people's units; largest change first


def revisions(first: Outlook, second: Outlook, target: str) -> Revisions:
    months = [month for month in first.months if month in second.months]
    means = {
        name: forecast_over(target, outlook.ahead[target]["forecast"], outlook.risk, months or outlook.months)
        for name, outlook in (("first", first), ("second", second))
    }
    table = pd.DataFrame(means).dropna()
    table = table.assign(name=first.firms.name.reindex(table.index), change=table["first"] - table.second)
    return Revisions(months, table.sort_values("change", key=abs, ascending=False).rename_axis("ticker"))


def facts(run: Run) -> dict[str, str]:
    """Return what may explain a difference between runs."""
    manifest = run.manifest
    settings = {name.replace("_", " ").capitalize(): _written(value) for name, value in manifest.settings.items()}
    skill = {
        f"{TARGETS[name].label}: held-out skill against HAR": f"{1 - errors.rmse / errors.har_rmse:+z.1%}"
        for name, errors in manifest.validation.items()
        if errors.har_rmse
    }
    return {
        "Prices to": f"{manifest.last_price:%d %B %Y}",
        "Firms": f"{manifest.firms} ({manifest.firms_with_text} with text)",
        "Data fingerprint": manifest.fingerprint,
        **settings,
        **skill,
        "tenkcast version": manifest.versions.get("tenkcast", ""),
    }


def _written(setting: object) -> str:
    if isinstance(setting, list):
        return ", ".join(map(str, setting))
    return "all" if setting is None else str(setting)
