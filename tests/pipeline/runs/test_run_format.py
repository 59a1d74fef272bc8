import json
import math

import pandas as pd
import pytest

from pipeline.errors import TenkcastError
from pipeline.runs import catalogue
from pipeline.runs.format import Run, Validation
from pipeline.workspace.tabular import to_csv


@pytest.mark.parametrize("name", ["forecasts.parquet", "model.npz"])
def test_a_flipped_byte_is_named(copied, name):
    run = catalogue.current(copied)
    data = bytearray((run.path / name).read_bytes())
    data[len(data) // 2] ^= 0xFF
    (run.path / name).write_bytes(data)
    with pytest.raises(TenkcastError, match=f"{name} is missing or damaged"):
        run.table("forecasts"), run.arrays()


def test_a_newer_format_is_refused_whatever_its_fields(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(TenkcastError, match="Upgrade tenkcast"):
        Run.open(tmp_path)


def test_a_run_with_a_failed_validation_still_opens(copied):
    failed = {"beta": Validation(rmse=math.nan, har_rmse=1, mean_rmse=1)}
    manifest = catalogue.current(copied).manifest.model_copy(update={"id": "failed", "validation": failed})
    assert math.isnan(catalogue.add(copied, manifest, {}).manifest.validation["beta"].rmse)


def test_text_in_a_csv_cannot_become_a_formula_and_numbers_stay_numbers():
    table = pd.DataFrame({"name": ["=1+1", " @x", "-a", "3M", None], "value": [-1.5, 0, 1, 2, 3]})
    assert to_csv(table).splitlines()[1:] == ["'=1+1,-1.5", "' @x,0.0", "'-a,1.0", "3M,2.0", ",3.0"]
