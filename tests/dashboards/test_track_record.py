"""The track record, on its page and on the terminal."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from pipeline.evaluation.track_record import TrackRecord
from pipeline.runs import catalogue
from tests.dashboards.test_pages import said, table_with

[RELEASED] = (Path(__file__).parents[1] / "pipeline" / "evaluation" / "format-1-backtest").iterdir()


def test_the_page_and_the_command_state_skill_against_the_yardstick(trained, visit, charts, tenkcast):
    run = catalogue.latest_backtest(trained)
    skills = run.table("skills", target="beta", model="tsrga", rival="yardstick")
    scores = run.table("scores", target="beta", model="tsrga").set_index(["by", "key"])
    whole = skills[skills.part == "all"]
    skill, lower, upper = (f"{value:+z.1%}" for value in whole.iloc[0][["skill", "lower", "upper"]])

    app = visit(trained, "track_record", target="beta")
    assert (app.metric[2].value, app.metric[2].delta) == (skill, f"{lower} to {upper}")
    row = table_with(app, "Model").set_index("Model").loc["TSRGA"]
    assert row["Typical miss, beta"] == scores.rmse["all", 0]
    assert row["Skill against the yardstick"] == f"{skill} [{lower}, {upper}]"
    parts, horizons, years, inside, _ = (data for _, data in charts(app))
    assert parts.label.tolist() == ["In all", "Across firms", "The market's level"]
    np.testing.assert_allclose(parts.lower, 100 * skills.lower[skills.by == "all"])
    np.testing.assert_allclose(horizons.upper, 100 * whole.upper[whole.by == "horizon"])
    np.testing.assert_allclose(years.query("row == 'TSRGA'").value, 100 * whole.skill[whole.by == "year"])
    np.testing.assert_allclose(inside.inside, 100 * scores.coverage["year"])
    assert "What the text adds" in said(app) and "Only Decembers were tested" in said(app)

    shown = tenkcast("runs", "show", run.manifest.id, "--workspace", trained.root).stdout
    assert f"{skill} [{lower}, {upper}]" in next(line for line in shown.splitlines() if line.startswith("In all"))


def test_a_backtest_of_the_release_still_shows_and_claims_no_interval(copied, visit, tenkcast):
    shutil.copytree(RELEASED, copied.runs / RELEASED.name)
    skill = catalogue.find(copied, RELEASED.name).table("scores", by="all", model="tsrga", target="volume").skill.item()
    app = visit(copied, "track_record", backtest=RELEASED.name)
    assert app.metric[1].value == f"{skill:+z.1%}" and "HAR's error" in said(app)
    shown = tenkcast("runs", "show", RELEASED.name, "--workspace", copied.root).stdout
    assert "Skill of tsrga against HAR" in shown and f"{skill:+z.1%}" in shown and "%]" not in shown
    assert "An earlier version made this backtest" in shown and "An earlier version made this backtest" in said(app)
    other = catalogue.latest_backtest(copied).manifest.id
    assert "Mean change" in tenkcast("runs", "compare", RELEASED.name, other, "--workspace", copied.root).stdout


@pytest.mark.parametrize("page", ["overview", "company", "track_record"])
def test_a_return_from_real_data_is_called_the_survivors(copied, visit, vary, tenkcast, page):
    run = vary(copied, fields={"simulated": False})
    vary(copied, catalogue.latest_backtest(copied), fields={"simulated": False})
    assert "favours survivors" in said(visit(copied, page, target="return"))
    assert f"{run.manifest.mean_returns.index:z.1%} before dividends" in (
        tenkcast("forecast", "--workspace", copied.root).stdout
    )


def test_a_simple_model_that_beats_the_yardstick_is_named(copied, vary):
    def gvar_wins_on_beta(skills):
        return skills.assign(skill=np.where((skills.model == "gvar") & (skills.target == "beta"), 0.04, -0.02))

    record = TrackRecord.of(vary(copied, catalogue.latest_backtest(copied), skills=gvar_wins_on_beta))
    [named] = [each for each in record.caveats() if "simple model" in each]
    assert named.startswith("On beta, the simple model `gvar` beat the yardstick by 4.0%")
