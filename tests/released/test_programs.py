"""A program written against a release keeps working. record.py wrote down what each release offered."""

import importlib
import json
import pickle
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import typer
from sklearn.base import clone

from app.main import cli
from tests.released.record import commands, parameters

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/modules.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def test_every_command_and_flag_is_still_there(release):
    today = commands(typer.main.get_command(cli))
    for command, flags in recorded(release, "commands").items():
        assert set(flags) <= set(today[command]), command


def test_every_module_imports_by_its_old_path(release):
    for module in recorded(release, "modules"):
        assert importlib.import_module(module).__name__ == module


def test_every_name_takes_the_arguments_that_it_took(release):
    for address, before in recorded(release, "signatures").items():
        module, _, name = address.partition(":")
        now = parameters(reduce(getattr, name.split("."), importlib.import_module(module)))
        in_order = [[each for each, kind, _ in listed if kind.startswith("POSITIONAL")] for listed in (before, now)]
        assert in_order[1][: len(in_order[0])] == in_order[0], address
        assert {each for each, *_ in before} <= {each for each, *_ in now}, address
        needed = [{each for each, kind, optional in x if not optional and "VAR" not in kind} for x in (before, now)]
        assert needed[1] <= needed[0], address


def test_pickled_estimators_predict_what_they_did_and_fit_again(release):
    for estimator, X, predicted in pickle.loads((release / "estimators.pickle").read_bytes()):
        np.testing.assert_allclose(estimator.predict(X), predicted, rtol=1e-12, err_msg=repr(estimator))
        target = np.round(np.abs(predicted)) if "Poisson" in repr(estimator) else predicted
        assert clone(estimator).fit(X, target).predict(X).shape == predicted.shape
        assert estimator.fit(X, target).predict(X).shape == predicted.shape
