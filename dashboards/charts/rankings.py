"""Charts with a row for each firm, sector, block, model or word."""

import numpy as np
import pandas as pd

from dashboards.charts.palette import BLUE, GREY, INK, ORANGE
from dashboards.charts.parts import Chart, amount, category, keyed, layer, layered, rows_high, tip
from dashboards.figures import units
from pipeline.terms.targets import TARGETS


def shifts(target: str, rows: pd.DataFrame, what: str, height: int) -> Chart:
    """From the `last` twelve months to the `next`, for each `label`."""
    form = f".{TARGETS[target].decimals}f"
    data = rows[["label", "last", "next", "change"]].assign(end=rows[["last", "next"]].max(axis=1))
    data["written"] = [units.difference(target, x).split()[0] if pd.notna(x) else "" for x in data.change]
    colours = {"Last 12 months": GREY, "Next 12 months": BLUE}
    tips = [tip("label", what), *map(tip, ("last", "next"), colours, (form, form)), tip("change", "Change", "+" + form)]

    def across(field: str) -> dict:
        return amount(field, units.axis_title(target), scale={"zero": False, "padding": 34}, axis={"tickCount": 6})

    layers = [
        layer("rule", {"color": GREY, "strokeWidth": 2, "opacity": 0.5}, x=across("last"), x2={"field": "next"}),
        layer("circle", {"size": 45, "opacity": 1}, x=across("last"), color=keyed("Last 12 months", colours)),
        layer("circle", {"size": 120, "opacity": 1}, x=across("next"), color=keyed("Next 12 months", colours)),
        layer("text", {"align": "left", "dx": 10, "color": INK}, x=across("end"), text={"field": "written"}),
    ]
    layers = [each | {"encoding": each["encoding"] | {"tooltip": tips}} for each in layers]
    description = f"{units.axis_title(target)} by {what.lower()}: the last and the next twelve months"
    return layered(data.reset_index(drop=True), description, height, layers, y=category("label", labelLimit=200))


def waterfall(target: str, effects: pd.DataFrame) -> Chart:
    """From the market's level, block by block, to the forecast. `effects` is from `reasons.effects`."""
    ends = effects.effect.cumsum().to_numpy()
    steps = effects.assign(start=np.r_[ends[0], ends[:-1]], end=ends)
    steps["kind"] = ["Level", *np.where(effects.effect.iloc[1:] >= 0, "Raises it", "Lowers it")]
    total = {"label": "Forecast", "effect": ends[-1], "start": ends[-1], "end": ends[-1], "kind": "Level"}
    data = pd.concat([steps, pd.DataFrame([total])], ignore_index=True)
    data["right"] = data[["start", "end"]].max(axis=1)
    decimals = TARGETS[target].decimals + 1  # most blocks' effects are small
    data["written"] = [
        units.level(target, row.effect) if row.kind == "Level" else f"{row.effect:+z.{decimals}f}"
        for row in data.itertuples()
    ]

    def across(field: str) -> dict:
        return amount(field, units.axis_title(target), scale={"zero": False, "padding": 46}, axis={"tickCount": 6})

    scale = {"domain": ["Raises it", "Lowers it"], "range": [ORANGE, BLUE]}
    tips = [tip("label", "Block"), tip("written", "Effect"), tip("end", "Running total", f".{decimals}f")]
    colour = {"field": "kind", "type": "nominal", "scale": scale}
    bars = layer("bar", {"height": 16}, x=across("start"), x2={"field": "end"}, color=colour, tooltip=tips)
    diamond = {"shape": "diamond", "filled": True, "size": 130, "color": INK, "opacity": 1}
    layers = [
        layer("text", {"align": "left", "dx": 10, "color": INK}, x=across("right"), text={"field": "written"}),
        bars | {"transform": [{"filter": "datum.kind != 'Level'"}]},
        layer("point", diamond, x=across("end"), tooltip=tips) | {"transform": [{"filter": "datum.kind == 'Level'"}]},
    ]
    order = category("label") | {"sort": {"field": "row", "op": "min"}}
    description = f"{units.axis_title(target)}: what each block adds to the forecast"
    return layered(data.assign(row=data.index), description, rows_high(len(data), 28), layers, y=order)


def words(rows: pd.DataFrame, colour: str) -> Chart:
    """Show the size of each `word`'s `weight`, which is at most 1."""
    data = pd.DataFrame({"word": rows.word.to_numpy(), "weight": rows.weight.abs().to_numpy()})
    across = amount("weight", "Weight (the strongest word has 1)", scale={"domain": [0, 1]}, axis={"tickCount": 5})
    tips = [tip("word", "Word"), tip("weight", "Weight", ".2f")]
    layers = [layer("bar", {"color": colour, "height": 14}, x=across, tooltip=tips)]
    return layered(data, "Words by weight", rows_high(len(data), 21), layers, y=category("word", labelFontSize=13))
