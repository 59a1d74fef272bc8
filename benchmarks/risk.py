"""`tenkcast risk` beside GJR-GARCH, RiskMetrics and Ledoit-Wolf, and what it costs.

python benchmarks/risk.py peers DATA_DIR [--every 5] [--sample 40]    needs arch; prices, companies and membership
python benchmarks/risk.py cost [--firms 5000]                         simulated returns

`peers` trains on prices alone at every fifth month from December 2011, and scores the index's members of the time
that have four years of prices. A figure is tenkcast's loss over the peer's, with a 90% interval from resampling
calendar years. GARCH is fitted to a random sample of the firms, from which the portfolios are drawn too.
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import tenkcast
from pipeline.features.panel import monthly_panel
from pipeline.risk.calibration import PERIODS
from pipeline.risk.estimation.building import calibrated_tables
from pipeline.risk.tail import MonthlyResiduals, tail_risk
from pipeline.runs.selection import chosen_run
from pipeline.terms.targets import MARKET
from pipeline.terms.targets import TRADING_DAYS as YEAR
from pipeline.workspace.folder import Workspace

STALE_OR_SECOND_CLASS = ["GOOG", "FOX", "NWS", "DISCK", "UA", "SW", "AMCR", "FERG"]
SHAPES = {"one stock": np.ones(1), "20 stocks": np.full(20, 0.05), "long-short": np.repeat([0.1, -0.1], 10)}


def garch_variances(returns: pd.Series, distribution: str) -> np.ndarray:
    """Return the daily variances of the next year, from up to ten years of returns."""
    from arch import arch_model

    model = arch_model(100 * returns.dropna().tail(10 * YEAR), p=1, o=1, q=1, dist=distribution, rescale=False)
    return model.fit(disp="off", show_warning=False).forecast(horizon=YEAR).variance.iloc[-1].to_numpy() / 1e4


def decayed(past: np.ndarray, decay: float) -> np.ndarray:
    weights = decay ** np.arange(len(past))[::-1]
    return YEAR * (past.T * weights) @ past / weights.sum()


def rescaled(covariance: np.ndarray, variances: np.ndarray) -> np.ndarray:
    scales = np.sqrt(variances / np.diag(covariance))
    return covariance * np.outer(scales, scales)


def qlike(ratios: np.ndarray) -> float:
    return float(np.mean(ratios - np.log(ratios) - 1))


def least_variance(covariance: np.ndarray, later: np.ndarray) -> float:
    weights = np.linalg.solve(covariance, np.ones(len(covariance)))
    return float(np.var(later @ weights / weights.sum(), ddof=1))


def at_origin(work: Path, returns: pd.DataFrame, names: pd.Index, origin: pd.Period, sample: int) -> Iterator[tuple]:
    """Yield the period, a measure, a peer (or None), our loss or figure, and the peer's."""
    from sklearn.covariance import ledoit_wolf

    rng, before = np.random.default_rng(origin.ordinal), returns.loc[: origin.end_time]
    past, some = before[names].tail(4 * YEAR).to_numpy(), rng.permutation(len(names))[:sample]
    baskets = np.array([rng.permutation(sample) < 20 for _ in range(100)]).T / 20
    shrunk, block = YEAR * ledoit_wolf(past)[0], np.ix_(some, some)
    whole = {"Ledoit-Wolf": shrunk} | {f"RiskMetrics {decay}": decayed(past, decay) for decay in (0.94, 0.97)}
    paths = {kind: np.array([garch_variances(before[name], kind) for name in names[some]]) for kind in ("normal", "t")}
    for months in PERIODS:
        period = returns.loc[(origin + 1).start_time : (origin + months).end_time]
        later, market = period[names].to_numpy(), period[MARKET].to_numpy()
        table = tenkcast.risk(months=months, workspace=work)
        ours, firms = table.covariance().loc[names, names].to_numpy(), table.set_index("ticker").loc[names]
        realised = YEAR * np.cov(later.T)
        volatility, beta = np.sqrt(np.diag(realised)), np.polyfit(market, later, 1)[0]
        yield months, "companies: realised / forecast", None, np.mean(volatility / firms.volatility), 1
        yield months, "companies: covered", None, np.mean((volatility > firms.lower) & (volatility < firms.upper)), 1
        yield months, "beta: covered", None, np.mean((beta > firms.beta_lower) & (beta < firms.beta_upper)), 1
        yield months, "beta: realised - forecast", None, np.mean(beta - firms.beta), 1
        for shape in ("20 stocks", "long-short") * 3:
            held = pd.Series(SHAPES[shape], rng.choice(names, 20, replace=False))
            risk, happened = (
                tenkcast.risk(held, months=months, workspace=work).portfolio,
                (period[held.index] @ held).std() * YEAR**0.5,
            )
            yield months, f"{shape}: realised / forecast", None, happened / risk.volatility, 1
            yield months, f"{shape}: covered", None, risk.lower < happened < risk.upper, 1

        peers = {name: matrix[block] for name, matrix in whole.items()}
        for kind, path in paths.items():  # with constant correlations
            peers[f"GJR-GARCH {kind}"] = rescaled(shrunk[block], YEAR * path[:, : len(later)].mean(axis=1))
        for name, matrix in peers.items():
            for measure, weights in (("companies", np.eye(sample)), ("portfolios", baskets)):
                true, *forecasts = (
                    np.sum(weights * (each @ weights), axis=0) for each in (realised[block], ours[block], matrix)
                )
                yield months, f"QLIKE of {measure}", name, *(qlike(true / each) for each in forecasts)
        # RiskMetrics' own matrix of 400 stocks is singular, so it lends its variances to Ledoit-Wolf's correlations.
        for name in ("Ledoit-Wolf", "RiskMetrics 0.97"):
            theirs = rescaled(shrunk, np.diag(whole[name]))
            yield months, "minimum variance", name, least_variance(ours, later), least_variance(theirs, later)


def peers(data: Path, work: Path, every: int, sample: int) -> None:
    prices, spells = (
        pd.read_parquet(data / "prices.parquet"),
        pd.read_csv(data / "membership.csv", keep_default_na=False),
    )
    tenkcast.import_companies(data / "companies.csv", workspace=work, progress=False)
    tenkcast.import_prices(prices, workspace=work, progress=False)
    close = prices.assign(date=pd.to_datetime(prices.date)).pivot(index="date", columns="ticker", values="adj_close")
    returns, rows = close.dropna(subset=MARKET).pct_change(), []
    for origin in pd.period_range("2011-12", returns.index[-1].to_period("M") - 12, freq="M")[::every]:
        day = str(origin.end_time.date())
        members = spells.ticker[(spells.start_date <= day) & ((spells.end_date == "") | (spells.end_date > day))]
        priced = returns.loc[: (origin + 12).end_time].tail(5 * YEAR + 5).notna().all()
        tenkcast.train(as_of=origin, models=["tsrga"], workspace=work, progress=False)
        names = priced.index[priced].intersection(members).intersection(tenkcast.risk(workspace=work).ticker)
        found = at_origin(work, returns, names.difference(STALE_OR_SECOND_CLASS), origin, sample)
        rows += [((origin + 1).year, *row) for row in found]
    table = pd.DataFrame(rows, columns=["year", "months", "measure", "peer", "ours", "theirs"]).astype({"ours": float})
    print(table[table.peer.isna()].pivot_table("ours", "measure", "months").round(2).to_string())
    for (measure, peer, months), losses in table.groupby(["measure", "peer", "months"]):
        years = losses.groupby("year")[["ours", "theirs"]].sum()
        drawn = years.to_numpy()[np.random.default_rng(0).integers(len(years), size=(2000, len(years)))].sum(axis=1)
        ratios = np.r_[years.ours.sum() / years.theirs.sum(), np.quantile(drawn[:, 0] / drawn[:, 1], [0.05, 0.95])]
        ratio, low, high = np.sqrt(ratios) if measure == "minimum variance" else ratios
        wins = ", ".join(map(str, years.index[years.theirs < years.ours])) or "no year"
        print(f"{measure:20} {peer:17} {months:2} months  {ratio:.2f} [{low:.2f}, {high:.2f}]  it wins in {wins}")
    breaches(work)


def breaches(work: Path) -> None:
    """Print the record of the value at risk of random portfolios, at the last run."""
    firms, rng = tenkcast.risk(workspace=work).set_index("ticker"), np.random.default_rng(0)
    past = MonthlyResiduals.from_table(chosen_run(Workspace(work), None).table("risk_residuals"), firms.index)
    for shape, weights in SHAPES.items():
        drawn = (pd.Series(weights, rng.choice(firms.index, len(weights), replace=False)) for _ in range(100))
        tails = pd.concat(tail_risk(past, held, firms.sector)[0] for held in drawn).groupby("confidence")
        for confidence, rows in tails:
            rate, ratio = (
                rows.breaches.sum() / rows.months_tested.sum(),
                np.average(rows.shortfall_ratio.fillna(0), weights=rows.breaches),
            )
            print(f"{shape:10} {confidence:.0%} breached in {rate:.1%} of months, by {ratio:.2f} of the shortfall")


def cost(firms: int) -> None:
    """Print what building the tables takes, for twenty years of simulated returns of which a fifth start late."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2002-01-01", "2021-12-31")
    tickers, sectors = pd.Index([f"SIM{number:04}" for number in range(firms)]), rng.integers(11, size=firms)
    market = rng.normal(0, 0.01, (len(days), 1))
    returns = market + rng.normal(0, 0.005, (len(days), 11))[:, sectors] + rng.normal(0, 0.015, (len(days), firms))
    close = np.cumprod(1 + np.c_[market, returns], axis=0)
    close[:-500, 1::5] = np.nan
    long = pd.DataFrame(close, days.rename("date"), pd.Index([MARKET, *tickers], name="ticker")).stack()
    panel = monthly_panel(long.reset_index(name="adj_close").assign(volume=1.0))
    keys = pd.MultiIndex.from_product(
        [tickers, ["volatility", "beta"], range(1, 13)], names=["ticker", "target", "horizon"]
    )
    forecasts = keys.to_frame(index=False).assign(model="tsrga", forecast=-8.0, lower=-9.0, upper=-7.0)
    tracemalloc.start()
    began = time.process_time()
    tables = calibrated_tables(
        panel, {}, {"forecasts": forecasts, "firms": pd.DataFrame({"ticker": tickers, "sector": sectors})}
    )
    seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    size = sum(len(table.to_parquet()) for table in tables.values())
    print(f"{firms:,} simulated firms: {seconds:.1f} CPU-s, {peak / 1e9:.2f} GB more, {size / 1e6:.1f} MB stored")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cases = parser.add_subparsers(dest="case", required=True)
    against = cases.add_parser("peers")
    against.add_argument("data", type=Path)
    against.add_argument("--every", type=int, default=5, help="months between origins")
    against.add_argument("--sample", type=int, default=40, help="firms to fit GARCH to; at least 20")
    cases.add_parser("cost").add_argument("--firms", type=int, default=5000)
    arguments = parser.parse_args()
    if arguments.case == "cost":
        return cost(arguments.firms)
    warnings.filterwarnings("ignore", "The weights add up")
    with tempfile.TemporaryDirectory() as scratch:
        peers(arguments.data, Path(scratch), arguments.every, arguments.sample)


if __name__ == "__main__":
    main()
