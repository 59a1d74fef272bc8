"""A stored model is applied to exactly the features that it was fitted on, or not at all."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline.design import price_features
from pipeline.design.protocols import build_design
from pipeline.errors import TenkcastError
from pipeline.features.known import snapshot
from pipeline.jobs.training import count_known
from pipeline.models.forecaster import Forecaster
from pipeline.progress import SILENT
from pipeline.runs import catalogue
from pipeline.runs.format import Run
from pipeline.store import Store
from pipeline.workspace.settings import TrainSettings

RELEASED = Path(__file__).parents[2] / "workspaces/format-1-all-models/runs"
BLOCK = "volatility_level"


@pytest.fixture(scope="module")
def data(trained):
    known = snapshot(Store(trained))
    return known, count_known(trained, known, TrainSettings(), SILENT)


@pytest.fixture(params=["today's", "released"])
def arrays(request, trained):
    if request.param == "today's":
        return catalogue.current(trained).arrays()
    runs = (Run.open(folder) for folder in RELEASED.glob("2*") if folder.is_dir())
    [run] = [run for run in runs if run.manifest.settings["protocol"] == "pooled"]
    return run.arrays()


def forecasts(arrays, data, settings=None):
    forecaster = Forecaster.from_arrays(arrays)
    return forecaster.forecasts(build_design(*data, settings or TrainSettings(), forecaster.vocabulary, past=False))


def test_the_origins_rows_alone_give_the_trainings_forecasts(trained, data):
    run, keys = catalogue.current(trained), ["target", "model", "ticker", "horizon"]
    found = forecasts(run.arrays(), data).set_index(keys)[["forecast", "lower", "upper"]]
    pd.testing.assert_frame_equal(found, run.table("forecasts").set_index(keys).loc[found.index, found.columns])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda name, columns: ("new_name", columns), f"block '{BLOCK}', which is not built"),
        (lambda name, columns: (name, {}), f"block '{BLOCK}', which is not built"),
        (lambda name, columns: (name, {key.replace("6m", "7m"): x for key, x in columns.items()}), "'mean, 7m'"),
        (lambda name, columns: (name, dict(list(columns.items())[1:])), "'mean, 3m'"),
        (lambda name, columns: (name, dict(reversed(columns.items()))), "their order"),
    ],
)
def test_a_changed_block_is_an_error(arrays, data, monkeypatch, change, message):
    features = price_features._features

    def changed(*arguments):
        for name, label, columns in features(*arguments):
            name, columns = change(name, columns) if name == BLOCK else (name, columns)
            yield name, label, columns

    assert forecasts(arrays, data).forecast.notna().all()
    monkeypatch.setattr(price_features, "_features", changed)
    with pytest.raises(TenkcastError, match=message):
        forecasts(arrays, data)


def test_slopes_under_another_name_are_an_error(arrays, data):
    renamed = {key.replace(f"slopes/{BLOCK}", "slopes/old_name"): values for key, values in arrays.items()}
    with pytest.raises(TenkcastError, match="slopes for 'old_name'"):
        forecasts(renamed, data)


def test_other_sections_topics_or_editions_are_errors(arrays, data):
    with pytest.raises(TenkcastError, match="topics for Items 7, but"):
        forecasts(arrays, data, TrainSettings(sections=("1A",)))
    with pytest.raises(TenkcastError, match="edition 99"):
        forecasts(arrays | {"edition": np.array(99)}, data)
    with pytest.raises(TenkcastError, match="own vocabulary"):
        Forecaster.from_arrays(arrays).forecasts(build_design(*data, TrainSettings(topics=11), past=False))


def test_a_model_with_text_forecasts_from_prices_once_no_filing_is_known(arrays, data):
    known, counts = data
    assert forecasts(arrays, (replace(known, filings=known.filings.head(0)), counts)).forecast.notna().all()
