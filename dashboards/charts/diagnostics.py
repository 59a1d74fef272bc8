"""Charts that judge a model or its data: heat maps, coverage, the stopping path, and one run against another."""

import pandas as pd

from dashboards.charts.palette import BLUE, DIVERGING, GREY, INK, ORANGE
from dashboards.charts.parts import Chart, amount, category, keyed, layer, layered, rows_high, tip
from dashboards.figures import units
from pipeline.terms.targets import TARGETS

PROMISED = 80  # % of outcomes inside an interval


def heat_map(cells: pd.DataFrame, titles: tuple[str, str, str], form: str, reach: float, good: bool = False) -> Chart:
    """Show each `row` and `column`'s `value`. `titles` name the three, and colours saturate at ±`reach`.

    Orange is up; with `good`, where up is better, blue is.
    """
    domain = [reach * share for share in (-1, -0.001, 0.001, 1)]
    scale = {"domain": domain, "range": DIVERGING[::-1] if good else DIVERGING, "interpolate": "rgb", "clamp": True}
    tips = [tip("row", titles[0]), tip("column", titles[1]), tip("value", titles[2], form)]
    legend = {"title": titles[2], "titleOrient": "left", "titleLimit": 420, "gradientThickness": 10, "tickCount": 3}
    legend |= {"titleColor": INK, "titleFontSize": 12}
    layers = [
        layer("rect", color=amount("value", titles[2], scale=scale, legend=legend), tooltip=tips),
        layer("text", {"color": INK, "fontSize": 12}, text=amount("value", format=form), tooltip=tips),
    ]
    axes = {"x": category("column", titles[1]), "y": category("row")}
    for axis in axes.values():
        axis["scale"] = {"paddingInner": 0.06}
    height = rows_high(cells.row.nunique(), 26) + 25
    return layered(cells[["row", "column", "value"]].reset_index(drop=True), titles[2], height, layers, **axes)


def coverage(keys: pd.Series, shares: pd.Series, title: str) -> Chart:
    data = pd.DataFrame({"key": keys.astype(str).to_numpy(), "inside": 100 * shares.to_numpy()})
    colours = {"Outcomes inside the interval": BLUE, f"Promised: {PROMISED}%": ORANGE}
    observed, promised = colours
    up = amount("inside", "% of outcomes", scale={"domain": [0, 100]})
    tips = [tip("key", title), tip("inside", "% inside the interval", ".1f")]
    layers = [
        layer(
            "bar",
            {"width": {"band": 0.7}},
            x=category("key", title),
            y=up,
            color=keyed(observed, colours),
            tooltip=tips,
        ),
        layer("rule", {"strokeWidth": 2}, y={"datum": PROMISED}, color=keyed(promised, colours)),
    ]
    return layered(data, f"Interval coverage by {title.lower()}", 260, layers)


def stopping_path(steps: pd.DataFrame) -> Chart:
    """Show the % `left` unexplained after each `step`, whose block is `label`; `first` marks a block's entry."""
    data = steps.assign(kind=steps["first"].map({True: "A new block enters", False: "A block is used again"}))
    scale = {"domain": ["A new block enters", "A block is used again"], "range": [ORANGE, BLUE]}
    kind = {"field": "kind", "type": "nominal"}
    tips = [tip("step", "Step", "d"), tip("label", "Block"), tip("left", "% unexplained", ".2f")]
    shape = kind | {"scale": {"domain": scale["domain"], "range": ["diamond", "circle"]}}
    points = layer(
        "point", {"filled": True, "size": 70, "opacity": 1}, color=kind | {"scale": scale}, shape=shape, tooltip=tips
    )
    layers = [layer("line", {"color": GREY}), points | {"transform": [{"filter": "datum.step > 0"}]}]
    across = amount("step", "Step", axis={"tickMinStep": 1, "format": "d", "grid": False}, scale={"nice": False})
    up = amount("left", "% of the variance unexplained", scale={"zero": False}, axis={"tickCount": 6})
    return layered(data[["step", "label", "left", "kind"]], "The stopping path", 360, layers, x=across, y=up)


def firms_by_year(years: pd.DataFrame) -> Chart:
    """Show each `year`'s firms that are `priced`, and those of them with `text`."""
    colours = {"With prices": "rgba(138, 145, 156, 0.5)", "With a 10-K filed in the year": BLUE}
    tips = [tip("year", "Year"), tip("priced", "With prices", "d"), tip("text", "With a 10-K", "d")]
    layers = [
        layer("bar", y=amount(field, "Firms"), color=keyed(name, colours), tooltip=tips)
        for field, name in zip(("priced", "text"), colours, strict=True)
    ]
    return layered(years, "Firms covered by year", 330, layers, x=category("year", "Year", labelOverlap=True))


def run_against_run(target: str, firms: pd.DataFrame) -> Chart:
    """Show each firm's `first` forecast against its `second`; on the diagonal the runs agree."""
    form, values = f".{TARGETS[target].decimals}f", firms[["first", "second"]]
    scale = {"domain": [float(values.min().min()), float(values.max().max())], "zero": False, "padding": 10}
    across = amount("second", f"Other run: {TARGETS[target].unit}", scale=scale)
    title = f"This run: {TARGETS[target].unit}"
    tips = [tip("ticker", "Ticker"), tip("name", "Company"), tip("first", "This run", form)]
    tips.append(tip("second", "Other run", form))
    layers = [
        layer("line", {"color": GREY, "strokeWidth": 1, "strokeDash": [4, 3]}, y=amount("second", title, scale=scale)),
        layer(
            "circle", {"color": BLUE, "opacity": 0.6, "size": 40}, y=amount("first", title, scale=scale), tooltip=tips
        ),
    ]
    return layered(firms.reset_index(), f"{units.axis_title(target)} in two runs", 370, layers, x=across)
