"""Charts over calendar months."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from dashboards.charts.palette import BLUE, DASHES, GREY, INK, ORANGE, OTHERS
from dashboards.charts.parts import Chart, Spec, amount, keyed, layer, layered, tip
from dashboards.figures import units
from pipeline.terms.months import month_name
from pipeline.terms.targets import TARGETS

INTERVAL, OUTSIDE = "80% interval", "Outside the interval"
EARNINGS, EARNINGS_COLOUR = "Earnings expected", "#c2407f"
UNKNOWN = "\N{EN DASH}"
TIPS = (
    tip("month_text", "Month"),
    tip("actual_text", "Actual"),
    tip("forecast_text", "Forecast"),
    tip("interval_text", INTERVAL),
)
PALE_BLUE = "rgba(42, 138, 212, 0.26)"
STROKES = {"symbolType": "stroke", "symbolStrokeWidth": 5, "symbolOpacity": 1, "columns": 4}


def fan(
    target: str,
    timeline: pd.DataFrame,
    sector: pd.Series | None = None,
    models: Mapping[str, pd.Series] | None = None,
    releases: Mapping[str, str] | None = None,
) -> Chart:
    """History flowing into the forecast and its interval. `timeline` is an Outlook's; the series share its months.

    `releases` says, by month, when earnings are expected.
    """
    columns, tips = _columns(target, timeline.index, timeline), list(TIPS)
    forecast = ~np.isnan(columns["forecast"])
    columns["origin"] = np.r_[forecast[1:], False] & ~forecast
    for name in ("forecast", "lower", "upper"):  # the line and the band open from the last known value
        columns[name] = np.where(columns["origin"], columns["actual"], columns[name])

    extras: list[tuple[str, pd.Series, str, Spec]] = []
    if sector is not None:
        extras.append(("Sector median", sector, ORANGE, {"strokeWidth": 1.3, "strokeDash": [4, 2]}))
    for (name, values), colour, dash in zip((models or {}).items(), cycle(OTHERS), cycle(DASHES)):
        extras.append((name, values, colour, {"strokeWidth": 1.8, "strokeDash": dash}))
    colours = {"Actual": INK, "Forecast": BLUE, INTERVAL: PALE_BLUE} | {name: colour for name, _, colour, _ in extras}

    if releases:
        colours[EARNINGS] = EARNINGS_COLOUR

    layers = [_band(target, colours)]
    layers.append(layer("rule", {"color": GREY, "strokeDash": [2, 3]}) | {"transform": [{"filter": "datum.origin"}]})
    for number, (name, values, _, style) in enumerate(extras):
        field = f"extra{number}"
        columns[field] = values.reindex(timeline.index).to_numpy()
        columns[f"{field}_text"] = _written(target, columns[field])
        tips.append(tip(f"{field}_text", name))
        layers.append(_line(target, field, name, colours, style))
    layers.append(_line(target, "actual", "Actual", colours, {"strokeWidth": 1.5}))
    layers.append(_line(target, "forecast", "Forecast", colours, {"strokeWidth": 2.6}))
    description = f"{units.axis_title(target)}: history and the twelve-month forecast"
    if releases:
        columns["earnings"] = np.where(timeline.index.isin(list(releases)), columns["forecast"], np.nan)
        columns["earnings_text"] = [releases.get(month, UNKNOWN) for month in timeline.index]
        tips.append(tip("earnings_text", EARNINGS))
        diamond = {"shape": "diamond", "filled": True, "size": 80, "opacity": 1}
        layers.append(layer("point", diamond, y=_level(target, "earnings"), color=keyed(EARNINGS, colours, **STROKES)))
        description += f". Earnings are expected in {', '.join(map(month_name, releases))}"
    return layered(pd.DataFrame(columns), description, 290, [*layers, _hover(tips)], x=_time_axis(len(timeline)))


def hindsight(target: str, past: pd.DataFrame) -> Chart:
    """Each past origin's forecast and interval, with the outcomes. `past` is from `past_forecasts`."""
    past = past.sort_values(["month", "origin"])
    names = {origin: month_name(origin) for origin in past.origin.unique()}
    columns: dict[str, Any] = _columns(target, past.month, past) | {
        "made": [
            f"{names[origin]} ({source.lower()})" for origin, source in zip(past.origin, past.source, strict=True)
        ],
        "outside": past.actual.where(~past.actual.between(past.lower, past.upper)).to_numpy(),
        "latest": ~past.month.duplicated(keep="last").to_numpy(),
    }
    # Months that nobody forecast are missing, and the line of outcomes must not bridge them.
    months = columns["date"].astype("datetime64[M]").astype(int)
    columns["stretch"] = np.cumsum(np.diff(months, prepend=months[0]) > 1)
    colours = {"Actual": INK, "Forecast": BLUE, INTERVAL: PALE_BLUE, OUTSIDE: ORANGE}
    outside = {"filled": True, "size": 45, "opacity": 1}
    layers = [
        _split(_band(target, colours), "made"),
        _split(_line(target, "forecast", "Forecast", colours, {"strokeWidth": 2.4}), "made"),
        _split(_line(target, "actual", "Actual", colours, {"strokeWidth": 1.4}), "stretch"),
        layer("point", outside, y=_level(target, "outside"), color=keyed(OUTSIDE, colours, **STROKES)),
        _hover([*TIPS, tip("made", "Forecast from")]) | {"transform": [{"filter": "datum.latest"}]},
    ]
    description = f"{units.axis_title(target)}: past forecasts and what happened"
    return layered(pd.DataFrame(columns), description, 310, layers, x=_time_axis(months[-1] - months[0] + 1))


def _columns(target: str, months: Iterable[str], rows: pd.DataFrame) -> dict[str, Any]:
    """Return what every timeline draws, and its TIPS: written here, so that an unknown value does not read "NaN"."""
    dates = np.array(list(months), dtype="datetime64[M]")
    values = {name: rows[name].to_numpy() for name in ("actual", "forecast", "lower", "upper")}
    texts = {name: _written(target, each) for name, each in values.items()}
    bounds = zip(texts["lower"], texts["upper"], strict=True)
    return values | {
        "date": dates.astype("datetime64[ms]"),
        "month_text": [f"{month:%B %Y}" for month in dates.tolist()],
        "actual_text": texts["actual"],
        "forecast_text": texts["forecast"],
        "interval_text": [UNKNOWN if low == UNKNOWN else f"{low} to {high}" for low, high in bounds],
    }


def _written(target: str, values: np.ndarray) -> list[str]:
    return [UNKNOWN if np.isnan(value) else units.level(target, value) for value in values]


def _time_axis(months: int) -> Spec:
    step = 3 if months <= 18 else 6 if months <= 48 else 12
    axis = {"format": "%b %Y", "tickCount": {"interval": "month", "step": step}, "labelOverlap": True, "grid": False}
    return {"field": "date", "type": "temporal", "title": "Month", "axis": axis | {"labelSeparation": 12}}


def _level(target: str, field: str) -> Spec:
    title = TARGETS[target].unit if target != "beta" else "beta"
    return amount(field, title[0].upper() + title[1:], scale={"zero": False}, axis={"tickCount": 5})


def _band(target: str, colours: dict[str, str]) -> Spec:
    colour = keyed(INTERVAL, colours, **STROKES)
    return layer("area", {"opacity": 1}, y=_level(target, "lower"), y2={"field": "upper"}, color=colour)


def _line(target: str, field: str, name: str, colours: dict[str, str], style: Spec) -> Spec:
    return layer("line", style, y=_level(target, field), color=keyed(name, colours, **STROKES))


def _split(drawn: Spec, field: str) -> Spec:
    """Return a line or band that is drawn apart for each value of `field`."""
    return drawn | {"encoding": drawn["encoding"] | {"detail": {"field": field, "type": "nominal"}}}


def _hover(tips: list[Spec]) -> Spec:
    """A rule at the month nearest to the pointer, which carries the tooltip."""
    select = {"type": "point", "encodings": ["x"], "nearest": True, "on": "pointerover", "clear": "pointerout"}
    opacity = {"condition": {"param": "hover", "empty": False, "value": 0.6}, "value": 0}
    rule = layer("rule", {"color": GREY}, opacity=opacity, tooltip=tips)
    return rule | {"params": [{"name": "hover", "select": select}]}
