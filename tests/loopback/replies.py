"""What each service answers, in the layout of its real replies."""

import csv
import io
import json
import re
from dataclasses import dataclass, field

import pandas as pd

from tests.loopback.world import LAST_CORPUS_YEAR

SPLITS = ("train", "validate", "test")


@dataclass(frozen=True)
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)

    @classmethod
    def json(cls, content, status=200):
        return cls(status, json.dumps(content).encode(), {"Content-Type": "application/json"})


NOT_FOUND = Reply.json({}, 404)


def lists(world, request):
    members = [firm for firm in world.firms.values() if firm.member]
    if request.path == "/constituents.csv":
        header = "Symbol,Security,GICS Sector,GICS Sub-Industry,Headquarters Location,Date added,CIK,Founded"
        rows = [(f.ticker, f.name, f.sector, "Things", "Dover, Delaware", f.added, f.cik, 1950) for f in members]
    elif request.path == "/membership.csv":
        header = "ticker,start_date,end_date"
        rows = [spell for firm in world.firms.values() for spell in firm.spells()]
    else:
        return NOT_FOUND
    text = io.StringIO()
    csv.writer(text).writerows([header.split(","), *rows])
    return Reply(body=text.getvalue().encode())


def yahoo(world, request):
    if request.path == "/v1/test/getcrumb":
        return Reply(body=b"crumb")
    if not request.path.startswith("/v8/finance/chart/"):
        return NOT_FOUND
    history = world.prices.get(request.path.rsplit("/", 1)[1])
    if history is None:
        error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
        return Reply.json({"chart": {"result": None, "error": error}}, 404)
    history = history[: world.end]
    if "period1" not in request.query:
        return chart(history[-1:])
    return chart(history[pd.Timestamp(int(request.query["period1"]), unit="s").normalize() :])


def chart(history, adjusted=True, dividends=()):
    """Yahoo's reply for a table of adj_close and volume by date. Gaps become nulls."""

    def seconds(days):
        return (days + pd.Timedelta(hours=9.5)).tz_localize("America/New_York").as_unit("s").asi8.tolist()

    def values(column):
        return [None if value != value else value for value in column.tolist()]

    closes = values((history["adj_close"] * 1.25).round(2))
    quote = dict.fromkeys(("open", "high", "low", "close"), closes) | {"volume": values(history["volume"])}
    meta = {"currency": "USD", "instrumentType": "EQUITY", "exchangeTimezoneName": "America/New_York"}
    result = {"meta": meta | {"validRanges": ["1d", "max"]}, "indicators": {"quote": [quote if closes else {}]}}
    if closes:
        result["timestamp"] = seconds(history.index)
    if adjusted:
        result["indicators"]["adjclose"] = [{"adjclose": values(history["adj_close"])}]
    if len(dividends):
        result["events"] = {"dividends": {str(t): {"date": t, "amount": 0.5} for t in seconds(dividends)}}
    return Reply.json({"chart": {"result": [result], "error": None}})


def hub(corpus_file, request):
    """`corpus_file(year, split)` returns a file's bytes, or anything else with a length and slices."""
    if request.path == "/api/datasets/eloukas/edgar-corpus":
        return Reply.json({"id": "eloukas/edgar-corpus", "sha": "0" * 40})
    if found := re.fullmatch(r"/api/datasets/eloukas/edgar-corpus/tree/main/(\d{4})", request.path):
        year = int(found[1])
        files = [
            {"type": "file", "path": f"{year}/{split}.jsonl", "size": len(corpus_file(year, number)), "oid": "0" * 40}
            for number, split in enumerate(SPLITS)
        ]
        return Reply.json(files) if year <= LAST_CORPUS_YEAR else NOT_FOUND
    if found := re.fullmatch(r"/datasets/eloukas/edgar-corpus/resolve/main/(\d{4})/(\w+)\.jsonl", request.path):
        return Reply(302, headers={"Location": f"/hub/cdn/{found[1]}/{found[2]}"})
    if found := re.fullmatch(r"/cdn/(\d{4})/(\w+)", request.path):
        content = corpus_file(int(found[1]), SPLITS.index(found[2]))
        first, last = map(int, request.headers["range"].removeprefix("bytes=").split("-"))
        return Reply(206, content[first : last + 1], {"Content-Range": f"bytes {first}-{last}/{len(content)}"})
    return Reply(404, b"{}", {"X-Error-Code": "RepoNotFound"})
