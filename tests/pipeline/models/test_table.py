import re
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.design.protocols import build_design
from pipeline.features.known import snapshot
from pipeline.features.text.counts import assemble
from pipeline.models import table
from pipeline.models.cluster import ONE_PROCESS
from pipeline.models.forecaster import Forecaster
from pipeline.store import Store
from pipeline.workspace.settings import TrainSettings


def test_the_manual_lists_the_tables_models():
    page = (Path(__file__).parents[3] / "docs/method.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\| (`.*?) \|", page.partition("## Models")[2], flags=re.M)
    assert sorted(re.findall(r"`(\w+)`", " ".join(cells))) == sorted(table.MODELS)


def test_a_new_row_is_a_model_and_the_yardstick_is_its_rule(trained, monkeypatch):
    monkeypatch.setitem(table.TABLE, "new", table.ModelRow("New", "HAR again", "least_squares", ("{target}_means",)))
    known = snapshot(Store(trained))
    design = build_design(known, assemble([]), TrainSettings())
    forecasts = Forecaster.fit(design, ["new", "har", "yardstick"], ONE_PROCESS, lambda steps: None).forecasts(design)
    found = forecasts.groupby(["model", "target"]).forecast.apply(np.array)
    np.testing.assert_array_equal(np.concatenate(found["new"].tolist()), np.concatenate(found["har"].tolist()))

    volume = pd.DataFrame(known.panel.series["volume_level"])
    level = sum(volume.tail(months).mean() for months in (1, 3, 12, 36)) / 4
    np.testing.assert_allclose(found["yardstick", "volume"], (level - volume.tail(12)).T.to_numpy().ravel(), atol=1e-12)
