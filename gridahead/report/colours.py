"""Colours that colour-blind readers can tell apart: Okabe and Ito's, and scales of lightness."""

BLUE, ORANGE, GREEN, PINK = "#0072b2", "#e69f00", "#009e73", "#cc79a7"
SKY, VERMILION, YELLOW = "#56b4e9", "#d55e00", "#f0e442"
INK, GREY, PALE = "#1c2530", "#8a94a0", "#e3e7eb"

SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, VERMILION, INK, GREY)
"""For lines and bars that only need telling apart."""

BLUES = [[0, "#c9e0f2"], [0.5, "#4a9bd0"], [1, "#0a3a66"]]
HEAT = [[0, "#fffbea"], [0.5, "#fde0a0"], [0.8, "#f09a2b"], [0.95, "#c24a00"], [1, "#5c1500"]]
DIVERGING = [[0, "#08467f"], [0.25, SKY], [0.5, "#f7f7f7"], [0.75, ORANGE], [1, "#8f2f00"]]
