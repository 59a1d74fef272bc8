from datetime import date

import pandas as pd
import pytest

from pipeline.sources.members.renames import KNOWN, OPEN, Spell, inferred, renamed, spells_of, unlisted

NO_COMPANIES = pd.DataFrame({"ticker": [], "cik": []})


def spells(text):
    rows = [[*row.split(), str(OPEN)] for row in text.split(";")]
    return sorted(Spell(row[0], date.fromisoformat(row[1]), date.fromisoformat(row[2])) for row in rows)


@pytest.mark.parametrize(
    ("history", "members", "expected"),
    [
        ("FB 2013-12-23 2022-06-09; META 2022-06-09", "META", "META 2013-12-23"),
        ("ANTM 2002-07-25 2022-06-28; ELV 2022-06-28", "ELV", "ELV 2002-07-25"),
        (
            "UTX 1996-01-02 2020-04-03; RTN 1996-01-02 2020-04-06; RTX 2020-04-03",
            "RTX",
            "RTN 1996-01-02 2020-04-06; RTX 1996-01-02",
        ),
        ("HCP 2008-03-31 2019-11-05; PEAK 2019-11-05 2024-03-04; DOC 2024-03-04", "DOC", "DOC 2008-03-31"),
        ("PX 1996-01-02 2018-10-31; LIN 2018-11-06", "LIN", "LIN 1996-01-02"),
        ("LB 1996-01-02 2021-08-03; BBWI 2021-08-03 2024-10-01", "", "BBWI 1996-01-02 2024-10-01"),
        # The old ticker passed to another member on the same day.
        ("IR 2010-11-17; TT 2020-03-03", "IR TT", "IR 2020-03-03; TT 2010-11-17"),
        # There and back, with a history that has heard of the way back and with one that has not.
        ("FISV 2001-04-02 2023-06-07; FI 2023-06-07 2025-11-11; FISV 2025-11-11", "FISV", "FISV 2001-04-02"),
        ("FISV 2001-04-02 2023-06-07; FI 2023-06-07", "FISV", "FISV 2001-04-02"),
        # Earlier and later owners of a ticker are left alone.
        ("FB 1996-01-02 2000-01-03; FB 2024-01-02", "FB META", "FB 1996-01-02 2000-01-03; FB 2024-01-02"),
    ],
)
def test_known_renames(history, members, expected):
    assert sorted(renamed(spells(history), KNOWN, members.split(), priced=())) == spells(expected)


def test_prices_under_the_old_ticker_keep_their_membership_too():
    history = spells("FB 2013-12-23 2022-06-09; META 2022-06-09")
    assert sorted(renamed(history, KNOWN, ["META"], ["FB"])) == spells("FB 2013-12-23 2022-06-09; META 2013-12-23")


def test_a_replacement_is_no_rename_unless_the_cik_or_the_day_of_joining_says_so():
    history = spells("A 1996-01-02; OLD 2005-01-03 2027-03-01; OUT 2010-01-04 2027-03-01; NEW 2027-03-01")

    def earlier(added, companies=NO_COMPANIES):
        return [rename.old for rename in inferred(history, {"NEW": date.fromisoformat(added)}, companies)]

    assert earlier("2027-03-01") == earlier("2015-01-02") == []
    assert earlier("2005-01-03") == ["OLD"]
    assert earlier("2027-03-01", pd.DataFrame({"ticker": ["OLD", "OUT", "NEW"], "cik": [1, 2, 1]})) == ["OLD"]


def test_a_member_that_the_history_lacks_counts_from_its_day_of_joining():
    history = spells("A 1996-01-02; BACK 2000-01-03 2005-01-03; LEFT 2000-01-03 2026-09-21")
    added = {"A": date(1957, 3, 4), "BACK": date(2026, 3, 23), "LEFT": date(2000, 1, 3), "NEW": date(1987, 8, 31)}
    assert unlisted(history, added) == spells("BACK 2026-03-23; NEW 1996-01-02")


def test_real_members_start_when_the_real_list_says(shared):
    history = spells_of(pd.read_csv(shared / "sp500/membership.csv", parse_dates=["start_date", "end_date"]))
    listed = pd.read_csv(shared / "formats/services/constituents.csv", index_col="Symbol")["Date added"]
    added = {ticker: date.fromisoformat(day[:10]) for ticker, day in listed.items()}
    after = renamed(history, [*KNOWN, *inferred(history, added, NO_COMPANIES)], added, priced=())

    def late(spells):
        present = (spell for spell in spells if spell.end == OPEN and spell.ticker in added)
        return {each.ticker for each in present if (each.start - max(added[each.ticker], date(1996, 1, 2))).days > 30}

    assert {"RTX", "TFC", "GL", "DOC", "GEN"} < late(history)
    assert late(after) == {"VLO", "VTRS"}  # the sources disagree on VLO, and VTRS has its earlier spell already
