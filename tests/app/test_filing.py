"""`forecast --filing`, and the backtest of newcomers."""

import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

import tenkcast as library
from pipeline.jobs.demo import CALM_WORDS, CHARACTER_WORDS, TROUBLED_WORDS
from pipeline.runs import catalogue
from pipeline.runs.format import TABLES
from pipeline.store import Store
from tests.newcomers import filings_of, filled, newest_text, with_newcomers
from tests.test_manual import ROOT, code_blocks

PLAIN = (
    "Net revenue for the fiscal year increased as prices rose, and our margin was helped by lower costs. We used cash "
    "from operations for payments of debt, interest and tax, and we expect that capital expenses will decrease. "
)
REFUSED = {
    "is empty": "",
    "too short": PLAIN,
    "not English": "Der Umsatz stieg im Geschäftsjahr deutlich, während die Kosten und Schulden weiter sanken. " * 30,
    "not English prose": "本年度公司营业收入同比增长，经营活动产生的现金流量净额有所下降。" * 30,  # noqa: RUF001
    "no financial discussion": "Peel the onions and fry them in butter with garlic, then add the stock and rice. " * 30,
}


@pytest.fixture(scope="module")
def workspace():
    return with_newcomers()


@pytest.fixture
def file(workspace, tmp_path):
    def write(text=None, name="new-co.txt"):
        (tmp_path / name).write_text(newest_text(workspace, "SIM054") if text is None else text, encoding="utf-8")
        return tmp_path / name

    return write


def contents(workspace):
    return {path: path.stat().st_mtime_ns for path in workspace.root.rglob("*")}


def test_a_file_gets_what_a_stored_company_with_that_text_gets_and_nothing_changes(workspace, file):
    before, run = contents(workspace), catalogue.current(workspace)
    table = library.forecast(filing=file(), sector=" utilities", workspace=workspace.root)
    assert contents(workspace) == before
    stored = library.forecast("SIM054", model="tsrga", workspace=workspace.root)
    pd.testing.assert_frame_equal(table, stored.assign(ticker="new-co"), check_dtype=False)
    risk = run.table("risk", months=12).set_index("ticker")
    assert table.attrs["year"] == pytest.approx(risk.loc["SIM054", list(table.attrs["year"])].to_dict())
    alike = pd.DataFrame(table.attrs["comparables"]).set_index("ticker")
    assert alike.index.tolist() == run.table("comparables", ticker="SIM054").comparable.tolist()
    np.testing.assert_allclose(alike[["volatility", "beta"]], risk.loc[alike.index, ["volatility", "beta"]])


def test_the_command_shows_it_all_and_writes_the_forecast_file(workspace, file, tenkcast, tmp_path):
    result = tenkcast("forecast", "--filing", file(), "--out", tmp_path / "out.csv", "--workspace", workspace.root)
    assert re.search(r"Volatility +[\d.]+% \[[\d.]+%, [\d.]+%\]\nBeta +[\d.]+ \[", result.stdout)
    assert len(re.findall(r"^SIM0\d\d .*%", result.stdout, flags=re.M)) == 10
    assert "Population: the 50 simulated companies" in result.stdout and "Warning" not in result.stdout
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written) == [*TABLES["forecasts"], "simulated"]
    assert written.groupby(["target", "basis"]).size().to_dict() == {("beta", "text"): 12, ("volatility", "text"): 12}


def test_the_words_are_whole_and_tell_of_risk_and_names_stay_off_the_list(workspace, file):
    wild, seasoned = CHARACTER_WORDS[0]
    text = f"{newest_text(workspace, 'SIM001')} {f'{wild} {seasoned} ' * 5} {'Warrants ' * 40}"
    words = pd.DataFrame(library.forecast(filing=file(text), workspace=workspace.root).attrs["words"])
    words = words[words.target == "volatility"]
    assert set(words.word[words.effect > 0][:3]) <= set(f"{wild} {TROUBLED_WORDS}".split())
    assert set(words.word[words.effect < 0][:3]) <= set(f"{seasoned} {CALM_WORDS}".split())
    assert "warrants" not in set(words.word)


def test_a_text_unlike_all_is_forecast_with_a_warning(workspace, file):
    table = library.forecast(filing=file(PLAIN * 4), workspace=workspace.root, progress=False)
    assert [warning.split(":")[0] for warning in table.attrs["warnings"]] == [
        "This text is unlike all those that the model knows",
        "This text is far shorter than those that the model knows",
    ]


def test_a_far_smaller_company_is_warned_of(workspace, file, tmp_path):
    filings, store = filings_of(workspace), Store(workspace)
    large = filings.assign(item_7=filings.item_7 + " $3.5 billion" * 5)
    other = filled(tmp_path / "large", store.companies(), store.prices(), large)
    library.forecast(run=catalogue.current(workspace), as_of="latest", workspace=other.root, progress=False)
    text, [run] = newest_text(workspace, "SIM001"), catalogue.list_runs(other)

    def warnings(amount):
        return library.forecast(filing=file(text + amount * 5), run=run, workspace=other.root).attrs["warnings"]

    assert "about $12.0 million, theirs $3,500 million" in warnings(" $12 million")[0]
    assert warnings(" $1 billion") == []


@pytest.mark.parametrize("reason", REFUSED)
def test_what_is_no_english_discussion_is_refused_with_the_reason(workspace, file, tenkcast, reason):
    result = tenkcast("forecast", "--filing", file(REFUSED[reason]), "--workspace", workspace.root)
    assert result.returncode and reason in result.stderr and "new-co.txt" in result.stderr and not result.stdout


def test_flags_that_do_not_fit_are_refused(workspace, file, tenkcast):
    table = file(name="new.csv")
    for flags, said in (
        (["--sector", "Energy"], "Add --filing FILE"),
        (["--filing", file(), "--sector", "technology"], "Did you mean Information Technology?"),
        (["--filing", file(), "--as-of", "latest"], "Leave out tickers, --model and --as-of"),
        (["--filing", table, "--out", table], "would overwrite the filing"),
    ):
        assert said in tenkcast("forecast", *flags, "--workspace", workspace.root).stderr


def test_a_released_run_reads_as_prices_and_asks_for_training(file, tenkcast, tmp_path):
    old = shutil.copytree(ROOT / "tests" / "workspaces" / "format-1", tmp_path / "old")
    assert set(library.forecast(workspace=old).basis) == {"prices"}
    assert "Run `tenkcast train`" in tenkcast("forecast", "--filing", file(), "--workspace", old).stderr


def test_real_discussions_pass_and_other_items_of_a_report_do_not(shared, workspace, file):
    report = pd.read_json(shared / "formats/filings/100493_10K_2020_0000100493-20-000132.json", typ="series")
    assert len(library.forecast(filing=file(report.item_7), workspace=workspace.root, progress=False)) == 24
    with pytest.raises(library.TenkcastError):
        library.forecast(filing=file(report.item_3), workspace=workspace.root)


def test_the_manuals_commands_work(workspace, file, tenkcast, tmp_path, monkeypatch):
    shutil.copytree(workspace.root, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TENKCAST_WORKSPACE", raising=False)
    (tmp_path / "data" / "tenkcast.toml").write_text("train = { topics = 4, models = ['har'] }")
    file(f"<html><body><p>{newest_text(workspace, 'SIM054')}</p></body></html>", "new-co-10k.htm")
    small, prices = {"ticker": "SMALL", "cik": 7}, Store(workspace).prices()
    pd.DataFrame([small | {"name": "Small Inc.", "sector": "Energy"}]).to_csv("small.csv", index=False)
    prices[prices.ticker == "SIM001"].assign(ticker="SMALL").to_csv("small-prices.csv", index=False)
    filing = small | {"filing_date": "2021-03-01", "item_7": newest_text(workspace, "SIM001") + " small"}
    pd.DataFrame([filing]).to_csv("small-filings.csv", index=False)

    lines = [line for _, code in code_blocks(ROOT / "docs" / "newcomers.md", "sh") for line in code.splitlines()]
    results = [tenkcast(*shlex.split(line, comments=True)[1:]) for line in lines]
    assert [result.returncode for result in results] == [0] * len(lines)
    assert "Population: the 50 " in results[0].stdout
    assert "the 51 " in library.forecast(filing="new-co-10k.htm").attrs["population"]


def test_the_backtest_reports_skill_by_months_of_prices(workspace, tenkcast, tmp_path):
    copy = type(workspace)(shutil.copytree(workspace.root, tmp_path / "copy"))
    flags = ["--years", "2021", "--models", "har", "--topics", "4", "--newcomers", "--workspace", copy.root]
    assert "Newcomers: RMSE saved" in tenkcast("backtest", *flags).stdout
    [run] = [run for run in catalogue.list_runs(copy) if run.manifest.kind == "backtest"]
    scores = run.table("newcomer_scores").set_index(["target", "months"])
    assert scores.loc["beta"].index.tolist() == [0, 1, 3, 6, 11] and set(scores.rows) == {50}
    for target in ("volatility", "beta"):  # the simulated text tells of both, and own prices then replace it
        assert scores.gain[target, 0] > max(0.1, scores.gain[target, 11])
    assert (scores.coverage - scores.established_coverage).abs().max() < 0.08
    assert set(run.table("forecasts").basis) == {"prices"} and "SIM052" not in set(run.table("forecasts").ticker)
