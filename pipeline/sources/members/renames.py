"""Giving a renamed member the spells that the history lists under its earlier ticker.

Yahoo keeps a firm's whole history under its present symbol, so its membership must be there too. Renames come from a
table, and are inferred from a CIK that appears under a new ticker, or from the day on which today's list says that a
member was added.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import pandas as pd

from pipeline.sources.ledger import Rename

# The old ticker, the new one, and its first day.
_TABLE = """
KORS CPRI 2018-09-19   PX LIN 2018-10-31      HRS LHX 2019-06-01     DWDP DD 2019-06-03     TMK GL 2019-08-08
BHGE BKR 2019-10-18    HCP PEAK 2019-11-05    SYMC NLOK 2019-11-05   CBS VIAC 2019-12-05    BBT TFC 2019-12-09
JEC J 2019-12-10       IR TT 2020-03-03       UTX RTX 2020-04-03     ARNC HWM 2020-04-06    CTL LUMN 2020-09-18
MYL VTRS 2020-11-17    LB BBWI 2021-08-03     COG CTRA 2021-10-04    WLTW WTW 2022-01-20    VIAC PARA 2022-02-17
DISCA WBD 2022-04-11   BLL BALL 2022-05-10    FB META 2022-06-09     ANTM ELV 2022-06-28    NLOK GEN 2022-11-08
PKI RVTY 2023-05-16    FISV FI 2023-06-07     RE EG 2023-06-10       ABC COR 2023-08-30     CDAY DAY 2024-02-01
PEAK DOC 2024-03-04    FLT CPAY 2024-03-25    PARA PSKY 2025-08-07   FI FISV 2025-11-11     MMC MRSH 2026-01-14
"""
KNOWN = tuple(Rename(old=old, new=new, day=day) for old, new, day in re.findall(r"(\w+) (\w+) ([\d-]+)", _TABLE))
NEAR = timedelta(days=10)  # by which the sources' days for one event differ
OPEN = date.max - NEAR


@dataclass(frozen=True, order=True)
class Spell:
    ticker: str
    start: date
    end: date  # OPEN while a member


def spells_of(table: pd.DataFrame) -> list[Spell]:
    rows = table[["ticker", "start_date", "end_date"]].itertuples(index=False)
    return [Spell(ticker, start.date(), OPEN if pd.isna(end) else end.date()) for ticker, start, end in rows]


def table_of(spells: Collection[Spell]) -> pd.DataFrame:
    rows = [(spell.ticker, spell.start, None if spell.end == OPEN else spell.end) for spell in sorted(spells)]
    table = pd.DataFrame(rows, columns=["ticker", "start_date", "end_date"])
    return table.assign(start_date=pd.to_datetime(table["start_date"]), end_date=pd.to_datetime(table["end_date"]))


def inferred(spells: Sequence[Spell], added: Mapping[str, date], companies: pd.DataFrame) -> Iterator[Rename]:
    """Yield the renames that led to the members' present spells. `added` has the day on which each first joined."""
    first_day, ciks = min(spell.start for spell in spells), companies.set_index("ticker")["cik"].dropna().to_dict()
    present = {spell.ticker: spell for spell in spells if spell.end == OPEN}
    ended = [spell for spell in spells if spell.ticker not in present]
    explained = {(rename.new, rename.day) for rename in KNOWN}

    def chains(spell: Spell, joined: date) -> Iterator[list[Rename]]:
        for before in _just_before(spell, ended):
            link = Rename(old=before.ticker, new=spell.ticker, day=spell.start, since=before.start)
            if abs(before.start - joined) <= NEAR:
                yield [link]
            elif before.start > joined:
                yield from ([*chain, link] for chain in chains(before, joined))

    for ticker, spell in present.items():
        if any(new == ticker and abs(day - spell.start) <= NEAR for new, day in explained):
            continue
        alike = [
            each for each in _just_before(spell, ended) if ticker in ciks and ciks.get(each.ticker) == ciks[ticker]
        ]
        yield from (Rename(old=each.ticker, new=ticker, day=spell.start, since=each.start) for each in alike)
        if not alike and ticker in added and (joined := max(added[ticker], first_day)) < spell.start - NEAR:
            found = list(chains(spell, joined))
            # Hundreds of spells begin on the history's first day, so that one matches by chance.
            certain = len(found) == 1 and added[ticker] >= first_day
            yield from (link.model_copy(update={"certain": certain}) for chain in found[:1] for link in chain)


def renamed(
    spells: Sequence[Spell], renames: Sequence[Rename], members: Collection[str], priced: Collection[str]
) -> list[Spell]:
    """Move spells to their firms' later tickers. An old ticker keeps its own too if prices are stored under it."""
    spells = list(spells)
    renames = sorted(renames, key=lambda rename: rename.day)
    for position, rename in enumerate(renames):
        old, new, day = rename.old, _next_ticker(spells, renames[position:]), rename.day
        own = [
            spell for spell in spells if spell.ticker == old and spell.end > rename.since and spell.start < day - NEAR
        ]
        was_member = any(spell.end >= day - NEAR for spell in own)
        if not was_member or new == old or (old in members and new not in members):
            continue
        successors = [spell.start for spell in spells if spell.ticker == new and spell.end > day]
        stays = not rename.certain or (old in priced and old not in members)
        spells = [spell for spell in spells if stays or spell not in own]
        for spell in own:
            # Without a successor, the history has not caught up with the rename, and the spell goes on.
            end = max(min(successors), day) if successors and spell.end >= day - NEAR else spell.end
            spells.append(Spell(new, spell.start, end))
            if spell.end > end + NEAR and not stays:  # another firm took the ticker over
                spells.append(replace(spell, start=end))
        spells = _joined(spells, new)
    return spells


def unlisted(spells: Sequence[Spell], added: Mapping[str, date]) -> list[Spell]:
    """Return spells for the members that joined, or were renamed, after the history was last brought up to date."""
    first_day = min(spell.start for spell in spells)
    known = {spell.ticker for spell in spells if spell.end > added.get(spell.ticker, OPEN)}
    return [Spell(ticker, max(day, first_day), OPEN) for ticker, day in added.items() if ticker not in known]


def _next_ticker(spells: Sequence[Spell], renames: Sequence[Rename]) -> str:
    """Return the ticker under which the history goes on after the first of `renames`. Some skip to a later one."""
    tickers = [renames[0].new]
    for later in renames[1:]:
        tickers += [later.new] if later.old == tickers[-1] else []
    starting = {spell.ticker for spell in spells if abs(spell.start - renames[0].day) <= NEAR}
    return next((ticker for ticker in tickers if ticker in starting), tickers[0])


def _just_before(spell: Spell, others: Sequence[Spell]) -> list[Spell]:
    return [other for other in others if other.start < spell.start and abs(other.end - spell.start) <= NEAR]


def _joined(spells: Sequence[Spell], ticker: str) -> list[Spell]:
    """Make one spell of those of `ticker` that touch or overlap."""
    own: list[Spell] = []
    for spell in sorted(spell for spell in spells if spell.ticker == ticker):
        if own and spell.start <= own[-1].end:
            own[-1] = replace(own[-1], end=max(own[-1].end, spell.end))
        else:
            own.append(spell)
    return [spell for spell in spells if spell.ticker != ticker] + own
