import json
import shutil

import numpy as np
import pytest

from pipeline.runs import catalogue, reviews
from pipeline.store import Store


@pytest.fixture
def runs(tenkcast, copied):
    return lambda *arguments: tenkcast("runs", *arguments, "--workspace", copied.root)


def published(workspace, add_run, count):
    """Return the current run and `count` more, made current in turn."""
    made = [catalogue.current(workspace), *(add_run(workspace) for _ in range(count))]
    for run in made:
        catalogue.publish(workspace, run)
    return made


def test_the_list_gives_each_runs_state_and_names_a_damaged_one(runs, tenkcast, copied, add_run):
    held, damaged = add_run(copied), add_run(copied)
    reviews.hold_back(copied, held, ["Too few."])
    (damaged.path / "manifest.json").unlink()
    listed = json.loads(runs("list", "--json").stdout)
    assert [run["state"] for run in listed] == ["unreadable", "stored", "current", "held back"]
    assert listed[-1]["held_back"] == ["Too few."]
    shown = runs().stdout
    assert all(run["id"] in shown for run in listed) and "manifest.json is missing or damaged" in shown
    assert shown == runs("list").stdout == tenkcast("runs", "--workspace", copied.root, "list").stdout


def test_show_gives_what_is_needed_to_repeat_a_run(runs, copied):
    manifest, shown = catalogue.current(copied).manifest, runs("show").stdout
    assert all(fact in shown for fact in (manifest.fingerprint, "topics 12", f"numpy {np.__version__}", "No outcomes"))
    assert json.loads(runs("show", "--json").stdout)["settings"]["topics"] == 12
    assert "Skill against har" in runs("show", catalogue.latest_backtest(copied).manifest.id).stdout


def test_scores_count_only_completed_months_and_leave_the_run_as_it_was(runs, copied, add_run):
    store = Store(copied)
    prices = store.prices()
    store.replace_prices(prices[prices.date <= "2021-12-28"])  # December has enough days, but has not ended
    close = prices[prices.ticker == "SIM001"].set_index("date").adj_close
    actual = [close["2021-10"].iloc[-1] / close["2021-09"].iloc[-1] - 1]
    actual += [close["2021-11"].iloc[-1] / close["2021-10"].iloc[-1] - 1, 0]
    forecast = np.add(actual, [0.03, -0.04, 9])

    def three_months(table):
        rows = table.query("ticker == 'SIM001' and target == 'return' and model == 'tsrga' and horizon <= 3")
        bounds = {"lower": forecast - 0.035, "upper": forecast + 0.035}
        return rows.assign(month=["2021-10", "2021-11", "2021-12"], forecast=forecast, **bounds)

    run = add_run(copied, three_months, origins=("2021-09",))
    files = {path: path.read_bytes() for path in run.path.iterdir()}
    assert run.manifest.id in runs("score").stdout
    review = reviews.review_of(run)
    (score,) = review.scores
    assert (review.scored_through, score.rows, score.coverage) == ("2021-11", 2, 0.5)
    assert score.rmse == pytest.approx(np.sqrt((0.03**2 + 0.04**2) / 2))
    assert "0.035 (50%)" in runs("show", run.manifest.id).stdout
    assert files == {path: path.read_bytes() for path in run.path.iterdir()}


def test_a_damaged_run_does_not_stop_the_scoring(runs, copied, add_run):
    (add_run(copied).path / "forecasts.parquet").write_bytes(b"")
    result = runs("score")
    assert result.returncode == 0 and "was not scored" in result.stderr


def test_compare_tells_what_changed(runs, copied, add_run):
    _, twin = published(copied, add_run, 1)
    assert "settings and versions are the same.\nThe forecasts are identical." in runs("compare").stdout

    def moved(table):
        table.loc[(table.ticker == "SIM007") & (table.target == "beta"), "forecast"] += 0.7
        return table[table.ticker != "SIM002"]

    other = add_run(copied, moved, settings=twin.manifest.settings | {"topics": 50})
    lines = [line.split() for line in runs("compare", twin.manifest.id, other.manifest.id).stdout.splitlines()]
    assert ["Topics", "12", "50"] in lines
    assert ["Only", "in", f"{twin.manifest.id}:", "1", "firm", "(SIM002)."] in lines
    assert [line[-4:] for line in lines if line[:1] == ["Beta"]] == [["420", "0.020", "0.700", "SIM007"]]
    assert "Backtest RMSE" in runs("compare", catalogue.latest_backtest(copied).manifest.id).stdout


def test_each_rollback_goes_further_back_among_the_runs_that_were_current(runs, copied, add_run):
    first, gone, third, _ = published(copied, add_run, 3)
    never = add_run(copied)
    shutil.rmtree(gone.path)
    for expected in (third, first):
        assert runs("rollback").returncode == 0 and catalogue.current(copied) == expected
    assert "No earlier run" in runs("rollback").stderr and catalogue.current(copied) == first
    assert runs("rollback", never.manifest.id).returncode == 0 and catalogue.current(copied) == never
    assert catalogue.roll_back(copied) == first


def test_a_backtest_or_a_damaged_run_cannot_become_current(runs, copied, add_run):
    before, damaged = catalogue.current(copied), add_run(copied)
    (damaged.path / "forecasts.parquet").unlink()
    assert "is a backtest" in runs("publish", catalogue.latest_backtest(copied).manifest.id).stderr
    assert "damaged" in runs("publish", damaged.manifest.id).stderr
    assert catalogue.current(copied) == before


@pytest.mark.parametrize("pointer", [b"", b"\xff\x00", b"../store"])
def test_a_damaged_pointer_is_named_and_a_rollback_mends_it(runs, copied, add_run, pointer):
    first, _ = published(copied, add_run, 1)
    (copied.runs / "current").write_bytes(pointer)
    assert first.manifest.id in runs("list").stdout
    assert all("runs/current names" in runs(*action).stderr for action in (["show"], ["prune", "--keep", 0]))
    assert runs("rollback").returncode == 0 and catalogue.current(copied) == first


def test_prune_keeps_the_newest_of_each_kind_the_current_run_and_the_way_back(runs, copied, add_run):
    oldest, before, current = published(copied, add_run, 2)
    old, newest, old_held, held = (add_run(copied) for _ in range(4))
    for run in (old_held, held):
        reviews.hold_back(copied, run, ["Too few."])
    (copied.runs / "my notes").mkdir()
    everything = catalogue.list_runs(copied)
    assert runs("prune", "--keep", 1, "--dry-run").stdout.count("Would delete") == 3
    assert catalogue.list_runs(copied) == everything
    deleted = [line.split()[1] for line in runs("prune", "--keep", 1).stdout.splitlines()]
    assert deleted == [run.manifest.id for run in (oldest, old, old_held)]
    assert catalogue.list_runs(copied) == [catalogue.latest_backtest(copied), before, current, newest, held]
    assert not list(copied.runs.glob(f"{old_held.manifest.id}*")) and (copied.runs / "my notes").exists()


def test_prune_deletes_named_runs_only_if_all_can_go(runs, copied, add_run):
    damaged = add_run(copied)
    (damaged.path / "manifest.json").write_text("")
    for wrong in (catalogue.current_id(copied), "../store", "*"):
        assert runs("prune", damaged.manifest.id, wrong).returncode == 1 and damaged.path.exists()
    assert runs("prune", damaged.manifest.id).returncode == 0 and not damaged.path.exists()
    assert len(Store(copied).prices()) and len(catalogue.list_runs(copied)) == 2


@pytest.mark.parametrize("action", ["list", "show", "compare", "score", "rollback", "prune"])
def test_an_empty_workspace_gets_one_line_and_is_not_created(tenkcast, tmp_path, action):
    result = tenkcast("runs", action, "--workspace", tmp_path / "typo")
    said = result.stdout + result.stderr
    assert said.count("\n") == 1 and "tenkcast train" in said and not (tmp_path / "typo").exists()
