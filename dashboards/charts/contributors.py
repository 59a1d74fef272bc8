"""Who contributes a portfolio's risk, and how its past losses stood against the value at risk."""

import pandas as pd

from dashboards.charts.palette import BLUE, GREY, ORANGE
from dashboards.charts.parts import Chart, amount, category, keyed, layer, layered, tip


def shares(rows: pd.DataFrame, what: str, height: int) -> Chart:
    """Set each row's `share` of the risk beside its `weight`. The index holds the labels."""
    data = rows[["weight", "share"]].rename_axis("label").reset_index()
    colours = {"Share of risk": BLUE, "Weight": GREY}
    tips = [tip("label", what), tip("share", "Share of risk", ".1%"), tip("weight", "Weight", ".1%")]
    layers = [
        layer(
            "bar",
            {"height": 8, "yOffset": offset},
            x=amount(field, axis={"format": ".0%", "tickCount": 6}),
            color=keyed(name, colours),
            tooltip=tips,
        )
        for field, name, offset in (("share", "Share of risk", -4), ("weight", "Weight", 4))
    ]
    return layered(
        data, f"Share of risk and weight by {what.lower()}", height, layers, y=category("label", labelLimit=200)
    )


def breaches(record: pd.DataFrame) -> Chart:
    """Show each past month's return over the value at risk that was forecast for it."""
    data = pd.DataFrame(
        {"month": record.month, "gain": -record.loss, "limit": -record.value_at_risk, "breach": record.breach}
    )
    colours = {"Return": GREY, "Breach": ORANGE, "Value at risk": BLUE}
    tips = [tip("month", "Month"), tip("gain", "Return", "+.1%"), tip("limit", "Value at risk", ".1%")]

    def up(field: str) -> dict:
        return amount(field, "Return in the month", axis={"format": ".0%"})

    breached = layer("circle", {"size": 70, "opacity": 1}, y=up("gain"), color=keyed("Breach", colours), tooltip=tips)
    layers = [
        layer("bar", {"width": 2}, y=up("gain"), color=keyed("Return", colours), tooltip=tips),
        layer("line", {"strokeWidth": 1.5}, y=up("limit"), color=keyed("Value at risk", colours)),
        breached | {"transform": [{"filter": "datum.breach"}]},
    ]
    across = {"field": "month", "type": "temporal", "title": None, "scale": {"type": "utc"}}
    return layered(data.reset_index(drop=True), "Past monthly returns against the value at risk", 280, layers, x=across)
