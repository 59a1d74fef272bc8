"""The forecast of a company that is not in the store, from its discussion alone. Nothing is written."""

import difflib
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np
import pandas as pd

from pipeline.errors import TenkcastError, UsageError
from pipeline.evaluation.members import members_on
from pipeline.features.text.counts import assemble, tokenise
from pipeline.models.newcomers.applying import Backdrop
from pipeline.models.newcomers.cohort import SIGNALS
from pipeline.models.newcomers.comparables import Population
from pipeline.models.newcomers.levels import MIN_TEACHERS, TextLevels
from pipeline.models.newcomers.model import PREFIX, NewcomerModel, under
from pipeline.models.newcomers.outside.size import large_amount
from pipeline.models.newcomers.outside.vetting import vet
from pipeline.models.newcomers.outside.words import telling_words
from pipeline.risk.companies import company_risk, period_risk
from pipeline.runs.format import TABLES, Run
from pipeline.store import Store
from pipeline.terms.basis import BASES
from pipeline.terms.months import month_name
from pipeline.workspace.folder import Workspace

RARE = 0.01  # share of the population whose texts would be called unlike the others
FAR_SMALLER = 10  # times
MOSTLY = 0.8  # share of index members from which the population counts as the index


@dataclass(frozen=True)
class FilingForecast:
    """Volatilities are those of the twelve months, calibrated, as annualised decimals."""

    name: str
    run: Run
    forecasts: pd.DataFrame  # the forecast file's rows; the ticker is the file's name
    year: pd.Series  # the measures of `period_risk`
    firms: pd.DataFrame  # the population by ticker: name, sector, volatility and beta
    comparables: pd.DataFrame  # those with the most similar text, and their `similarity`
    words: pd.DataFrame  # target, word, effect
    grounds: str  # these are sentences, in plain text
    population: str
    warnings: tuple[str, ...]


def forecast_filing(workspace: Workspace, run: Run, text: str, name: str, sector: str | None = None) -> FilingForecast:
    """Forecast from the run's origin, exactly as it would a stored company with this `text` and no prices."""
    model, levels, population, backdrop = _stored(run)
    sector = None if sector is None else known_sector(sector, sectors_of(run))
    counts = assemble([tokenise([("", text)])])
    vet(text, counts, levels.space.vocabulary, name)

    topics, direction = levels.space.place(counts)
    start = model.sector_levels(pd.Series([sector])) if sector else population.likely_sector(direction)
    estimate = model.estimate(start, levels.effect(topics), np.zeros(1, dtype=int), np.zeros((1, len(SIGNALS))))
    ticker, origin = PurePath(name).name.partition(".")[0] or name, pd.Period(run.manifest.origin, "M")
    forecasts = backdrop.forecasts(estimate, pd.Index([ticker]), origin).assign(model="tsrga", basis=BASES[False, True])

    firms = run.table("firms").set_index("ticker").loc[population.tickers, ["name", "sector"]]
    firms = firms.join(company_risk(run)[["volatility", "beta"]])
    [nearest], [similarity] = population.nearest(direction)
    in_sector = f"its sector, {sector}" if sector else "its comparables' sectors; naming its own is more accurate"
    oddities = _oddities(population, similarity[0], int(counts.matrix.sum()))
    warnings = *oddities, _smallness(text, Store(workspace), population.digests[nearest])
    return FilingForecast(
        name,
        run,
        forecasts[list(TABLES["forecasts"])].reset_index(drop=True),
        period_risk(run, forecasts).iloc[0],
        firms,
        firms.iloc[nearest].assign(similarity=similarity),
        telling_words(text, counts, levels, population, has_sector=bool(sector)),
        f"Basis: text{f', and {in_sector}' if len(model.sectors) else ''}. Text gives no ground for volume or return.",
        _described(firms, run, Store(workspace).membership()),
        tuple(filter(None, warnings)),
    )


def sectors_of(run: Run) -> list[str]:
    """Return the sectors that the run's model knows."""
    name = f"{PREFIX}sectors"
    return run.arrays(name)[name].tolist() if "comparables" in run.manifest.tables else []


def known_sector(typed: str, sectors: list[str]) -> str:
    by_key = {sector.casefold(): sector for sector in sectors}
    if (key := " ".join(typed.split()).casefold()) in by_key:
        return by_key[key]
    if not sectors:
        raise UsageError("The run's companies have no sectors. Leave --sector out, or import them and train again.")
    near = [name for name in by_key if key and key in name] or difflib.get_close_matches(key, by_key, n=1)
    hint = f"Did you mean {by_key[near[0]]}? " if near else ""
    raise UsageError(f"There is no sector {typed[:60]!r}. {hint}Choose from {', '.join(sectors)}.")


def _stored(run: Run) -> tuple[NewcomerModel, TextLevels, Population, Backdrop]:
    manifest = run.manifest
    if manifest.kind == "backtest":
        raise TenkcastError(f"Run {manifest.id} is a backtest, which stores no model. Name a training run.")
    arrays = run.arrays(PREFIX)
    if (model := NewcomerModel.from_arrays(arrays)) is None:
        raise TenkcastError(f"Run {manifest.id} is too old to forecast from a filing. Run `tenkcast train`.")
    population = Population(**under(arrays, f"{PREFIX}population/"))
    if model.text is None or len(population.tickers) < 2:
        raise TenkcastError(
            f"Run {manifest.id} cannot judge a filing: that takes {MIN_TEACHERS} companies with both prices and a "
            "recent 10-K. Run `tenkcast refresh` or `tenkcast import filings FILE`, then `tenkcast train`."
        )
    return model, model.text, population, Backdrop(**under(arrays, f"{PREFIX}backdrop/"))


def _oddities(population: Population, similarity: float, length: int) -> list[str]:
    """Compare the text with the population's own, each of those against the other companies."""
    found = []
    if similarity < np.quantile(population.closest, RARE):
        found.append(
            f"This text is unlike all those that the model knows: its best similarity is {similarity:.2f}, where "
            f"{np.median(population.closest):.2f} is usual. The forecast and its interval may be far off."
        )
    if length < np.quantile(population.lengths, RARE) / 2:
        found.append(
            f"This text is far shorter than those that the model knows: {length:,} telling words, where "
            f"{np.median(population.lengths):,.0f} is usual. If it is an excerpt, give the whole discussion."
        )
    return found


def _smallness(text: str, store: Store, comparables: np.ndarray) -> str | None:
    stored = set(comparables.tolist()) & set(store.filings().digest)
    own, theirs = large_amount(text), pd.Series([large_amount(each) for _, each in store.texts(stored)], dtype=float)
    if not (own < theirs.min() and FAR_SMALLER * own < theirs.median()):
        return None
    return (
        f"This company looks far smaller than its comparables: its large amounts are about ${own / 1e6:,.1f} million, "
        f"theirs ${theirs.median() / 1e6:,.0f} million. Expect more volatility than is shown."
    )


def _described(firms: pd.DataFrame, run: Run, membership: pd.DataFrame) -> str:
    manifest, (low, high) = run.manifest, firms.volatility.quantile([0.05, 0.95])
    members = int(firms.index.isin(members_on(membership, pd.Timestamp(manifest.last_price))).sum())
    in_index = f", {members:,} of them in the S&P 500" if members and not manifest.simulated else ""
    said = (
        f"Population: the {len(firms):,} {'simulated ' * manifest.simulated}companies of this workspace that had "
        f"prices and a 10-K in {month_name(manifest.origin)}{in_index}. "
        f"Nine in ten have a volatility of {low:.0%} to {high:.0%}. "
    )
    if membership.empty or members >= MOSTLY * len(firms):
        said += "Trained on the S&P 500 alone, such a model has understated small firms' volatility 1.5 to 1.7 times. "
    return said + "For a company smaller than these, import firms of its size and train again."
