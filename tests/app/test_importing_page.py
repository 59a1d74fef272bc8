import re
import shlex
from pathlib import Path

import pandas as pd

PAGE = Path(__file__).parents[2] / "docs" / "importing.md"
FILES = {
    "constituents.csv": "Symbol,Security\nAA,Alcoa\n",
    "downloads/AA.csv": "Date,Adj Close\n2024-01-11,10\n2024-01-12,11\n",
    "old/2023/AA.csv": "Date,Adj Close\n2024-01-10,18\n2024-01-11,20\n",
    "releases.csv": "ticker,date\nAA,2024-01-17\n",
}


def test_the_pages_example_runs(tenkcast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TENKCAST_WORKSPACE", raising=False)
    for name, content in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
    lines = re.search(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)[1].splitlines()
    results = [tenkcast(*shlex.split(line)[1:]) for line in lines]
    assert [result.returncode for result in results] == [0] * 4
    assert "Read as one ticker's table" in results[1].stderr
    assert "Read 1 earnings date of AA from 1 file: 1 added." in results[2].stdout
    assert pd.read_parquet("prices.parquet")["adj_close"].tolist() == [9, 10, 11]
