"""Invented files in the vendors' layouts, against the results that came with them."""

import json
import re
from pathlib import Path

import pytest

from pipeline.errors import TenkcastError

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_case(load, store, name):
    right, content = EXPECTED[name], (CASES / name).read_bytes()
    if "refused" in right:
        with pytest.raises(TenkcastError, match=right["refused"][0]):
            load("prices", name, content)
        return
    notes = load("prices", name, content).replace(name, "")
    assert "Read as" in notes and all(re.search(word, notes) for word in right.get("warned", []))
    prices = store.prices()
    assert right.get("others") or set(prices["ticker"]) == set(right["stored"])
    for ticker, facts in right["stored"].items():
        days = prices[prices["ticker"] == ticker].set_index("date").rename(lambda day: str(day.date()))
        extent = {"rows": len(days), "first": days.index[0], "last": days.index[-1]}
        assert all(facts.get(fact, value) == value for fact, value in extent.items())
        returns, volumes = facts.get("returns", {}), facts.get("volumes", {})
        assert days["adj_close"].pct_change()[list(returns)].to_dict() == pytest.approx(returns, abs=2e-6)
        assert days["volume"][list(volumes)].to_dict() == pytest.approx(volumes)
