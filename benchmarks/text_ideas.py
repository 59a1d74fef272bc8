"""What each way of reading a 10-K adds to the forecast from prices, on the firms that have text.

    python benchmarks/text_ideas.py WORKSPACE --years 2012-2018

Each idea is fitted on its own, exactly as the pooled protocol fits its topics, but used whether or not it passes the
protocol's test of significance. An idea moves into the product only if it helps here.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from text_tone import TONES, tone

from pipeline.design import series
from pipeline.design.blocks import TextBlock
from pipeline.design.problem import Design
from pipeline.design.protocols import build_design
from pipeline.design.rows import months_listed
from pipeline.design.text_features import Topics, text_block
from pipeline.features.known import snapshot
from pipeline.features.text.lsi import Lsi
from pipeline.jobs.training import count_known
from pipeline.models.cluster import ONE_PROCESS
from pipeline.models.evidence import skill
from pipeline.models.fitting import TargetFitter
from pipeline.models.regressions import Regressions
from pipeline.progress import SILENT
from pipeline.store import Store
from pipeline.workspace.folder import Workspace
from pipeline.workspace.settings import TrainSettings
from tenkcast.backtests import parse_years

TARGETS = ("volatility", "volume", "beta")
NEIGHBOURS = 5
YOUNG = 36  # months of prices
NEXT_FILING_WITHIN = 18  # months


def ideas(design: Design) -> Iterator[tuple[str, list[TextBlock]]]:
    [texts], [topics], rows = design.texts, design.vocabulary.topics, design.rows

    def block(name: str, columns: dict[str, np.ndarray]) -> tuple[str, list[TextBlock]]:
        scaled = {key: np.nan_to_num((x - np.nanmean(x)) / np.nanstd(x)) for key, x in columns.items()}
        return name, [text_block(name, name, scaled, texts, rows, centred=True)]

    yield "topics", design.text
    raw = Topics("7", Lsi.fit(texts.counts, topics.lsi.basis.shape[1], damped=False))
    yield "topics, raw weights", raw.applied(texts, rows, centred=True)[1]
    levels = dict(zip(TONES, texts.by_filing(tone(texts.counts)).T, strict=True))
    yield block("tone", levels)
    levels["length"] = np.log(texts.by_filing(texts.counts.lengths().to_numpy()))
    yield block("length", {"length": levels["length"]})

    weights = texts.by_filing(topics.lsi.weights(texts.counts))
    likeness = (weights @ weights.T).toarray()
    filings = texts.filings.reset_index(drop=True)
    before = filings.index.to_series().groupby(filings.company).shift(fill_value=-1).to_numpy()
    follows = (before >= 0) & (filings.month - filings.month.to_numpy()[before] <= NEXT_FILING_WITHIN)
    changes = {name: x - x[before] for name, x in levels.items()}
    changes["wording"] = np.log(1.01 - likeness[filings.index, before])
    yield block("change from the last filing", {name: np.where(follows, x, np.nan) for name, x in changes.items()})

    yield "firms with like text", [by_row(design, _neighbours(design, likeness))]
    young = rows.of(months_listed(design.known.panel))[:, None] < YOUNG
    yield "topics of young firms", [by_row(design, young * np.hstack([each.load() for each in design.text[:2]]))]


def by_row(design: Design, values: np.ndarray) -> TextBlock:
    """Make a block whose values change from month to month."""
    has_text, month = design.text[0].filing >= 0, design.rows.month
    features = tuple(map(str, range(values.shape[1])))
    centres = np.zeros((month.max() + 1, len(features)))
    return TextBlock("idea", "idea", features, values, np.where(has_text, np.arange(len(month)), -1), centres, month)


def _neighbours(design: Design, likeness: np.ndarray) -> np.ndarray:
    """The recent volatility, beta and return of the other firms whose text is most alike."""
    panel, filing = design.known.panel, design.text[0].filing
    windows = (("volatility", 3), ("volatility", 12), ("volatility", 36), ("beta", 12), ("return", 12))
    own = [design.rows.of(series.trailing_mean(series.deviations(panel.series[name]), m)) for name, m in windows]
    behaviour = np.nan_to_num(np.column_stack(own))
    behaviour /= behaviour.std(axis=0)
    theirs = np.zeros_like(behaviour)
    for month in np.unique(design.rows.month):
        rows = np.flatnonzero((design.rows.month == month) & (filing >= 0))
        if len(rows) > 2 * NEIGHBOURS:
            alike = likeness[np.ix_(filing[rows], filing[rows])]
            alike[alike > 0.9999] = 0  # the firm itself, and its other share classes
            alike = np.where(alike >= np.sort(alike)[:, [-NEIGHBOURS]], alike, 0) ** 2
            means = alike @ behaviour[rows] / alike.sum(axis=1, keepdims=True)
            theirs[rows] = means - means.mean(axis=0)
    return theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workspace", type=Path)
    parser.add_argument("--years", default="2012-2018")
    arguments = parser.parse_args()
    workspace, settings = Workspace(arguments.workspace), TrainSettings()
    everything = snapshot(Store(workspace))
    counts = count_known(workspace, everything, settings, SILENT)
    sums: dict[tuple[str, str], list[list[float]]] = {}
    years = sorted(parse_years(arguments.years))
    for year in years:
        design = build_design(everything.until(pd.Period(f"{year - 1}-12")), counts, settings)
        tried = dict(ideas(design))
        rows = design.now[design.text[0].filing[design.now] >= 0]
        firms = everything.panel.tickers.get_indexer(design.known.panel.tickers[design.rows.firm[rows]])
        regressions = Regressions(design)
        for target in TARGETS:
            fitter = TargetFitter(regressions, target, ["tsrga_no_text"])
            posed = fitter.first_fits()
            models = fitter.finish(dict(zip(posed, ONE_PROCESS.solve(list(posed.values())), strict=True)), ONE_PROCESS)
            actual = series.next_year(everything.panel.series[target])[len(design.known.panel.months) - 1, firms]
            errors = actual - sum(part[rows] for part in design.outcomes[target].given.values())
            errors -= models["tsrga_no_text"].linear.predict(design.prices, rows)
            for name, blocks in tried.items():
                left = errors
                if sample := regressions.with_text(target, blocks):
                    [trial] = fitter.try_text(["tsrga"], blocks, sample, ONE_PROCESS)
                    left = errors - trial.fit.final.predict(blocks, rows)
                sums.setdefault((name, target), []).append([np.nansum(left**2), np.nansum(errors**2)])
    print("| Idea | " + " | ".join(TARGETS) + " |\n" + "|---" * (len(TARGETS) + 1) + "|")
    for name in tried:
        gains = (skill(*np.array(sums[name, target]).T, 12 * np.array(years)) for target in TARGETS)
        print(f"| {name} | " + " | ".join("{:+z.2%} [{:+z.2%}, {:+z.2%}]".format(*each) for each in gains) + " |")


if __name__ == "__main__":
    main()
