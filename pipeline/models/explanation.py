"""Why `tsrga` forecasts what it does: its blocks, coefficients, contributions and words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipeline.design.problem import PART_LABELS, Design
from pipeline.models.forecaster import Forecaster, by_horizon
from pipeline.models.linear import Linear
from pipeline.runs.format import TABLES
from pipeline.terms.targets import HORIZONS

WORDS_A_SIDE = 12
RANK_TOLERANCE = 1e-7


def explain(forecaster: Forecaster, design: Design) -> dict[str, pd.DataFrame]:
    """Return a run's tables blocks, coefficients, words and path."""
    builders = {"blocks": _blocks, "coefficients": _coefficients, "words": _words}
    tables = {}
    for name, build in builders.items():
        rows = [(t, *row) for t, models in forecaster.models.items() for row in build(models["tsrga"].linear, design)]
        tables[name] = pd.DataFrame(rows, columns=list(TABLES[name]))
    steps = [(target, step, *point) for target, path in forecaster.paths.items() for step, point in enumerate(path)]
    return tables | {"path": pd.DataFrame(steps, columns=list(TABLES["path"]))}


def contributions(forecaster: Forecaster, design: Design) -> pd.DataFrame:
    """Split each forecast into parts that add up to it."""
    labels = PART_LABELS | {name: block.label for name, block in design.blocks.items()}
    names: list[tuple[str, str, str]] = []
    pieces = []
    for target, models in forecaster.models.items():
        linear, rows = models["tsrga"].linear, design.rows_to_forecast(target)
        parts = {"market": np.zeros((len(rows), HORIZONS))}
        parts |= {name: part[rows] for name, part in design.outcomes[target].given.items()}
        parts["market"] = parts["market"] + linear.intercept
        for name, part in linear.parts(design.blocks.values(), rows).items():
            # The paper's blocks are not centred; what they add to every firm alike belongs to the market.
            common = part.mean(axis=0) if design.protocol == "paper" else 0
            parts["market"], parts[name] = parts["market"] + common, part - common
        for name, part in parts.items():
            pieces.append((rows, part, np.full(part.size, len(names))))
            names.append((target, name, labels[name]))
    rows, values, piece = map(np.concatenate, zip(*pieces, strict=True))
    named = pd.DataFrame(names, columns=["target", "block", "label"]).take(piece).reset_index(drop=True)
    return pd.concat([by_horizon(design, rows, value=values), named], axis=1)


def _blocks(linear: Linear, design: Design) -> Iterator[tuple]:
    for block in (*design.prices, *design.text):
        used = block.name in linear.slopes
        rank = np.linalg.matrix_rank(linear.slopes[block.name], rtol=RANK_TOLERANCE) if used else 0
        yield block.name, block.label, block.is_text, len(block.features), used, int(rank)


def _coefficients(linear: Linear, design: Design) -> Iterator[tuple]:
    for name, slopes in linear.slopes.items():
        block = design.blocks[name]
        for (feature, horizon), value in np.ndenumerate(slopes * block.spread()[:, None]):
            yield name, block.features[feature], horizon + 1, value


def _words(linear: Linear, design: Design) -> Iterator[tuple]:
    for topics, texts in zip(design.vocabulary.topics, design.texts, strict=True):
        used = {name: span for name, span in topics.spans.items() if name in linear.slopes}
        words = texts.counts.whole_words() if used else pd.Series()
        for name, span in used.items():
            left, strengths, right = np.linalg.svd(linear.slopes[name], full_matrices=False)
            for direction in np.flatnonzero(strengths > RANK_TOLERANCE * strengths[0]):
                # Signed so that a positive weight raises the forecast's mean over the twelve months.
                strength = np.copysign(strengths[direction], right[direction].sum())
                weights = topics.lsi.basis[:, span] @ left[:, direction] * strength
                order = np.argsort(-weights, kind="stable")
                for term in dict.fromkeys([*order[:WORDS_A_SIDE], *order[-WORDS_A_SIDE:]]):
                    yield name, direction + 1, words[topics.lsi.vocabulary[term]], weights[term]
