"""What a backtest found, on the terminal."""

from collections.abc import Sequence

import pandas as pd

from app.console import SIMULATED, say, show_table
from app.newcomer_report import show_newcomer_scores
from pipeline.evaluation.track_record import PARTS, YARDSTICKS, TrackRecord, rival_name, verdict, with_interval
from pipeline.models.table import MODELS, TABLE
from pipeline.runs.format import Run
from pipeline.terms.targets import TARGETS

TEXT_MODELS = [name for name in MODELS if TABLE[name].text != "never"]
GAIN_COLUMNS = {"all": "All firms", "with_text": "Firms with text", "forced": "Those, if text were always used"}
SCORE_TABLES = (
    ("rmse", "RMSE", "{:.4f}"),
    ("rank_correlation", "Rank correlation with the outcomes, across firms", "{:z.2f}"),
    ("coverage", "Outcomes inside the 80% interval", "{:.1%}"),
)


def show_backtests(runs: Sequence[Run]) -> None:
    """Print one backtest's report or, for several numbers of topics, the table that compares them."""
    manifest, record = runs[-1].manifest, TrackRecord.of(runs[-1])
    if manifest.simulated:
        say(SIMULATED)
    say(f"Backtest of {manifest.years}: {record.setting} (run {manifest.id})\n")
    if len(runs) > 1:
        return _show_topics(runs)

    _show_summary(record)
    if record.rival != "har":
        say("The yardstick is each target's strongest simple rule:")
        for name, rule in YARDSTICKS.items():
            say(f"  {TARGETS[name].label}: {rule}.")
        say()
    overall = record.scores[record.scores.by == "all"]
    for rival in record.rivals:
        _show(f"Skill against {rival}", "Model", _by_model(_written(record.skill(rival=rival)), "cell"))
    for column, title, form in SCORE_TABLES:
        _show(title, "Model", _by_model(overall, column), form)
    for by in ("year", "horizon"):
        _show_breakdown(record, by)
    _show_text_gain(record.text_gain)
    show_newcomer_scores(runs[-1])
    for name, target in TARGETS.items():
        if record.is_unforecastable(name):
            say(f"{target.label}: no model beats the historical mean by 1%. Treat it as unforecastable.")
    for sentence in filter(None, (record.on_returns(), *record.caveats())):
        say(sentence)


def _show_summary(record: TrackRecord) -> None:
    own = _written(record.skills[(record.skills.by == "all") & (record.skills.model == record.model)])
    main = own[own.rival == record.rival]
    whole = main[main.part == "all"]
    lines = [
        whole.assign(line=PARTS["all"]),
        whole.assign(line="Which is", cell=list(map(verdict, whole.lower, whole.upper))),
        main[main.part != "all"].assign(line=lambda rows: rows.part.map(PARTS)),
    ]
    cells = pd.concat(lines)
    title = f"Skill of {record.model} against {rival_name(record.rival)}: the share of its RMSE saved [95% interval]"
    _show(title, "", cells.pivot(index="line", columns="target", values="cell").reindex(cells.line.unique()))


def _show_breakdown(record: TrackRecord, by: str) -> None:
    scores = record.scores[(record.scores.by == by) & (record.scores.model == record.model)]
    rows = scores.merge(_written(record.skill(by))[["key", "target", "model", "cell"]], how="left")
    cells = [f"{row.rmse:.4f}" + ("" if pd.isna(row.cell) else f" ({row.cell})") for row in rows.itertuples()]
    table = rows.assign(cell=cells).pivot(index="key", columns="target", values="cell")
    alone = "; one year alone has no interval" if by == "year" else ""
    title = f"RMSE of {record.model} by {by} (and skill against {rival_name(record.rival)}{alone})"
    _show(title, by.capitalize(), table)


def _show_topics(runs: Sequence[Run]) -> None:
    tables = {run.manifest.settings["topics"]: _by_model(run.table("scores", by="all"), "rmse") for run in runs}
    plain = next(iter(tables.values())).drop(index=TEXT_MODELS, errors="ignore")
    with_text = (table.drop(plain.index).add_suffix(f", K = {topics}", axis=0) for topics, table in tables.items())
    _show("RMSE", "Model", pd.concat([plain, *with_text]), "{:.4f}")


def _show_text_gain(gains: pd.DataFrame) -> None:
    if gains.empty:
        return
    cells = [with_interval(row.gain, row.lower, row.upper, decimals=2) for row in gains.itertuples()]
    table = gains.assign(cell=cells).pivot(index="target", columns="firms", values="cell")
    groups = [name for name in GAIN_COLUMNS if name in table]
    table = table.reindex([name for name in TARGETS if name in table.index], columns=groups).fillna("")
    interval = "[95% interval]" if gains.lower.notna().any() else "(no interval)"
    columns = [GAIN_COLUMNS[name] for name in groups]
    rows = table.rename(index=lambda name: TARGETS[name].label).itertuples()
    show_table(f"What the text adds: share of RMSE saved {interval}", ["Target", *columns], rows)


def _written(skills: pd.DataFrame) -> pd.DataFrame:
    return skills.assign(cell=list(map(with_interval, skills.skill, skills.lower, skills.upper)))


def _by_model(scores: pd.DataFrame, column: str) -> pd.DataFrame:
    table = scores.pivot(index="model", columns="target", values=column)
    return table.reindex([name for name in MODELS if name in table.index])


def _show(title: str, corner: str, table: pd.DataFrame, form: str = "{}") -> None:
    if targets := [name for name in TARGETS if name in table]:
        cells = table[targets].map(lambda value: "" if pd.isna(value) else form.format(value))
        show_table(title, [corner, *(TARGETS[name].label for name in targets)], cells.itertuples())
