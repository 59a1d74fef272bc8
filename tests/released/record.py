"""Record what a release offers, with that release first on the path:

    PYTHONPATH=RELEASE_CHECKOUT python -P tests/released/record.py tests/released/COMMIT

A recorded folder never changes.
"""

import importlib
import inspect
import json
import pickle
import pkgutil
import sys
from enum import EnumType
from pathlib import Path

import numpy as np
import typer

PACKAGES = ("pipeline", "tsrga_core")
# Beside the packages' own `__all__`: the jobs, and what a program needs to call them.
NAMES = {
    "pipeline.training": ["train", "update"],
    "pipeline.backtest": ["backtest"],
    "pipeline.demo": ["populate"],
    "pipeline.errors": ["TenkcastError", "UsageError"],
    "pipeline.progress": ["Progress"],
    "pipeline.runs.catalogue": ["current", "find", "list_runs", "publish"],
    "pipeline.runs.format": ["Run"],
    "pipeline.settings": ["Settings", "TrainSettings", "load_settings"],
    "pipeline.sources.refresh": ["refresh"],
    "pipeline.sources.summary": ["RefreshSummary"],
    "pipeline.targets": ["TARGETS", "Target"],
    "pipeline.workspace": ["Workspace"],
}


def commands(command, path="tenkcast"):
    """Return each command's flags, and its arguments' choices."""
    offered = []
    for parameter in command.params:
        if parameter.param_type_name == "option":
            offered += [*parameter.opts, *parameter.secondary_opts]
        if isinstance(kind := parameter.type_descriptor.annotation, EnumType):
            offered += [choice.value for choice in kind]
    found = {path: sorted(offered)}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def parameters(function):
    """Return [name, kind, whether it has a default] for each parameter."""
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[each.name, each.kind.name, each.default is not each.empty] for each in listed]


def signatures(modules):
    found = {}
    for module in modules:
        loaded = importlib.import_module(module)
        for name in NAMES.get(module) or getattr(loaded, "__all__", ()):
            value = getattr(loaded, name)
            found[f"{module}:{name}"] = parameters(value)
            for method, function in inspect.getmembers(value, callable) if inspect.isclass(value) else ():
                if method[0] != "_" and str(getattr(function, "__module__", "")).startswith(PACKAGES):
                    found[f"{module}:{name}.{method}"] = parameters(function)
    return found


def fitted_estimators():
    """Return (estimator, X, its predictions) for each public estimator."""
    import tsrga_core
    from tsrga_core import baselines

    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 12))
    Y = X[:, :3] @ np.outer([1, -1, 2], [1, 2]) + rng.normal(size=(80, 2)) / 2
    single = {"TSRGAClassifier": Y[:, 0] > 0, "TSRGAPoissonRegressor": rng.poisson(np.exp(X[:, 0] / 2))}
    single |= {"Hydra": Y[:, 0], "HydraSquared": Y[:, 0]}
    found = []
    for package in (tsrga_core, baselines):
        for name in package.__all__:
            if hasattr(kind := getattr(package, name), "fit"):
                estimator = kind(blocks=[3] * 4) if "blocks" in kind().get_params() and name not in single else kind()
                found.append((estimator.fit(X, single.get(name, Y)), X, estimator.predict(X)))
    return found


def record(folder):
    from app.main import cli

    modules = list(PACKAGES)
    for package in PACKAGES:
        modules += [
            each.name for each in pkgutil.walk_packages(importlib.import_module(package).__path__, package + ".")
        ]
    surface = {
        "commands": commands(typer.main.get_command(cli)),
        "modules": dict.fromkeys(modules, True),
        "signatures": signatures(modules),
    }
    folder.mkdir()
    for name, rows in surface.items():
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")
    (folder / "estimators.pickle").write_bytes(pickle.dumps(fitted_estimators()))


if __name__ == "__main__":
    record(Path(sys.argv[1]))
