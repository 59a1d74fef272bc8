"""Each company's volatility and beta over a period, from a stored run."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError, UsageError
from pipeline.risk.calibration import PERIODS, Calibration, Conditions, calibrated, plain_forecasts
from pipeline.risk.factors import Factors
from pipeline.runs.format import Run
from pipeline.terms.targets import MARKET

MEASURES = ("volatility", "lower", "upper", "beta", "beta_lower", "beta_upper")
AMPLE_ORIGINS = 96
UNCALIBRATED = (
    "This run is older than the calibration, so a period's volatility leaves out surprises and is too low. "
    "Run `tenkcast train`."
)


def is_calibrated(run: Run) -> bool:
    return "risk" in run.manifest.tables


def check_period(months: int) -> None:
    if isinstance(months, bool) or months not in PERIODS:
        raise UsageError(f"Risk is forecast over 1, 3 or 12 months, not {months!r}. Choose one of those.")


def require_risk(run: Run) -> None:
    manifest = run.manifest
    if manifest.kind == "backtest":
        raise TenkcastError(f"Run {manifest.id} is a backtest, which stores no risk. Name a training run.")
    if not is_calibrated(run):
        raise TenkcastError(
            f"Run {manifest.id} stores no calibrated risk, as older runs do not. Run `tenkcast train` again."
        )


def company_risk(run: Run, months: int = 12) -> pd.DataFrame:
    """Return MEASURES by ticker, as annualised decimals. An older run gets the plain conversion and no intervals."""
    if not is_calibrated(run):
        return period_risk(run, run.table("forecasts", model="tsrga"), months)
    return run.table("risk", months=months).set_index("ticker")[list(MEASURES)]


def listed_risk(run: Run, months: int) -> pd.DataFrame:
    """Return `company_risk` with each company's basis, name and sector."""
    require_risk(run)
    return company_risk(run, months).join(run.table("firms").set_index("ticker")[["basis", "name", "sector"]])


def period_risk(run: Run, forecasts: pd.DataFrame, months: int = 12, newcomers: bool = True) -> pd.DataFrame:
    """Return MEASURES by ticker for any one model's monthly rows, whether or not the run knows the ticker.

    `forecasts` has ticker, target, horizon, forecast, lower and upper. With `newcomers`, monthly intervals that are
    wider than an established firm's widen the period's.
    """
    firms = plain_forecasts(forecasts, months)
    if not is_calibrated(run):
        return firms.assign(volatility=np.exp(firms.plain)).reindex(columns=list(MEASURES))
    return calibrated(firms.assign(newcomer=newcomers, welch=np.nan), *stored_calibration(run, months))


def stored_calibration(run: Run, months: int) -> tuple[Calibration, Conditions]:
    row = run.table("risk_calibration", months=months).iloc[0]
    return Calibration.of(row), Conditions.of(row)


def risk_cautions(run: Run, tickers: Iterable[str], months: int) -> list[str]:
    """Return the sentences that belong beside these firms' risk: on a short history, and on doubtful prices."""
    table, origins = run.table("cautions"), stored_calibration(run, months)[0].origins
    table = table[table.ticker.isin([MARKET, *tickers]) & (table.kind != "volume_base")]
    short = f"Only {origins:.0f} past months calibrate these figures, and may hold no crisis. Older prices would help."
    return [short] * (origins < AMPLE_ORIGINS) + [f"{row.ticker}: {row.caution}" for row in table.itertuples()]


def stored_factors(run: Run, tickers: pd.Index, months: int) -> Factors:
    weight = stored_calibration(run, months)[1].market_weight
    return Factors.from_table(run.table("risk_factors"), tickers).with_market(weight)


def covariance_matrix(factors: Factors, volatility: pd.Series) -> pd.DataFrame:
    scales, matrix = volatility[factors.tickers].to_numpy(), factors.square()
    matrix *= np.outer(scales, scales)
    return pd.DataFrame(matrix, factors.tickers.rename("ticker"), factors.tickers.rename(None), copy=False)
