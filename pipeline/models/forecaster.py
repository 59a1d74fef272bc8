"""The fitted models of one origin: their forecasts, and their stored form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.design.editions import RETRAIN, edition_of, first_features, require_features
from pipeline.design.problem import Design, Vocabulary
from pipeline.design.rows import why_not
from pipeline.design.text_features import Topics, filings_used
from pipeline.errors import TenkcastError
from pipeline.features.text.lsi import Lsi
from pipeline.models.cluster import Cluster
from pipeline.models.fitting import HeldOut, Model, TargetFitter
from pipeline.models.linear import Linear
from pipeline.models.regressions import Regressions
from pipeline.models.table import row_of
from pipeline.progress import Advance
from pipeline.runs.format import Validation
from pipeline.terms.targets import HORIZONS, TARGETS
from tsrga_core.parallel.communicator import Communicator
from tsrga_core.parallel.threads import own_threads


@dataclass(frozen=True)
class Forecaster:
    vocabulary: Vocabulary
    models: dict[str, dict[str, Model]]  # by target, then by model; a target without history is left out
    validation: dict[str, Validation] = field(default_factory=dict)
    paths: dict[str, Sequence[tuple[str | None, float]]] = field(default_factory=dict)
    held_out: dict[str, HeldOut] = field(default_factory=dict)  # tsrga's, by target; not stored

    @classmethod
    def fit(cls, design: Design, models: Sequence[str], cluster: Cluster, advance: Advance) -> "Forecaster":
        """Fit these models; `advance` counts one for each model and target."""
        if not len(design.now):
            raise TenkcastError(_no_firms(design))
        fitted = cls(design.vocabulary, {})
        with own_threads(Communicator()):
            regressions = Regressions(design)
            if not regressions.samples:
                raise TenkcastError(_too_short(design))
            fitters = {target: TargetFitter(regressions, target, models) for target in regressions.samples}
            posed = {(key, target): job for target in fitters for key, job in fitters[target].first_fits().items()}
            posed = dict(sorted(posed.items(), key=lambda item: item[0][0]))  # so that ranks get like shares
            solved = dict(zip(posed, cluster.solve(list(posed.values())), strict=True))
            advance(len(models) * (len(TARGETS) - len(fitters)))
            for target, fitter in fitters.items():
                own = {key: fit for (key, of), fit in solved.items() if of == target}
                fitted.models[target] = fitter.finish(own, cluster)
                if "tsrga" in models:
                    fitted.validation[target], fitted.paths[target] = fitter.validation(), fitter.path()
                    fitted.held_out[target] = fitter.held_out()
                advance(len(models))
        return fitted

    def forecasts(self, design: Design) -> pd.DataFrame:
        """Return the forecast file's columns, `actual` left empty."""
        self.vocabulary.require_same(design.vocabulary)
        require_features(self.vocabulary.features, design.features)
        names: list[tuple[str, str]] = []
        pieces, blocks = [], design.blocks.values()
        for target, models in self.models.items():
            outcomes, rows = design.outcomes[target], design.rows_to_forecast(target)
            for name, model in models.items():
                forecast = model.linear.predict(blocks, rows)
                if row_of(name).blocks is None:
                    forecast += sum(part[rows] for part in outcomes.given.values())
                reach = outcomes.error_scale[rows] * model.half_width
                pieces.append((rows, forecast, reach, np.full(len(rows), len(names))))
                names.append((target, name))
        rows, forecast, reach, piece = map(np.concatenate, zip(*pieces, strict=True))
        table = by_horizon(design, rows, forecast=forecast, lower=forecast - reach, upper=forecast + reach)
        labels = pd.DataFrame(names, columns=["target", "model"]).take(piece.repeat(HORIZONS))
        months = pd.period_range(design.known.origin, periods=HORIZONS + 1).astype(str)
        origin, month = months[np.zeros(len(table), int)], months[table.horizon]
        return table.assign(
            target=labels.target.array, model=labels.model.array, origin=origin, month=month, actual=np.nan
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {"sectors": np.array(self.vocabulary.sectors, dtype=str), "edition": np.array(self.vocabulary.edition)}
        arrays |= {f"features/{block}": np.array(each, dtype=str) for block, each in self.vocabulary.features.items()}
        for topics in self.vocabulary.topics:
            arrays |= {f"lsi/{topics.section}/{name}": np.asarray(x) for name, x in vars(topics.lsi).items()}
        for target, models in self.models.items():
            for name, model in models.items():
                arrays[f"model/{target}/{name}/intercept"] = model.linear.intercept
                arrays[f"model/{target}/{name}/half_width"] = model.half_width
                arrays |= {f"model/{target}/{name}/slopes/{block}": x for block, x in model.linear.slopes.items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Forecaster":
        tree: dict = {}
        for key, values in arrays.items():
            *branches, leaf = key.split("/")
            node = tree
            for branch in branches:
                node = node.setdefault(branch, {})
            node[leaf] = values
        topics = [Topics(name, Lsi(**(lsi | {"damped": bool(lsi["damped"])}))) for name, lsi in tree["lsi"].items()]
        models = {
            target: {
                name: Model(Linear(x.get("slopes", {}), x["intercept"]), x["half_width"]) for name, x in of.items()
            }
            for target, of in tree["model"].items()
        }
        slopes = [pair for of in models.values() for model in of.values() for pair in model.linear.slopes.items()]
        sectors, edition = tuple(tree["sectors"].tolist()), int(tree.get("edition", 1))
        edition_of(edition)
        if edition == 1:
            features = first_features(dict(slopes), sectors, {each.section: each.lsi.basis.shape[1] for each in topics})
        else:
            features = {block: tuple(columns.tolist()) for block, columns in tree.get("features", {}).items()}
        for block, values in slopes:
            if len(values) != len(features.get(block, ())):
                raise TenkcastError(f"The stored model has slopes for {block!r}, which match no features. {RETRAIN}")
        return cls(Vocabulary(sectors, tuple(topics), features, edition), models)


def by_horizon(design: Design, rows: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    """Unfold (rows, 12) arrays into a row for each ticker and horizon."""
    tickers = design.known.panel.tickers.take(design.rows.firm[rows].repeat(HORIZONS))
    keys = {"ticker": tickers, "horizon": np.tile(np.arange(1, HORIZONS + 1), len(rows))}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


def firms_table(design: Design) -> pd.DataFrame:
    """Return every firm known at the origin, with its filing, and the reason if it has no forecast."""
    known = design.known
    firms = known.companies.join(filings_used(known, design.texts[0])).rename_axis("ticker")
    firms["name"] = firms.name.fillna(firms.index.to_series())
    left_out = ~np.isin(np.arange(len(firms)), design.rows.firm[design.now])
    without_text = "the paper protocol needs text, and " + firms.text_note.fillna("a section is missing")
    firms["reason"] = why_not(known.panel).reindex(firms.index).fillna(without_text).where(left_out)
    return firms.reset_index().assign(origin=str(known.origin))


def _no_firms(design: Design) -> str:
    if design.protocol == "paper" and not (design.texts[0].in_force[-1] >= 0).any():
        return (
            f"The paper protocol needs 10-K text, and no firm has any in force at {design.known.origin}. "
            "Run `tenkcast import filings FILE`, or use --protocol pooled."
        )
    return _too_short(design)


def _too_short(design: Design) -> str:
    needed = "three years of both prices and filings" if design.protocol == "paper" else "four years of prices"
    return (
        f"There is too little history before {design.known.origin}: training needs at least {needed}. "
        "Import or refresh older data, or choose a later month."
    )
