"""The published track record: the index's members at the time, from monthly origins. Prints docs/accuracy.md's tables.

    python benchmarks/record.py ../shared/sp500 WORKSPACE [--years 2012-2021] [--models tsrga,har] [--stored]

The folder's files, former members and earnings dates included, are imported into WORKSPACE, which the dashboard can
then show. `--stored` prints the tables of its newest backtest instead.
"""

import argparse
import resource
import time
from pathlib import Path

import pandas as pd

import tenkcast
from pipeline.evaluation import scoring
from pipeline.evaluation.members import members_on
from pipeline.evaluation.track_record import TrackRecord, with_interval
from pipeline.runs import catalogue
from pipeline.store import Store
from pipeline.terms.targets import TARGETS
from pipeline.workspace.folder import Workspace
from tenkcast.backtests import store_backtests

RECENT_YEARS = 3


def fill(workspace: Workspace, data: Path) -> None:
    tenkcast.import_companies(data / "companies.csv", workspace=workspace)
    tenkcast.import_membership(data / "membership.csv", workspace=workspace)
    tenkcast.import_prices([data / "prices.parquet", data / "leavers.parquet"], workspace=workspace)
    tenkcast.import_filings(data / "filings.parquet", workspace=workspace)
    tenkcast.import_earnings(data / "earnings.csv", workspace=workspace)


def written(rows: pd.DataFrame, column: str = "skill", decimals: int = 1) -> pd.Series:
    cells = (with_interval(*row, decimals) for row in rows[[column, "lower", "upper"]].to_numpy())
    return pd.Series(cells, rows.target, dtype="str")


def summary(record: TrackRecord) -> dict[str, pd.Series]:
    def own(rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows.model == record.model]

    tallies, scores = record.run.table("tallies"), own(record.scores)
    overall, years = scores[scores.by == "all"].set_index("target"), scores[scores.by == "year"]
    first = years.key.max() - RECENT_YEARS + 1
    recent = scoring.skills(tallies[tallies.origin >= f"{first - 1}-12"]).query("by == 'all' and part == 'all'")
    won = own(record.skill("year")).groupby("target").skill.agg(lambda skill: f"{(skill > 0).sum()} of {len(skill)}")
    sums = own(tallies).assign(market=lambda rows: (rows.forecast - rows.actual) ** 2 / rows.rows).groupby("target")
    worst, gains = years.loc[years.groupby("target").coverage.idxmin()].set_index("target"), record.text_gain
    return {
        "Skill against the yardstick": written(own(record.skill())),
        "across firms": written(own(record.skill(part="firms"))),
        "on the market's level": written(own(record.skill(part="market"))),
        "one month ahead": written(own(record.skill("horizon")).query("key == 1")),
        f"in {first}-{years.key.max()}": written(own(recent[recent.rival == record.rival])),
        "Skill against HAR": written(own(record.skill(rival="har"))),
        "Years won": won,
        "Market's share of error": (sums.market.sum() / sums.squared.sum()).map("{:.0%}".format),
        "Rank correlation": overall.rank_correlation.dropna().map("{:z.2f}".format),
        "Inside the 80% interval": overall.coverage.map("{:.1%}".format),
        "in the worst year": worst.coverage.map("{:.0%}".format) + worst.key.map(" ({})".format),
        "Text's gain": gains[gains.firms == "with_text"].set_index("target").gain.map("{:z.2%}".format),
        "were it always used": written(gains[gains.firms == "forced"], "gain", 2),
    }


def members_forecast(record: TrackRecord, workspace: Workspace) -> pd.Series:
    """Return, by origin, the share of the index's members that have a forecast."""
    firms, membership = record.run.table("firms"), Store(workspace).membership()
    counts = firms[firms.reason.isna()].groupby("origin").size()
    return counts / [len(members_on(membership, pd.Period(origin).end_time)) for origin in counts.index]


def show(corner: str, rows: dict[str, pd.Series], targets: list[str]) -> None:
    labels = [corner, *(TARGETS[name].label for name in targets)]
    print(f"\n| {' | '.join(labels)} |\n" + "|---" * len(labels) + "|")
    for name, cells in rows.items():
        print(f"| {name} | " + " | ".join(cells.reindex(targets).fillna("")) + " |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--years", default="2012-2021")
    parser.add_argument("--models", help="default: all")
    parser.add_argument("--stored", action="store_true")
    options = parser.parse_args()
    workspace = Workspace(options.workspace)
    if not options.stored:
        fill(workspace, options.data)
        wall, cpu = time.perf_counter(), time.process_time()
        flags = {"models": options.models, "members_only": True, "origins": "monthly"}
        store_backtests(options.years, workspace=workspace, **flags)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{time.perf_counter() - wall:.0f} s, {time.process_time() - cpu:.0f} s of CPU, peak {peak:.1f} GB")

    record = TrackRecord.of(catalogue.latest_backtest(workspace))
    shares, overall = members_forecast(record, workspace), record.scores[record.scores.by == "all"]
    print(f"{record.run.manifest.years}: {record.setting}. {len(shares)} origins, {overall.rows.max():,} forecasts.")
    print(f"Members with a forecast: {shares.mean():.1%}, and at least {shares.min():.1%}. {record.on_returns()}")
    rows = summary(record)
    print("Return: " + "; ".join(f"{name}: {cells['return']}" for name, cells in rows.items() if "return" in cells))
    show(f"`{record.model}`", rows, [name for name in TARGETS if name != "return"])
    rmse = overall.set_index(["model", "target"]).rmse.map("{:.4f}".format)
    show("RMSE", {f"`{model}`": rmse[model] for model in record.models if model != "tsrga_no_text"}, list(TARGETS))


if __name__ == "__main__":
    main()
