"""Charts over calendar months."""

from collections.abc import Mapping

import pandas as pd

from dashboards.charts.parts import (
    BLUE,
    DASHES,
    GREY,
    INK,
    ORANGE,
    OTHERS,
    Chart,
    Spec,
    amount,
    keyed,
    layer,
    layered,
    tip,
)
from dashboards.figures import units
from pipeline.targets import TARGETS

INTERVAL = "80% interval"
PALE_BLUE = "rgba(42, 138, 212, 0.22)"
STROKES = {"symbolType": "stroke", "symbolStrokeWidth": 3, "symbolOpacity": 1, "columns": 4}


def fan(
    target: str,
    timeline: pd.DataFrame,
    sector: pd.Series | None = None,
    models: Mapping[str, pd.Series] | None = None,
    height: int = 290,
) -> Chart:
    """History flowing into the forecast and its interval. `timeline` is an Outlook's; the series share its months."""
    data = timeline.assign(joined=timeline.forecast)
    tips = _tips(target, data)
    if timeline.forecast.notna().any():  # the forecast's line starts from the last known value
        origin = timeline.index[timeline.forecast.notna().argmax() - 1]
        data.loc[origin, "joined"] = data.actual[origin]
        data["edge"] = data.index == origin

    extras: list[tuple[str, pd.Series, str, Spec]] = []
    if sector is not None:
        extras.append(("Sector median", sector, ORANGE, {"strokeWidth": 1.3, "strokeDash": [4, 2]}))
    for number, (name, values) in enumerate((models or {}).items()):
        extras.append((name, values, OTHERS[number % len(OTHERS)], {"strokeDash": DASHES[number % len(DASHES)]}))
    colours = {"Actual": INK, "Forecast": BLUE, INTERVAL: PALE_BLUE} | {name: colour for name, _, colour, _ in extras}

    layers = [_band(target, colours)]
    layers.append(layer("rule", {"color": GREY, "strokeDash": [2, 3]}) | {"transform": [{"filter": "datum.edge"}]})
    for number, (name, values, _, style) in enumerate(extras):
        data[f"extra{number}"] = values
        data[f"extra{number}_text"] = _written(target, data[f"extra{number}"])
        tips.append(tip(f"extra{number}_text", name))
        layers.append(_line(target, f"extra{number}", name, colours, {"strokeWidth": 1.8} | style))
    layers.append(_line(target, "actual", "Actual", colours, {"strokeWidth": 1.5}))
    layers.append(_line(target, "joined", "Forecast", colours, {"strokeWidth": 2.6}))
    description = f"{units.axis_title(target)}: history and the twelve-month forecast"
    return layered(_dated(data), description, height, [*layers, _hover(tips)], x=_time_axis(len(data)))


def hindsight(target: str, past: pd.DataFrame) -> Chart:
    """Each past origin's forecast and interval, with the outcomes. `past` is from `past_forecasts`."""
    data = past.sort_values(["month", "origin"]).set_index("month")
    data["made"] = pd.to_datetime(data.origin).dt.strftime("%B %Y") + " (" + data.source.str.lower() + ")"
    data["outside"] = data.actual.where(~data.actual.between(data.lower, data.upper))
    data["latest"] = ~data.index.duplicated(keep="last")
    tips = [*_tips(target, data), tip("made", "Forecast from")]
    colours = {"Actual": INK, "Forecast": BLUE, INTERVAL: PALE_BLUE, "Outside the interval": ORANGE}
    apart = {"detail": {"field": "origin", "type": "nominal"}}
    band, line = _band(target, colours), _line(target, "forecast", "Forecast", colours, {"strokeWidth": 2.4})
    outside = {"filled": True, "size": 45, "opacity": 1}
    layers = [
        *(each | {"encoding": each["encoding"] | apart} for each in (band, line)),
        _line(target, "actual", "Actual", colours, {"strokeWidth": 1.4}),
        layer("point", outside, y=_level(target, "outside"), color=keyed("Outside the interval", colours, **STROKES)),
        _hover(tips) | {"transform": [{"filter": "datum.latest"}]},
    ]
    description = f"{units.axis_title(target)}: past forecasts and what happened"
    return layered(_dated(data), description, 310, layers, x=_time_axis(data.index.nunique()))


def _tips(target: str, data: pd.DataFrame) -> list[Spec]:
    """Add the tooltips' columns to `data`. They are written here, so that an unknown value does not read "NaN"."""
    data["actual_text"], data["forecast_text"] = _written(target, data.actual), _written(target, data.forecast)
    interval = _written(target, data.lower) + " to " + _written(target, data.upper)
    data["interval_text"] = interval.where(data.lower.notna(), "\N{EN DASH}")
    names = {"month_text": "Month", "actual_text": "Actual", "forecast_text": "Forecast", "interval_text": INTERVAL}
    return [tip(field, title) for field, title in names.items()]


def _written(target: str, values: pd.Series) -> pd.Series:
    return values.map(lambda value: "\N{EN DASH}" if pd.isna(value) else units.level(target, value))


def _dated(data: pd.DataFrame) -> pd.DataFrame:
    dates = pd.to_datetime(data.index, format="%Y-%m")
    return data.assign(date=dates, month_text=dates.strftime("%B %Y")).reset_index(drop=True)


def _time_axis(months: int) -> Spec:
    step = next((step for most, step in ((18, 3), (40, 6), (100, 12)) if months <= most), 12)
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


def _hover(tips: list[Spec]) -> Spec:
    """A rule at the month nearest to the pointer, which carries the tooltip."""
    select = {"type": "point", "encodings": ["x"], "nearest": True, "on": "pointerover", "clear": "pointerout"}
    opacity = {"condition": {"param": "hover", "empty": False, "value": 0.6}, "value": 0}
    rule = layer("rule", {"color": GREY}, opacity=opacity, tooltip=tips)
    return rule | {"params": [{"name": "hover", "select": select}]}
