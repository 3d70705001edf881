"""What each kind of figure needs; apart from the drawing, so that checking loads no matplotlib."""

FIGURE_KEYS = {
    "lines": "xy",
    "bars": "xy",
    "boxes": "xy",
    "histogram": "x",
    "ranking": "y",
    "tails": "",
    "weights_and_tail": "",
    "cutoffs": "",
    "zip": "",
}
