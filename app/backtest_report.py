"""What a backtest found, on the terminal."""

from collections.abc import Sequence

import pandas as pd

from app.console import SIMULATED, say, show_table
from pipeline.models.table import MODELS, TABLE
from pipeline.runs.format import SKILL_BELOW, Run
from pipeline.terms.targets import TARGETS

TEXT_MODELS = [name for name in MODELS if TABLE[name].text != "never"]
GAIN_COLUMNS = {"all": "All firms", "with_text": "Firms with text", "forced": "Those, if text were always used"}
OVERALL_TABLES = (
    ("skill", "Skill against har (share of its RMSE saved)", "{:+z.1%}"),
    ("rank_correlation", "Rank correlation with the outcomes, across firms", "{:z.2f}"),
    ("coverage", "Outcomes inside the 80% interval", "{:.1%}"),
)


def show_backtests(runs: Sequence[Run]) -> None:
    """Print one backtest's report or, for several numbers of topics, the table that compares them."""
    manifest = runs[0].manifest
    if manifest.simulated:
        say(SIMULATED)
    members = ", members of the index only" if manifest.settings["members_only"] else ""
    say(
        f"Backtest of {manifest.years}; {manifest.settings['protocol']} protocol{members} (run {runs[-1].manifest.id})\n"
    )
    if len(runs) > 1:
        tables = {run.manifest.settings["topics"]: _by_model(run.table("scores", by="all"), "rmse") for run in runs}
        plain = next(iter(tables.values())).drop(index=TEXT_MODELS, errors="ignore")
        with_text = (t.drop(plain.index).add_suffix(f", K = {topics}", axis=0) for topics, t in tables.items())
        return _show("RMSE", "Model", pd.concat([plain, *with_text]), "{:.4f}")

    scores = runs[0].table("scores")
    overall = scores[scores.by == "all"]
    _show("RMSE", "Model", _by_model(overall, "rmse"), "{:.4f}")
    for column, title, form in OVERALL_TABLES:
        _show(title, "Model", _by_model(overall, column), form)
    main = next(name for name in MODELS if name in set(overall.model))
    for by in ("year", "horizon"):
        rows = scores[(scores.by == by) & (scores.model == main)]
        cells = rows.assign(cell=rows.rmse.map("{:.4f}".format) + rows.skill.map(" ({:+z.1%})".format))
        table = cells.pivot(index="key", columns="target", values="cell")
        _show(f"RMSE of {main} by {by} (and skill against har)", by.capitalize(), table, "{}")
    _show_text_gain(runs[0].table("text_gain"))
    for name, best in overall.groupby("target").vs_mean.min().items():
        if best >= SKILL_BELOW:
            say(f"{TARGETS[name].label}: no model beats the historical mean by 1%. Treat it as unforecastable.\n")


def _show_text_gain(gains: pd.DataFrame) -> None:
    if gains.empty:
        return
    cells = [
        f"{row.gain:+z.2%}" + (f" [{row.lower:+z.2%}, {row.upper:+z.2%}]" if pd.notna(row.lower) else "")
        for row in gains.itertuples()
    ]
    table = gains.assign(cell=cells).pivot(index="target", columns="firms", values="cell")
    groups = [name for name in GAIN_COLUMNS if name in table]
    table = table.reindex([name for name in TARGETS if name in table.index], columns=groups).fillna("")
    interval = "95% interval over origins" if gains.lower.notna().any() else "too few origins for an interval"
    columns = [GAIN_COLUMNS[name] for name in groups]
    rows = table.rename(index=lambda name: TARGETS[name].label).itertuples()
    show_table(f"What the text adds: share of RMSE saved ({interval})", ["Target", *columns], rows)


def _by_model(scores: pd.DataFrame, column: str) -> pd.DataFrame:
    table = scores.pivot(index="model", columns="target", values=column)
    return table.reindex([name for name in MODELS if name in table.index])


def _show(title: str, corner: str, table: pd.DataFrame, form: str) -> None:
    targets = [name for name in TARGETS if name in table]
    cells = table[targets].map(lambda value: "" if pd.isna(value) else form.format(value))
    show_table(title, [corner, *(TARGETS[name].label for name in targets)], cells.itertuples())
