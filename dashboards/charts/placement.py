"""One company among its comparables, by volatility and beta."""

import numpy as np
import pandas as pd

from dashboards.charts.palette import BLUE, GREY, INK, ORANGE
from dashboards.charts.parts import Chart, Spec, amount, keyed, layer, layered, tip
from dashboards.figures import units

OTHERS, ALIKE, OWN = "Other companies", "Comparables", "This company, 80% intervals"
HEIGHT = 420
LABEL_SIZE = np.array([0.06, 0.045])  # as shares of the plot's width and height


def among(label: str, own: pd.Series, comparables: pd.Index, firms: pd.DataFrame) -> Chart:
    """`own` has the measures of `period_risk`, and `firms` each ticker's name, volatility and beta."""
    rows = firms[["name", "volatility", "beta"]].assign(label=firms.index, kind=OTHERS)
    rows.loc[comparables, "kind"] = ALIKE
    rows.loc[_crowded(rows, comparables), "label"] = ""
    data = pd.concat([rows, pd.DataFrame([own.to_dict() | {"name": label, "label": label, "kind": OWN}])])
    data[["volatility", "lower", "upper"]] *= 100
    colours = {OWN: ORANGE, ALIKE: BLUE, OTHERS: GREY}
    tips = [tip("name", "Company"), tip("volatility", "Volatility (%)", ".1f"), tip("beta", "Beta", ".2f")]

    def marks(kind: str, mark: str, style: Spec, x: str = "beta", y: str = "volatility", **channels: Spec) -> Spec:
        scale = {"zero": False, "padding": 16}
        place = {
            "x": amount(x, units.axis_title("beta"), scale=scale, axis={"tickCount": 7}),
            "y": amount(y, units.axis_title("volatility"), scale=scale, axis={"tickCount": 7}),
        }
        drawn = layer(
            mark, style, **place, **{"color": keyed(kind, colours, symbolOpacity=1), "tooltip": tips} | channels
        )
        return drawn | {"transform": [{"filter": {"field": "kind", "equal": kind}}]}

    layers = [
        marks(OTHERS, "circle", {"size": 22, "opacity": 0.3}),
        marks(OWN, "rule", {"strokeWidth": 2}, x="beta_lower", x2={"field": "beta_upper"}),
        marks(OWN, "rule", {"strokeWidth": 2}, y="lower", y2={"field": "upper"}),
        marks(ALIKE, "circle", {"size": 80, "opacity": 1}),
        marks(ALIKE, "text", {"dy": -11, "fontSize": 11}, text={"field": "label"}, color={"value": INK}),
        marks(OWN, "point", {"shape": "diamond", "filled": True, "size": 240, "opacity": 1}),
    ]
    description = "The company among its comparables and all other companies, by beta and volatility"
    return layered(data.reset_index(drop=True), description, HEIGHT, layers)


def _crowded(rows: pd.DataFrame, comparables: pd.Index) -> list[str]:
    """Return the comparables whose label would cover a more similar one's. The pointer still names them."""
    places = rows[["beta", "volatility"]]
    places = (places / ((places.max() - places.min()) * np.array(LABEL_SIZE))).loc[comparables]
    labelled: list[str] = []
    for ticker in comparables:
        if not (np.abs(places.loc[labelled] - places.loc[ticker]) < 1).all(axis=1).any():
            labelled.append(ticker)
    return comparables.difference(labelled).tolist()
