"""What all charts share."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from dashboards.charts.palette import INK

Spec = dict[str, Any]

LEGEND = {"orient": "top", "title": None, "offset": 6, "padding": 0, "labelLimit": 220, "labelColor": INK}
AXES = {"labelColor": INK, "labelOpacity": 0.8, "titleColor": INK, "titleOpacity": 0.8, "titleFontSize": 12}


@dataclass(frozen=True)
class Chart:
    data: pd.DataFrame
    spec: Spec
    description: str  # for screen readers


def layered(data: pd.DataFrame, description: str, height: int, layers: list[Spec], **shared: Spec) -> Chart:
    """Return the layers over one table; `shared` are the channels that all of them have."""
    config: Spec = {
        "axis": AXES | {"titlePadding": 8, "labelPadding": 7},
        "axisY": {"labelFlush": False},
        "legend": LEGEND,
    }
    config["axisX"] = {"labelFlush": True}
    config["aria"] = False  # the chart has one description; one for every mark only slows the drawing
    return Chart(data, {"height": height, "layer": layers, "encoding": shared, "config": config}, description)


def layer(mark: str, style: Spec | None = None, **channels: Any) -> Spec:
    return {"mark": {"type": mark, **(style or {})}, "encoding": channels}


def amount(field: str, title: str | None = None, **options: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, **options}


def category(field: str, title: str | None = None, **axis: Any) -> Spec:
    """Return an axis of labels in the table's order."""
    axis = {"labelLimit": 260, "labelAngle": 0, "ticks": False, "domain": False} | axis
    return {"field": field, "type": "nominal", "title": title, "sort": None, "axis": axis}


def keyed(name: str, colours: dict[str, str], **legend: Any) -> Spec:
    """Return the colour of one of several series that share a legend."""
    return {"datum": name, "scale": {"domain": list(colours), "range": list(colours.values())}, "legend": legend}


def tip(field: str, title: str, form: str | None = None) -> Spec:
    return amount(field, title, format=form) if form else {"field": field, "type": "nominal", "title": title}


def rows_high(rows: int, each: int = 24) -> int:
    return rows * each + 75
