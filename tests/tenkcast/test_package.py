"""What holds for every function of `import tenkcast`."""

import doctest
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
import typer
from nbclient import NotebookClient

import tenkcast
from app.main import cli
from pipeline.jobs.ranks.launcher import find_launcher
from tests.released.record import commands

FUNCTIONS = [name for name in tenkcast.__all__ if inspect.isfunction(getattr(tenkcast, name))]
SCREEN_ONLY = {"--json", "--all", "--help"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_in_its_docstring_gives_what_it_says(name, in_a_project):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(tenkcast, name)), globals(), name, None, 0)
    assert test.examples and not doctest.DocTestRunner().run(test).failed


def test_a_function_takes_its_commands_flags():
    taken = {}
    for name in FUNCTIONS:
        keywords = inspect.signature(getattr(tenkcast, name)).parameters
        taken.setdefault(name.partition("_")[0], set()).update(f"--{word.replace('_', '-')}" for word in keywords)
    flags = commands(typer.main.get_command(cli))
    for command, keywords in taken.items():
        assert {flag for flag in flags[f"tenkcast {command}"] if flag.startswith("--")} - SCREEN_ONLY <= keywords


def test_the_manual_names_exactly_what_is_public():
    page, named = (Path(__file__).parents[2] / "docs" / "python.md").read_text(), {}
    for module, cell in re.findall(r"^\| `([\w.]+)` \| ([^:|]*)", page, flags=re.M):
        named.setdefault(module, set()).update(re.findall(r"`(\w+)`", cell))
    assert {"tenkcast", "tsrga_core"} <= named.keys()
    assert named == {module: set(importlib.import_module(module).__all__) for module in named}


@pytest.mark.parametrize(
    ("package", "absent"),
    [
        ("tenkcast", {"numpy", "pandas", "streamlit", "typer"}),
        ("tsrga_core", {"pipeline", "mpi4py", "gensim", "typer"}),
    ],
)
def test_an_import_loads_nothing_that_it_need_not(package, absent):
    script = f"import sys, {package}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert package in loaded and not absent & set(loaded)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tenkcast.train(models=["garch"]), "cannot be 'garch'"),
        (lambda: tenkcast.train(as_of="last May"), "not a month"),
        (lambda: tenkcast.train(workspace="nowhere"), "is empty"),
        (lambda: tenkcast.forecast("AAPLE"), "Did you mean AAPL"),
        (lambda: tenkcast.forecast(out="data/tenkcast.toml/out.csv"), "data/tenkcast.toml"),
        (lambda: tenkcast.backtest(years=[]), "--years cannot be"),
        (lambda: tenkcast.export("secrets", out="out.csv"), "Choose from"),
    ],
)
def test_a_mistake_raises_tenkcast_error(call, cause, in_a_project):
    with pytest.raises(tenkcast.TenkcastError, match=cause):
        call()


def test_forecast_returns_what_it_writes(in_a_project):
    pd.testing.assert_frame_equal(tenkcast.forecast("aapl,JPM", out="out.parquet"), pd.read_parquet("out.parquet"))


@pytest.mark.skipif(find_launcher() is None, reason="no MPI is installed")
def test_a_notebook_shows_progress_and_can_train_on_ranks(in_a_project):
    cells = ["import tenkcast\ntenkcast.train(as_of='2020-06')", "tenkcast.train(ranks=2).manifest.origin"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    NotebookClient(notebook, timeout=300).execute()
    alone, on_ranks = (
        "".join(output.get("text") or output["data"]["text/plain"] for output in cell.outputs)
        for cell in notebook.cells
    )
    assert re.search(r"Fitting models: \d+ s", alone) and "from 2020-06>" in alone
    assert "Fitting models ..." in on_ranks and on_ranks.endswith("'2021-12'")
