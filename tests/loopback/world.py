"""Simulated firms with prices and annual reports. Tests may change anything in a world while it is served."""

import itertools
import json
import random
import string
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
import pandas as pd

SECTORS = ("Industrials", "Financials", "Health Care", "Energy", "Utilities")
VOCABULARY = """revenue margin demand supply pricing inventory liquidity credit backlog tariff litigation merger
dividend impairment currency hedging customer contract research patent facility capacity pension lease warranty freight
commodity interest growth decline recovery restructuring subscription royalty drilling refinery premium deposit
mortgage clinical regulatory software retail wholesale shipment harvest turbine pipeline satellite"""
LAST_CORPUS_YEAR = 2020
POINTER = "The information required by this item is incorporated by reference to pages 6 to 40 of the Annual Report."


@dataclass
class Filing:
    cik: int
    period: date
    filed: date
    form: str = "10-K"
    item_7: str | None = None  # None: made-up prose
    html: bytes | None = None  # served in place of the made-up document
    document: str = "report.htm"
    in_corpus: bool = True
    corpus_item_7: str | None = None  # what the corpus has, if not `item_7`
    exhibit: str | None = None  # the type, such as EX-13, of the exhibit that has the discussion; Item 7 points to it

    @property
    def accession(self):
        serial = self.filed.timetuple().tm_yday * 10 + self.form.endswith("/A")
        return f"{self.cik:010}-{self.filed:%y}-{serial:06}"

    def sections(self):
        draw = random.Random(self.accession)
        favourites = draw.sample(VOCABULARY.split(), 16)

        def prose(sentences):
            return " ".join(f"Our {' '.join(draw.choices(favourites, k=9))} rose." for _ in range(sentences))

        own = POINTER if self.exhibit else prose(45)
        return {"1A": prose(25), "7": own if self.item_7 is None else self.item_7, "7A": prose(25)}

    def discussion(self):
        """Return the paragraphs of the exhibit, which has no item numbers and so must read like the real thing."""
        draw = random.Random(self.accession)
        return [
            f"In {self.period.year} the revenue of our {word} business increased by {draw.randint(2, 19)}% compared "
            f"with the year before, and its cash flow was ${draw.randint(10, 900)} million."
            for word in draw.choices(VOCABULARY.split(), k=45)
        ]

    @property
    def earnings(self):
        """The day on which the period's results were released."""
        return self.filed - timedelta(days=20)


@dataclass
class Firm:
    ticker: str  # as the S&P 500 list spells it
    cik: int
    name: str
    sector: str = SECTORS[0]
    member: bool = True
    filings: list[Filing] = field(default_factory=list)
    added: str = "2001-03-05"
    renamed: dict[str, str] = field(default_factory=dict)  # earlier tickers in order, each with the day it was given up

    def spells(self):
        """Return ticker, start and end as the history has them: under the ticker of the time."""
        days = [self.added, *self.renamed.values(), "" if self.member else "2019-06-03"]
        return list(zip([*self.renamed, self.ticker], days, days[1:], strict=False))


class World:
    """`firms` members with daily prices from `start` to `end`, and a report for each year from `first_report`."""

    def __init__(self, firms=4, start="2012-01-03", end="2022-12-30", first_report=2018):
        self.days = pd.bdate_range(start, end)
        self.end = self.days[-1]  # move it back, then forward again, to let time pass
        self.first_report = first_report
        self.firms = {}
        self.prices = {}  # Yahoo's symbol -> adj_close and volume by date
        self.strangers = 6  # other filers' rows in each corpus file
        self.stranger_characters = 2000
        self._market = np.random.default_rng(0).normal(3e-4, 0.01, len(self.days))
        self.prices["^GSPC"] = self._history(self._market, np.zeros(len(self.days)))
        names = ("".join(letters) for letters in itertools.product("Q", *[string.ascii_uppercase] * 3))
        for number, ticker in enumerate(itertools.islice(names, firms)):
            self.add(ticker, 9_000_001 + number)

    def add(self, ticker, cik, member=True):
        firm = Firm(ticker, cik, f"Simulated {ticker}", SECTORS[cik % len(SECTORS)], member)
        for year in range(self.first_report, self.days[-1].year + 1):
            period = date(year, 6, 30) if cik % 4 == 0 else date(year, 12, 31)
            firm.filings.append(Filing(cik, period, period + timedelta(days=45 + cik % 14)))
        draw = np.random.default_rng(cik)
        mood = np.repeat(np.cumsum(draw.normal(0, 0.04, len(self.days) // 21 + 1)), 21)[: len(self.days)]
        returns = draw.uniform(0.5, 1.5) * self._market + draw.normal(0, 0.012, len(self.days)) * np.exp(mood)
        volume = np.exp(14 + mood + draw.normal(0, 0.3, len(self.days))).round()
        self.firms[ticker] = firm
        self.prices[ticker.replace(".", "-")] = self._history(returns, volume)
        return firm

    def filings(self, cik=None):
        """Every filing made by now, or one filer's, once each."""
        today = self.end.date()
        own = [filing for firm in self.firms.values() for filing in firm.filings if cik is None or cik == filing.cik]
        return list({filing.accession: filing for filing in own if filing.filed <= today}.values())

    def corpus_file(self, year, split):
        """Return the JSON lines of split 0, 1 or 2, with our firms' rows spread among other filers'."""
        ours = [
            corpus_row(filing.cik, year, filing.sections(), filing.corpus_item_7)
            for filing in self.filings()
            if filing.in_corpus and filing.period.year == year and (filing.cik + year) % 3 == split
        ]
        padding = dict.fromkeys(("1A", "7", "7A"), "x" * (self.stranger_characters // 3))
        rows = ours + [corpus_row(1000 + split * 10**5 + number, year, padding) for number in range(self.strangers)]
        random.Random(year).shuffle(rows)
        return b"".join(rows)

    def _history(self, returns, volume):
        return pd.DataFrame({"adj_close": (50 * np.cumprod(1 + returns)).round(4), "volume": volume}, self.days)


def corpus_row(cik, year, sections, item_7=None):
    items = [*map(str, range(1, 16)), "1A", "1B", "7A", "9A", "9B"]
    texts = {f"section_{item}": sections.get(item, "") for item in items} | {"section_1": "We make things."}
    if item_7 is not None:
        texts["section_7"] = item_7
    row = {"filename": f"{cik}_{year}.htm", "cik": str(cik), "year": str(year), **texts}
    return json.dumps(row, ensure_ascii=False).encode() + b"\n"
