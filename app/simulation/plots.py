"""The curves of an experiment as one SVG file, which opens in any browser without a network."""

import altair as alt
import pandas as pd
import vl_convert

from tsrga_core.simulation.study import Outcome

COLUMNS = ["method", "iterations", "estimation error", "test RMSE", "seconds", "bytes sent"]
# Methods come in pairs that share a colour: solid, then dashed. The colours stay distinct to the colour-blind.
COLOURS = ["#000000", "#d55e00", "#0072b2", "#009e73"]
REFERENCE_COLOUR = "#cc79a7"
SOLID, DASHED, DOTTED = [1, 0], [6, 3], [2, 2]


def plot_curves(title: str, outcome: Outcome) -> str:
    """Estimation error against iterations, time and bytes, and test error against iterations, on log scales."""
    points = pd.DataFrame([[c.method, *point] for c in outcome.curves for point in c.points()], columns=COLUMNS)
    traced = [curve.method for curve in outcome.curves]
    levels = pd.DataFrame(
        [[method, *values.mean(axis=0)[:2]] for method, values in outcome.values.items() if method not in traced],
        columns=["method", "estimation error", "test RMSE"],
    )
    methods, places = [*traced, *levels["method"]], range(len(traced))
    colours = [COLOURS[place // 2] for place in places] + [REFERENCE_COLOUR] * len(levels)
    dashes = [DASHED if place % 2 else SOLID for place in places] + [DOTTED] * len(levels)
    colour = alt.Color("method:N", scale=alt.Scale(domain=methods, range=colours), title=None)
    dash = alt.StrokeDash("method:N", scale=alt.Scale(domain=methods, range=dashes), title=None)

    def panel(across: str, up: str) -> alt.LayerChart | alt.FacetChart:
        scale = alt.Scale(type="log", nice=False, padding=10)
        axis = alt.Axis(format="~s" if "bytes" in across else "~r", labelSeparation=6)
        x, y = alt.X(f"{across}:Q", scale=scale, axis=axis), alt.Y(f"{up}:Q", scale=scale)
        # The first method is drawn wide, to show from under those that share its early steps.
        width = alt.when(alt.datum.method == traced[0]).then(alt.value(4)).otherwise(alt.value(1.8))
        lines = alt.Chart(points).mark_line().encode(x, y, colour, dash, order="iterations:Q", strokeWidth=width)
        ends = alt.Chart(points.groupby("method").tail(1)).mark_point(opacity=1, size=40).encode(x, y, colour)
        rules = alt.Chart(levels).mark_rule(strokeWidth=2).encode(y, colour, dash)
        return alt.layer(rules, lines, ends).properties(width=380, height=260)

    # One process sends nothing, and a log scale has no zero.
    costs = ["iterations", "seconds", *(["bytes sent"] if outcome.ranks > 1 else [])]
    panels = [*(panel(cost, "estimation error") for cost in costs), panel("iterations", "test RMSE")]
    subtitle = "Means over repetitions. A ring marks where a method ends. Bytes are those of all ranks together."
    chart = alt.concat(*panels, columns=2, title=alt.Title(title, subtitle=subtitle, anchor="start"))
    styled = chart.configure_legend(symbolType="stroke", symbolSize=600).configure_axis(gridColor="#eeeeee")
    return vl_convert.vegalite_to_svg(styled.to_dict())
