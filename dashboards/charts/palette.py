"""Colours after Okabe and Ito's, which the colour-blind can tell apart, shaded to show on white and on near-black."""

BLUE, ORANGE, GREY = "#2a8ad4", "#d9770b", "#8a919c"
INK = "currentColor"  # the page's text colour, so it follows the theme without a rerun
OTHERS = ("#009e73", "#cc79a7", GREY, "#8f7ee6", "#b39b00", "#3fb8c9", "#a0704a", "#d55e00")
DASHES = ([6, 3], [2, 2], [9, 3, 2, 3], [4, 4])
# Blue to orange through the page's own background, and never so strong that INK is hard to read on it.
DIVERGING = [
    "rgba(42, 138, 212, 0.7)",
    "rgba(42, 138, 212, 0.03)",
    "rgba(217, 119, 11, 0.03)",
    "rgba(217, 119, 11, 0.7)",
]
