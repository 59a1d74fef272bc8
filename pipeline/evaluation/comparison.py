"""How two runs differ, for the command and the dashboard: in what went in, and in the forecasts that came out."""

from dataclasses import dataclass
from itertools import zip_longest

import pandas as pd

from pipeline.evaluation.track_record import held_out_skill
from pipeline.risk.companies import company_risk
from pipeline.risk.periods import forecast_over, over_period
from pipeline.runs.format import Run
from pipeline.runs.reviews import review_of
from pipeline.terms.targets import TARGETS

MODEL = "tsrga"
SIDES = ["first", "second"]


@dataclass(frozen=True)
class Revisions:
    """How one target's forecasts by MODEL moved, in the target's unit for people."""

    months: list[str]  # that both runs forecast; if there are none, `firms` compares each run's own
    changes: pd.Series  # by ticker: first less second, for each firm and month that both forecast
    firms: pd.DataFrame  # by ticker: name, the `first` and `second` over those months, and the `change`, largest first


def revisions(first: Run, second: Run, target: str) -> Revisions:
    runs, shown = (first, second), TARGETS[target].shown
    sides = [_forecasts(first, second, target), _forecasts(second, first, target)]
    pairs = shown(pd.concat(sides, axis=1, keys=SIDES, join="inner"))
    months = sorted(pairs.index.unique("month"))
    periods = [_over(run, side, target, months) for run, side in zip(runs, sides, strict=True)]
    firms = pd.concat(periods, axis=1, keys=SIDES).dropna().rename_axis("ticker")
    names = first.table("firms").drop_duplicates("ticker", keep="last").set_index("ticker").name
    firms = firms.assign(name=names.reindex(firms.index), change=firms["first"] - firms.second)
    changes = (pairs["first"] - pairs.second).set_axis(pairs.index.get_level_values("ticker"))
    return Revisions(months, changes, firms.sort_values("change", key=abs, ascending=False))


def inputs(first: Run, second: Run) -> pd.DataFrame:
    """Return, by name, the data, settings and versions that differ."""
    return differing(_side_by_side(_inputs(first), _inputs(second)))


def results(first: Run, second: Run) -> pd.DataFrame:
    """Return, by name, what each run covers and how it has scored."""
    return _side_by_side(_results(first), _results(second))


def differing(facts: pd.DataFrame) -> pd.DataFrame:
    return facts[facts["first"] != facts.second]


def only_in(run: Run, other: Run) -> list[str]:
    """Return the tickers that `run` forecasts and `other` does not."""
    own, others = (
        {ticker for piece in each.pieces("forecasts") for ticker in piece.ticker.unique()} for each in (run, other)
    )
    return sorted(own - others)


def are_identical(first: Run, second: Run) -> bool:
    """Say whether every forecast and interval of every model is the same."""
    if first.manifest.origins != second.manifest.origins:
        return False
    if first.manifest.format != second.manifest.format:  # their row groups differ
        return first.table("forecasts").equals(second.table("forecasts"))
    pairs = zip_longest(first.pieces("forecasts"), second.pieces("forecasts"))
    return all(one is not None and one.equals(other) for one, other in pairs)


def span(origins: tuple[str, ...] | list[str]) -> str:
    return origins[0] if len(origins) == 1 else f"{origins[0]} to {origins[-1]}"


def written(setting: object) -> str:
    if isinstance(setting, list | tuple):
        return ",".join(map(str, setting))
    return "default" if setting is None else str(setting)


def _forecasts(run: Run, other: Run, target: str) -> pd.Series:
    """A backtest forecasts a month many times: the origins that both runs have count, or else the newest."""
    table = run.table("forecasts", model=MODEL, target=target).dropna(subset="forecast")
    if shared := set(run.manifest.origins) & set(other.manifest.origins):
        return table[table.origin.isin(shared)].set_index(["origin", "month", "ticker"]).forecast
    return table.sort_values("origin").groupby(["month", "ticker"]).forecast.last()


def _over(run: Run, forecasts: pd.Series, target: str, months: list[str]) -> pd.Series:
    """Return each firm's forecast for these months together, or for all of the run's; a backtest has no calibration."""
    grid = forecasts.groupby(["month", "ticker"]).mean().unstack()
    if run.manifest.kind == "backtest" or grid.empty:
        return over_period(target, grid.loc[months or grid.index])
    return forecast_over(target, grid, company_risk(run), months or list(grid.index))


def _side_by_side(first: dict[str, str], second: dict[str, str]) -> pd.DataFrame:
    names = list(first | second)
    return pd.DataFrame([(first.get(name, ""), second.get(name, "")) for name in names], names, SIDES)


def _inputs(run: Run) -> dict[str, str]:
    manifest = run.manifest
    settings = {name.replace("_", " ").capitalize(): written(value) for name, value in manifest.settings.items()}
    versions = {f"Version of {name}": version for name, version in manifest.versions.items()}
    return {"Data fingerprint": manifest.fingerprint} | settings | versions


def _results(run: Run) -> dict[str, str]:
    manifest, backtested = run.manifest, run.table("scores", by="all", model=MODEL).itertuples()
    skills = {name: held_out_skill(errors) for name, errors in manifest.validation.items()}
    return {
        "Kind": manifest.kind,
        "Origin": span(manifest.origins),
        "Prices to": str(manifest.last_price),
        "Firms": str(manifest.firms),
        "Firms with text": str(manifest.firms_with_text),
        **{f"Held-out RMSE, {name}": f"{errors.rmse:.3f}" for name, errors in manifest.validation.items()},
        **{f"Held-out skill against the yardstick, {name}": skill for name, skill in skills.items() if skill},
        **{f"RMSE since, {each.target}": f"{each.rmse:.3f}" for each in review_of(run).scores if each.model == MODEL},
        **{f"Backtest RMSE, {row.target}": f"{row.rmse:.4f}" for row in backtested},
    }
