import re
import subprocess
import sys
from pathlib import Path

import pytest

from app.mpi import find_launcher


@pytest.mark.skipif(find_launcher() is None, reason="MPI is not installed")
def test_the_manuals_example_prints_what_it_says():
    root = Path(__file__).parents[3]
    [code] = re.findall(r"^```python\n(.*?)^```$", (root / "docs" / "tsrga.md").read_text("utf-8"), flags=re.M | re.S)
    command = [find_launcher(), "-n", "2", sys.executable, "-c", code]
    result = subprocess.run(command, cwd=root, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120)
    assert result.stdout.count(code.rpartition("# ")[2].strip()) == 2, result.stderr
