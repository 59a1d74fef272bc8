"""The skill of newcomers' forecasts, measured on established companies whose prices are hidden.

The companies are parted into thirds, share classes together. Each third in turn teaches the newcomers' model nothing,
shows only its last few months, and is scored on its next year's mean, measured from the other companies' mean. The
yardstick is the sector's mean over three years, blended with those months at the weight that is best in hindsight.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pipeline.design import series
from pipeline.design.problem import Design
from pipeline.features.known import Snapshot
from pipeline.features.text.counts import WordCounts
from pipeline.models import evidence
from pipeline.models.cluster import ONE_PROCESS, Cluster
from pipeline.models.forecaster import Forecaster
from pipeline.models.newcomers.applying import Backdrop
from pipeline.models.newcomers.cohort import LEVELS, Cohort
from pipeline.models.newcomers.fitting import fit_newcomers
from pipeline.models.newcomers.model import NewcomerModel
from pipeline.models.newcomers.topics import Discussions
from pipeline.terms.targets import HORIZONS

MONTHS = (0, 1, 3, 6, 11)
PARTS = 3
SECTOR_MONTHS = 36
# `skill` is the share of the yardstick's RMSE that is saved, and `gain` that of tsrga_no_text's; both have 95% bounds.
COLUMNS = (
    *("target", "months", "rows", "origins", "skill", "skill_lower", "skill_upper"),
    *("gain", "gain_lower", "gain_upper", "coverage", "established_coverage"),
)


def hidden_trials(
    design: Design,
    counts: WordCounts,
    forecaster: Forecaster,
    forecasts: pd.DataFrame,
    everything: Snapshot,
    cluster: Cluster = ONE_PROCESS,
) -> list[pd.DataFrame]:
    """Return the errors at the design's origin, of the firms in `forecasts` that have text and a year of outcomes."""
    known, everyone = design.known, Cohort.of(design.known)
    year = slice(len(known.panel.months), len(known.panel.months) + HORIZONS)
    position = everything.panel.tickers.get_indexer(everyone.tickers)
    actual = np.stack([everything.panel.series[name][year, position].T for name in LEVELS], axis=-1)
    forecasts = forecasts[(forecasts.model == "tsrga") & forecasts.target.isin(LEVELS)]
    digests = Discussions.known(known, counts).in_force(year.start - 1).digest.reindex(everyone.tickers)
    judged = everyone.established[-1] & everyone.tickers.isin(forecasts.ticker) & digests.notna().to_numpy()
    judged &= np.isfinite(actual).all(axis=(1, 2)) & (actual.shape[1] == HORIZONS)
    inside = forecasts.actual.between(forecasts.lower, forecasts.upper).groupby([forecasts.ticker, forecasts.target])

    trials: list[pd.DataFrame] = []
    for hidden in (everyone.company % PARTS == part for part in range(PARTS)):
        if not len(firms := np.flatnonzero(judged & hidden)):
            continue
        model, cohort = fit_newcomers(design, counts, forecaster, cluster, hidden), Cohort.of(known, hidden)
        if model.text:
            effect = model.text.effect(model.text.space.place(counts.of(digests.iloc[firms].tolist()))[0])
            backdrop = Backdrop.of(forecasts, cohort.tickers[cohort.established[-1]])
            trials += _errors(model, cohort, backdrop, firms, effect, actual)
    covered = inside.mean().rename("established_coverage")
    return [each.join(covered, on=["ticker", "target"]).assign(origin=known.origin.ordinal) for each in trials]


def newcomer_scores(trials: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return COLUMNS, a row for each target and number of months of prices."""
    table = []
    for (target, months), rows in pd.concat(trials).groupby(["target", "months"], sort=False) if trials else ():
        apart = rows.own - rows.sector
        weight = np.clip(-(apart @ rows.sector) / (apart @ apart), 0, 1) if apart.any() else 0.0
        squared, origins = rows.tsrga.to_numpy() ** 2, rows.origin.to_numpy()
        rivals = rows.sector + weight * apart, rows.tsrga_no_text
        skills = [bound for rival in rivals for bound in evidence.skill(squared, rival.to_numpy() ** 2, origins)]
        coverage = rows.coverage.mean(), rows.established_coverage.mean()
        table.append((target, months, len(rows), rows.origin.nunique(), *skills, *coverage))
    return pd.DataFrame(table, columns=list(COLUMNS)).sort_values(["target", "months"], ascending=[False, True])


def _errors(
    model: NewcomerModel, cohort: Cohort, backdrop: Backdrop, firms: np.ndarray, effect: np.ndarray, actual: np.ndarray
) -> Iterator[pd.DataFrame]:
    """Yield, for each of MONTHS and LEVELS, the errors of both models and of the yardstick's two parts."""
    visible, origin = cohort.established[-1], len(cohort.usable) - 1
    truth = (actual[firms] - series.mean(actual[visible], axis=0)).mean(axis=1)
    past = cohort.actual[-SECTOR_MONTHS:] - series.mean(cohort.actual[-SECTOR_MONTHS:, visible], axis=1)[:, None]
    by_sector = pd.DataFrame(series.mean(past[:, visible], axis=0)).groupby(cohort.sectors.to_numpy()[visible]).mean()
    usual = by_sector.reindex(cohort.sectors.to_numpy()[firms]).fillna(0.0).to_numpy()
    sector, (signals, usable) = model.sector_levels(cohort.sectors.iloc[firms]), cohort.signals(origin, firms)
    for months in MONTHS:
        shown = usable[months - 1] * bool(months), signals[months - 1]
        read, unread = (model.estimate(sector, each, *shown) for each in (effect, effect * np.nan))
        own = series.mean(past[len(past) - months :, firms], axis=0)
        levels = {"tsrga": read.level, "tsrga_no_text": unread.level, "sector": usual}
        levels["own"] = np.where(np.isnan(own), usual, own)
        inside = np.abs(actual[firms] - backdrop.centre - read.level[:, None]) <= backdrop.reach * read.widening
        for level, target in enumerate(LEVELS):
            errors = pd.DataFrame({name: (values - truth)[:, level] for name, values in levels.items()})
            keys = {"ticker": cohort.tickers[firms], "target": target, "months": months}
            yield errors.assign(**keys, coverage=inside[..., level].mean(axis=1))
