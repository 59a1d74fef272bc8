"""Write the tiny simulated workspace of the present format: `python -m tests.workspaces.make`.

Run it once, when the format's version goes up. The folders of released versions must never change.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

from pipeline.jobs.demo import populate
from pipeline.jobs.retraining.attempt import retrain
from pipeline.jobs.training import train, update
from pipeline.runs import catalogue
from pipeline.runs.format import RUN_FORMAT
from pipeline.store import Store
from pipeline.workspace.folder import FORMAT_VERSION, Workspace
from pipeline.workspace.settings import load_settings

NEWEST = max(FORMAT_VERSION, RUN_FORMAT)
SETTINGS = '[train]\ntopics = 3\nmodels = ["tsrga"]\n\n[retrain]\ndate = "05-01"\n'


def make(root):
    workspace = Workspace(root)
    populate(workspace, firms=4, years=5, end=pd.Period("2021-12"))
    Store(workspace).add_earnings(pd.DataFrame({"ticker": "SIM001", "date": ["2021-02-10", "2021-08-11"]}))
    Store(workspace).set_mark("SIM002", pd.Timestamp("2021-03-01"), right=False)
    workspace.settings_file.write_text(SETTINGS)
    settings = load_settings(workspace)
    catalogue.publish(workspace, train(workspace, settings.train, pd.Period("2021-09")))
    run = retrain(workspace, settings, refresh=False).run
    forecasts = run.table("forecasts", ticker="SIM001", horizon=1)
    forecasts[["month", "target", "forecast", "lower", "upper"]].to_csv(root / "expected.csv", index=False)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Workspace(shutil.copytree(root, Path(scratch, "copy")))
        earlier = catalogue.roll_back(copy)
        table = update(copy, earlier).table("forecasts").query("horizon in (1, 6, 12)").drop(columns="actual")
        table.to_parquet(root.parent / "updates" / f"{earlier.manifest.id}.parquet", index=False, compression="zstd")
    shutil.rmtree(workspace.cache)
    for name in (".tenkcast.lock", "retrain.log"):
        (root / name).unlink()


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format-{NEWEST}"
    if folder.exists():
        sys.exit(f"{folder} exists. Raise a format's version, or delete the folder if that version was never released.")
    make(folder)
