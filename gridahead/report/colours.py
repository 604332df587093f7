"""Colours that colour-blind readers can tell apart: Okabe and Ito's, and scales of lightness."""

BLUE, ORANGE, GREEN, PINK = "#0072b2", "#e69f00", "#009e73", "#cc79a7"
SKY, VERMILION, YELLOW = "#56b4e9", "#d55e00", "#f0e442"
INK, GREY, PALE = "#1c2530", "#8a94a0", "#e3e7eb"

SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, INK, GREY)
"""For lines and bars that only need telling apart."""

BLUES = [[0, "#e4f0f9"], [0.5, "#4a9bd0"], [1, "#0a3a66"]]
DIVERGING = [[0, "#8f2f00"], [0.25, ORANGE], [0.5, "#f7f7f7"], [0.75, SKY], [1, "#08467f"]]

# These are light enough throughout to write on in ink.
LEVEL = [[0, "#c6dff3"], [1, "#4a9fd8"]]
HEAT = [[0, "#fffdf2"], [0.5, "#fef0c4"], [0.8, "#fbce72"], [0.99, "#f59e42"], [1, "#ea7330"]]
SIGNED = [[0, "#efa92e"], [0.5, "#ffffff"], [1, "#4a9fd8"]]
