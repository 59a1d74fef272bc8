"""A simulated market, and 10-Ks whose words tell of the coming year's volatility. No real firm is in it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError
from pipeline.store import Store
from pipeline.terms.targets import MARKET
from pipeline.workspace.folder import Workspace

SECTOR_WORDS = {
    "Energy": "barrel crude drilling exploration gas pipeline refinery reserves rig wells",
    "Financials": "borrower collateral deposits insurance lending loans mortgage premiums securities underwriting",
    "Health Care": "clinical diagnostic dosage hospital patients pharmacy physician therapy trials vaccine",
    "Industrials": "aerospace backlog engines fleet freight logistics machinery plants steel turbines",
    "Information Technology": "cloud devices hardware licence network platform servers software subscription",
    "Utilities": "electricity generation grid megawatt ratepayers regulator solar tariff transmission water",
}
TROUBLED_WORDS = "covenant default disruption downgrade impairment lawsuit restructuring shortfall uncertainty waiver"
CALM_WORDS = "consistent contracted diversified dividend durable predictable recurring renewal stable steady"
# What a firm says when its lasting volatility, or its beta, is high; and when it is low.
CHARACTER_WORDS = (
    ("convertible deficit emerging losses unproven warrants", "buyback established mature pension seasoned surplus"),
    ("cyclical discretionary downturn recession sensitive", "defensive essential necessities resilient staple"),
)
COMMON_WORDS = """accounting acquisition assets capital cash company compared costs customers debt decrease earnings
    employees estimates expenses fiscal growth income increase interest investment liabilities margin market operating
    operations payments period prices products quarter rate results revenue sales segment services shares tax year"""
WORDS_A_FILING = 400
WORDS_A_TRAIT = 16
LEAD = 8  # months from a filing to the volatility that it tells of
WITH_TEXT = 0.9  # share of the firms
NEWCOMER_MONTHS = (0, 0, 1, 3, 8, 14)  # of prices


def populate(
    workspace: Workspace,
    firms: int = 90,
    years: int = 13,
    end: pd.Period | None = None,
    seed: int = 0,
    newcomers: Sequence[int] = (),
) -> None:
    """Fill a new workspace, labelled as simulated, with data up to `end`, by default last month.

    The last firms that have text become `newcomers`, with only so many months of prices each. All filings then
    also tell of their firm's lasting level of risk, which is what a newcomer's forecast needs from them.
    """
    if workspace.exists and not workspace.simulated:
        raise TenkcastError(f"{workspace.root} holds real data. Give the demo a folder of its own with --workspace.")
    rng = np.random.default_rng(seed)
    end = end or pd.Period.now("M") - 1
    months = pd.period_range(end=end, periods=12 * years)
    companies = pd.DataFrame(
        {
            "ticker": [f"SIM{number:03}" for number in range(1, firms + 1)],
            "sector": np.resize(list(SECTOR_WORDS), firms),
            "cik": 9_000_000_000 + np.arange(firms),  # far above any that the SEC has given out
        }
    )
    companies["name"] = "Simulated " + companies.sector + " " + companies.ticker.str[3:]
    # A firm files in its own month each year, and tells of twelve months that begin LEAD months later.
    companies["filing_month"] = rng.integers(12, size=firms)
    outlook = rng.normal(size=(years + 2, firms))
    prices, filings = _prices(rng, companies, months, outlook), _filings(rng, companies, months, outlook)
    if newcomers:
        filings["item_7"] += _characters(rng, prices, filings.ticker)
    listed = pd.Series(months[0].start_time, companies.ticker)
    for ticker, priced in zip(filings.ticker.unique()[::-1], newcomers, strict=False):
        listed[ticker] = (end + 1 - priced).start_time
        filings = filings[(filings.ticker != ticker) | (filings.filing_date >= (end - priced - 12).start_time)]
    members = listed[listed <= end.end_time].rename("start_date").reset_index()
    store = Store(workspace)
    with workspace.writing(simulated=True):
        store.add_companies(companies.drop(columns="filing_month"))
        store.add_membership(members.assign(end_date=pd.NaT))
        store.replace_prices(prices[~(prices.date < prices.ticker.map(listed))])
        store.add_filings(filings)


def _persistent(rng: np.random.Generator, shape: tuple[int, int], memory: float, deviation: float) -> np.ndarray:
    values = rng.normal(scale=deviation, size=shape)
    for month in range(1, len(values)):
        values[month] = memory * values[month - 1] + np.sqrt(1 - memory**2) * values[month]
    return values


def _prices(
    rng: np.random.Generator, companies: pd.DataFrame, months: pd.PeriodIndex, outlook: np.ndarray
) -> pd.DataFrame:
    days = pd.bdate_range(months[0].start_time, months[-1].end_time)
    month = days.to_period("M").asi8 - months[0].ordinal
    firms, shape = len(companies), (len(months), len(companies))
    stress = _persistent(rng, (len(months), 1), 0.8, 0.5)
    since_filing = np.arange(len(months))[:, None] - companies.filing_month.to_numpy()
    told = np.take_along_axis(outlook, (since_filing - LEAD) // 12, axis=0)
    unrest = _persistent(rng, shape, 0.9, 0.3) + 0.45 * told + 0.35 * (since_filing % 3 == 0)
    log_variance = -8.7 + rng.normal(scale=0.5, size=firms) + 0.6 * stress + unrest
    beta = rng.normal(1, 0.3, size=firms) + _persistent(rng, shape, 0.97, 0.2)
    log_volume = rng.normal(14.5, 0.8, size=firms) + _persistent(rng, shape, 0.93, 0.25) + 0.25 * (stress + unrest)

    market = 0.0004 + np.exp((stress[month] - 9.5) / 2) * rng.normal(size=(len(days), 1))
    returns = beta[month] * market + np.exp(log_variance[month] / 2) * rng.normal(size=(len(days), firms))
    close = 50 * np.cumprod(1 + np.hstack([returns, market]), axis=0)
    volume = np.exp(log_volume[month] + rng.normal(scale=0.3, size=returns.shape)).round()
    return pd.DataFrame(
        {
            "ticker": np.repeat([*companies.ticker, MARKET], len(days)),
            "date": np.tile(days, firms + 1),
            "adj_close": close.T.ravel(),
            "volume": np.append(volume.T, np.full(len(days), np.nan)),
        }
    )


def _characters(rng: np.random.Generator, prices: pd.DataFrame, tickers: pd.Series) -> list[str]:
    """Return words for each filing of `tickers`, which lean as the firm's volatility and beta do."""
    returns = prices.pivot(index="date", columns="ticker", values="adj_close").pct_change()
    ranks = pd.concat([returns.var(), returns.cov()[MARKET]], axis=1).drop(MARKET).rank(pct=True)

    def words(high: str, low: str, rank: float) -> list[str]:
        return [rng.choice((high if leans else low).split()) for leans in rng.random(WORDS_A_TRAIT) < rank]

    return [
        "".join(f" {word}" for pair, rank in zip(CHARACTER_WORDS, row, strict=True) for word in words(*pair, rank))
        for row in ranks.loc[tickers].to_numpy()
    ]


def _filings(
    rng: np.random.Generator, companies: pd.DataFrame, months: pd.PeriodIndex, outlook: np.ndarray
) -> pd.DataFrame:
    filings = []
    for firm, company in enumerate(companies.head(round(WITH_TEXT * len(companies))).itertuples()):
        lists = [words.split() for words in (COMMON_WORDS, SECTOR_WORDS[company.sector], TROUBLED_WORDS, CALM_WORDS)]
        for year, month in enumerate(months[company.filing_month :: 12]):
            trouble = 1 / (1 + np.exp(-1.5 * outlook[year, firm]))
            sizes = rng.multinomial(WORDS_A_FILING, [0.74, 0.2, 0.06 * trouble, 0.06 * (1 - trouble)])
            words = np.concatenate([rng.choice(listed, size) for listed, size in zip(lists, sizes, strict=True)])
            filed = month.start_time + pd.Timedelta(days=int(rng.integers(20)))
            text = "Item 7. Simulated discussion and analysis. " + " ".join(rng.permutation(words))
            filings.append((company.ticker, company.cik, filed, text))
    return pd.DataFrame(filings, columns=["ticker", "cik", "filing_date", "item_7"])
