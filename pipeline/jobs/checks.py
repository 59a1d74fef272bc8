"""The reasons to hold a new run back. Each is one sentence, for the log and the alert."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from pipeline.runs.format import Manifest, Run
from pipeline.sources.summary import SEC, YAHOO, RefreshSummary
from pipeline.store.changes import name_some
from pipeline.workspace.settings import RetrainSettings

MOST_REPORTS_MISSED = 0.05  # share of the firms; a few always fail at the SEC


def objections(
    run: Run, current: Manifest | None, refreshed: RefreshSummary | None, settings: RetrainSettings, today: date
) -> list[str]:
    """Return why `run` should not replace `current`. `refreshed` is None if the store was used as it was."""
    new = run.manifest
    found = [*_not_finite(run), *_less_accurate(new, current, settings)]
    if refreshed:
        found += stale(new, refreshed, settings, today)
    if current:
        found += _shrunk(new, current, settings)
    return found


def objections_by_hand(run: Run, current: Manifest | None, settings: RetrainSettings) -> list[str]:
    """Someone who trains by hand may well want an earlier month or another protocol, but never to lose firms."""
    new, found = run.manifest, list(_not_finite(run))
    if current and new.origin >= current.origin and new.settings["protocol"] == current.settings["protocol"]:
        found += _fewer_firms(new, current, settings)
    return found


def _fewer_firms(new: Manifest, current: Manifest, settings: RetrainSettings) -> list[str]:
    # A firm whose prices vanish comes back on its text alone, which must not hide the loss.
    now, before = (each.firms - each.firms_without_prices for each in (new, current))
    if now >= settings.min_firm_share * before:
        return []
    return [f"It has far fewer firms: {now:,} against the current run's {before:,}."]


def _not_finite(run: Run) -> Iterator[str]:
    forecasts = run.table("forecasts")
    bad = forecasts[~np.isfinite(forecasts[["forecast", "lower", "upper"]]).all(axis=1)]
    if len(bad):
        yield f"{len(bad):,} forecasts or intervals are not finite ({name_some(list(bad.ticker.unique()))})."


def stale(new: Manifest, refreshed: RefreshSummary, settings: RetrainSettings, today: date) -> Iterator[str]:
    prices, failures = refreshed.prices, refreshed.failures
    if not prices.up_to_date:
        cause = next((f" ({failure})" for failure in failures if failure.source == YAHOO), "")
        yield f"The refresh left prices stale: {prices.failed:,} of {refreshed.firms + 1:,} tickers failed{cause}."
    elif prices.through and (age := (today - prices.through).days) > settings.max_price_age_days:
        yield f"The refresh left prices stale: they end on {prices.through}, {age:,} days ago."
    elif prices.through and _months(prices.through) - _months(new.last_price) > 1:
        yield f"The refresh left prices stale: the index runs to {prices.through}, the firms only to {new.origin}."
    at_the_sec = [failure for failure in failures if failure.source == SEC]
    missed = {failure.ticker for failure in at_the_sec}
    if None in missed or len(missed) > MOST_REPORTS_MISSED * refreshed.firms:
        whose = "" if None in missed else f" for {len(missed):,} of {refreshed.firms:,} firms"
        yield f"The refresh left the 10-Ks stale{whose} ({at_the_sec[0]})."


def _shrunk(new: Manifest, current: Manifest, settings: RetrainSettings) -> Iterator[str]:
    if new.origin < current.origin:
        yield f"Its data is stale: it ends in {new.origin}, and the current run's in {current.origin}."
    if fewer := _fewer_firms(new, current, settings):
        yield from fewer
    elif new.firms_with_text < settings.min_firm_share * current.firms_with_text:
        counts = f"{new.firms_with_text:,} against the current run's {current.firms_with_text:,}"
        yield f"It has far fewer firms with a 10-K in force: {counts}."
    if lost := [target for target in current.validation if target not in new.validation]:
        yield f"It has no forecast of {name_some(lost)}, which the current run has."


def _less_accurate(new: Manifest, current: Manifest | None, settings: RetrainSettings) -> Iterator[str]:
    """Compare with the current run, which shows spoilt data, and with har, which shows a spoilt fit."""
    # The protocols validate on different rows.
    earlier = current.validation if current and current.settings["protocol"] == new.settings["protocol"] else {}
    for target, errors in new.validation.items():
        before = earlier.get(target)
        accepted_lag = before.rmse / before.har_rmse if before and before.rmse > before.har_rmse > 0 else 1
        worse = f"Its validation error for {target} is much worse: {errors.rmse:.3f} against"
        if before and errors.rmse > settings.max_error_ratio * before.rmse:
            yield f"{worse} the current run's {before.rmse:.3f}."
        elif not errors.rmse <= settings.max_error_ratio * accepted_lag * errors.har_rmse:  # so that NaN fails too
            yield f"{worse} har's {errors.har_rmse:.3f}."


def _months(day: date) -> int:
    return 12 * day.year + day.month
