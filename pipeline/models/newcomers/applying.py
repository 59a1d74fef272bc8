"""Adding the newcomers to a run's tables, at a training's origin or a later one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.design.problem import PART_LABELS, Design
from pipeline.features.text.counts import WordCounts
from pipeline.models.newcomers.cohort import LEVELS, Cohort
from pipeline.models.newcomers.model import PREFIX, Estimate, NewcomerModel
from pipeline.models.newcomers.roll import Roll, with_unpriced
from pipeline.models.newcomers.topics import Discussions
from pipeline.terms.basis import BASES, basis_of
from pipeline.terms.targets import HORIZONS

READS_TEXT = {"tsrga": True, "tsrga_no_text": False}  # the models that forecast newcomers
LABELS = {
    "market": PART_LABELS["market"],
    "newcomer_sector": "Its sector's level",
    "newcomer_text": "What its 10-K says",
    "newcomer_prices": "Its own first months",
}
BOUNDS = ["forecast", "lower", "upper"]


@dataclass(frozen=True)
class Completed:
    tables: dict[str, pd.DataFrame]
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Backdrop:
    """The established firms' mean forecast and mean half interval, each (12, levels); NaN for a target they lack."""

    centre: np.ndarray
    reach: np.ndarray

    @classmethod
    def of(cls, forecasts: pd.DataFrame, established: pd.Index) -> "Backdrop":
        rows = forecasts[forecasts.ticker.isin(established)] if len(established) else forecasts
        means = rows.assign(reach=(rows.upper - rows.lower) / 2).groupby(["horizon", "target"])[["forecast", "reach"]]
        wide = means.mean().unstack()
        return cls(*(wide[name].reindex(columns=list(LEVELS)).to_numpy() for name in ("forecast", "reach")))

    def forecasts(self, estimate: Estimate, tickers: pd.Index, origin: pd.Period) -> pd.DataFrame:
        """Return the forecast file's columns, but for the model and the basis."""
        forecast, reach = self.centre + estimate.level[:, None], self.reach * estimate.widening
        table = _unfolded(tickers, forecast=forecast, lower=forecast - reach, upper=forecast + reach).dropna()
        months = pd.period_range(origin, periods=HORIZONS + 1).astype(str)
        return table.assign(origin=str(origin), month=months[table.horizon], actual=np.nan)


def with_newcomers(
    model: NewcomerModel | None, design: Design, counts: WordCounts, tables: Mapping[str, pd.DataFrame]
) -> Completed:
    """Complete the price model's tables forecasts, firms and contributions, and add the comparables."""
    known, forecasts, contributions = design.known, tables["forecasts"], tables["contributions"]
    forecasts = forecasts.assign(basis=_established_basis(design, forecasts, contributions))
    cohort, texts = Cohort.of(known), Discussions.known(known, counts)
    firms = with_unpriced(tables["firms"], known, texts)
    if model is None:
        warning = "This model is too old to forecast companies with under a year of prices. Run `tenkcast train`."
        warnings = (warning,) if len(Roll.new(firms, known)) else ()
        return Completed({**tables, "forecasts": forecasts}, warnings=warnings)

    roll = Roll.call(model, firms, known, cohort, texts)
    arrays, established = model.to_arrays(), cohort.tickers[cohort.established[-1]]
    for name in [name for name in READS_TEXT if (forecasts.model == name).any()]:
        backdrop = Backdrop.of(forecasts[forecasts.model == name], established)
        estimate, has_text = roll.estimate(model, READS_TEXT[name])
        basis = pd.Series(basis_of(roll.months > 0, has_text), roll.tickers)
        new = backdrop.forecasts(estimate, roll.tickers, known.origin).assign(model=name)
        forecasts = _handed_over(forecasts, new.assign(basis=basis[new.ticker].to_numpy()), roll.handover)
        if name == "tsrga":
            arrays |= {f"{PREFIX}backdrop/{key}": values for key, values in vars(backdrop).items()}
            contributions = _explained(contributions, backdrop, estimate, roll)
            firms = _marked(firms, forecasts, estimate, roll)
    arrays |= {f"{PREFIX}population/{key}": values for key, values in vars(roll.population).items()}
    completed = {"forecasts": forecasts, "firms": firms.reset_index(), "contributions": contributions}
    return Completed(completed | {"comparables": roll.comparables}, arrays)


def _established_basis(design: Design, forecasts: pd.DataFrame, contributions: pd.DataFrame) -> np.ndarray:
    """Text counts where a block of it proved itself and moves the firm's forecast."""
    moved = contributions[contributions.block.isin([block.name for block in design.text]) & (contributions.value != 0)]
    has_text = np.zeros(len(forecasts), dtype=bool)
    for target, rows in moved.groupby("target"):
        has_text |= (forecasts.model == "tsrga") & (forecasts.target == target) & forecasts.ticker.isin(rows.ticker)
    return basis_of(np.ones_like(has_text), has_text)


def _handed_over(forecasts: pd.DataFrame, new: pd.DataFrame, handover: pd.Series) -> pd.DataFrame:
    """Add the rows `new` of one model. Where the price model has such a row already, mix the two."""
    keys = ["ticker", "target", "horizon", "model"]
    young = forecasts[forecasts.ticker.isin(handover.index)]
    both = new.merge(young[keys + BOUNDS].reset_index(names="row"), "left", keys, suffixes=("", "_prices"))
    share = handover[both.ticker].to_numpy()
    for name in BOUNDS:
        both[name] += share * (both[f"{name}_prices"] - both[name]).fillna(0.0)
    return pd.concat([forecasts.drop(both.row.dropna()), both[forecasts.columns]], ignore_index=True)


def _explained(contributions: pd.DataFrame, backdrop: Backdrop, estimate: Estimate, roll: Roll) -> pd.DataFrame:
    """Return the contributions with the newcomers', so that they still add up to every forecast."""
    parts = {"market": backdrop.centre[None]} | {f"newcomer_{k}": x[:, None] for k, x in estimate.parts.items()}
    left = (1 - roll.handover.to_numpy())[:, None, None] * np.where(np.isnan(backdrop.centre), np.nan, 1.0)
    new = [_unfolded(roll.tickers, value=left * x).assign(block=name, label=LABELS[name]) for name, x in parts.items()]
    mixed = contributions.ticker.isin(roll.tickers) & contributions.target.isin(LEVELS)
    old = contributions[mixed]
    rows = pd.concat([old.assign(value=old.value * roll.handover[old.ticker].to_numpy()), *new]).dropna()
    rows = rows.groupby(["ticker", "target", "horizon", "block", "label"], sort=False, as_index=False).value.sum()
    return pd.concat([contributions[~mixed], rows[(rows.value != 0) | (rows.block == "market")]], ignore_index=True)


def _marked(firms: pd.DataFrame, forecasts: pd.DataFrame, estimate: Estimate, roll: Roll) -> pd.DataFrame:
    own = forecasts[(forecasts.model == "tsrga") & (forecasts.target == "volatility") & (forecasts.horizon == 1)]
    firms = firms.assign(
        reason=firms.reason.mask(firms.index.isin(roll.tickers)),
        own_weight=roll.handover + (1 - roll.handover) * estimate.own_weight,
        level_error=pd.Series(estimate.level_error[:, LEVELS.index("volatility")], roll.tickers),
    )
    basis = own.set_index("ticker").basis.reindex(firms.index).fillna(BASES[True, False])
    return firms.assign(basis=basis.where(firms.reason.isna()))


def _unfolded(tickers: pd.Index, **columns: np.ndarray) -> pd.DataFrame:
    """Unfold (firms, 12, levels) arrays into a row for each target, ticker and horizon."""
    keys = pd.MultiIndex.from_product([LEVELS, tickers, range(1, HORIZONS + 1)], names=["target", "ticker", "horizon"])
    table = keys.to_frame(index=False).astype({"ticker": "str"})
    return table.assign(**{name: np.moveaxis(values, -1, 0).ravel() for name, values in columns.items()})
