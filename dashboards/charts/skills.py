"""Skills with their intervals, beside the zero at which a model only equals its rival."""

import pandas as pd

from dashboards.charts.palette import BLUE, GREY, INK, ORANGE
from dashboards.charts.parts import Chart, Spec, amount, category, layer, layered, tip
from pipeline.evaluation.track_record import verdict, with_interval

COLOURS = {"a real gain": BLUE, "could be luck": GREY, "a real loss": ORANGE}


def whiskers(skills: pd.DataFrame, labels: pd.Series, titles: tuple[str, str], upright: bool = False) -> Chart:
    """Show rows of a backtest's `skills`, one for each label. `titles` name the labels and the skill."""
    bounds = skills[["skill", "lower", "upper"]].astype(float).reset_index(drop=True)
    data = (100 * bounds).assign(
        label=labels.astype(str).to_numpy(),
        verdict=list(map(verdict, bounds.lower, bounds.upper)),
        written=[with_interval(*row) for row in bounds.to_numpy()],
    )
    along, across = ("y", "x") if upright else ("x", "y")
    colours = COLOURS if bounds.lower.notna().any() else dict.fromkeys(data.verdict, GREY)
    scale = {"domain": list(colours), "range": list(colours.values())}
    shared = {
        across: category("label", titles[0] if upright else None),
        "color": {"field": "verdict", "type": "nominal", "scale": scale},
        "tooltip": [tip("label", titles[0]), tip("written", "Skill [95% interval]"), tip("verdict", "Which is")],
    }
    value: Spec = {"title": titles[1], "scale": {"padding": 12}, "axis": {"tickCount": 6}}
    interval = {along: amount("lower", **value), f"{along}2": {"field": "upper"}}
    layers = [
        {"mark": {"type": "rule", "color": INK, "opacity": 0.5}, "encoding": {along: {"datum": 0}}},
        layer("rule", {"strokeWidth": 3, "opacity": 0.6}, **shared, **interval),
        layer("point", {"filled": True, "size": 90, "opacity": 1}, **shared, **{along: amount("skill", **value)}),
    ]
    return layered(data, f"{titles[1]}, by {titles[0].lower()}", 270, layers)
