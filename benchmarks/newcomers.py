"""The cost of newcomers: their share of a training, and one filing's forecast from a cold start.

Usage: newcomers.py WORKSPACE [FILE]     The workspace is copied. Run it on several sizes to see how the cost grows.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import tenkcast
from pipeline.jobs import training


def main(source: str, filing: str | None = None) -> None:
    spent = dict.fromkeys(("fit_newcomers", "with_newcomers"), 0.0)

    def timed(name: str) -> Callable[..., Any]:
        function = getattr(training, name)

        def call(*arguments: Any) -> Any:
            start = time.process_time()
            result = function(*arguments)
            spent[name] += time.process_time() - start
            return result

        return call

    with tempfile.TemporaryDirectory() as scratch, patch.multiple(training, **{name: timed(name) for name in spent}):
        workspace, start = shutil.copytree(source, Path(scratch) / "workspace"), time.process_time()
        manifest = tenkcast.train(workspace=workspace, progress=False).manifest
        total, (fitting, applying) = time.process_time() - start, spent.values()
        print(f"{manifest.firms:,} firms, {manifest.firms_with_text:,} with text: train takes {total:.1f} CPU-seconds")
        print(f"Newcomers: fitting {fitting:.2f}, applying {applying:.2f}, {(fitting + applying) / total:.0%} of it")
        if filing:
            command = [sys.executable, "-P", "-m", "app", "forecast", "--filing", filing, "--workspace", workspace]
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            print(f"forecast --filing: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
