import importlib
import subprocess
import sys

import pytest

from tenkcast_moves.table import MODULES, NAMES


@pytest.mark.parametrize("old", MODULES)
def test_an_old_path_gives_the_very_objects_of_its_successors(old):
    for new in MODULES[old]:
        own = {name: x for name, x in vars(importlib.import_module(new)).items() if getattr(x, "__module__", "") == new}
        assert all(getattr(importlib.import_module(old), name) is x for name, x in own.items() if name[0] != "_")


@pytest.mark.parametrize("old", NAMES)
def test_an_old_name_gives_the_renamed_class(old):
    module, _, name = old.rpartition(".")
    assert getattr(importlib.import_module(module), name).__name__ == NAMES[old]


def test_old_imports_work_in_every_form_and_unknown_ones_fail():
    script = """
import pipeline.training, pipeline.text.lsi
from pipeline import backtest, training
from pipeline.retraining import journal
from pipeline.workspace import *
from pipeline.status import status_report
from tsrga_core.estimators import TSRGA
print(pipeline.training.train is training.train, Workspace.__module__, journal.STATE, hasattr(training, "nothing"))
import pipeline.nothing
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.stdout == "True pipeline.workspace.folder retrain.json False\n"
    assert "No module named 'pipeline.nothing'" in done.stderr
