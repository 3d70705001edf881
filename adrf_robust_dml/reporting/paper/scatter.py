"""Every published number against ours, in one plot."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Canvas

from adrf_robust_dml.presentation.saving import save
from adrf_robust_dml.presentation.style import BLACK, BLUE, GREY, RED, house_style
from adrf_robust_dml.reporting.paper.evidence import NEAR, comparable
from adrf_robust_dml.reporting.paper.scorecard import DIFFERS

_RATIO_TICKS = [0.25, 0.5, 1, 2, 4]
CAPTION = (
    "Ours against the paper's, for every cell but bounds, zeros and those of opposite sign. "
    f"Negative pairs are shown by their sizes. The band is within {NEAR:.0%}."
)


def draw_scatter(card: pd.DataFrame, path: Path) -> None:
    """Plot ours, and its ratio to the paper's, against each published number of the scorecard."""
    cells = comparable(card)
    theirs = cells["published"].astype(float).abs()
    ratios = cells["ratio"]
    differs = cells["verdict"] == DIFFERS
    kinds = [
        ("Agrees, within a loose tolerance", ~differs & ~cells["informative"], GREY, "o"),
        ("Agrees, informative", ~differs & cells["informative"], BLUE, "o"),
        ("Differs", differs, RED, "x"),
    ]
    ends = np.array([theirs.min() / 1.5, theirs.max() * 1.5])
    with house_style():
        canvas = Canvas(figsize=(8.4, 4.3), layout="constrained")
        left, right = canvas.subplots(1, 2, sharex=True)
        # The right panel is the left one over the diagonal, where small differences show.
        for axes, diagonal, heights in ((left, ends, theirs * ratios), (right, ends**0, ratios)):
            band = (1 - NEAR) * diagonal, (1 + NEAR) * diagonal
            axes.fill_between(ends, *band, color=BLUE, alpha=0.1, lw=0)
            axes.plot(ends, diagonal, color=BLACK, lw=0.6)
            for label, own, color, marker in kinds:
                style = {"color": color, "marker": marker, "markersize": 3, "alpha": 0.6}
                label = f"{label} ({own.sum()})"
                axes.plot(theirs[own], heights[own], ls="", mew=0.7, label=label, **style)
            axes.set(xscale="log", yscale="log", xlabel="The paper's number")
        right.set_yticks(_RATIO_TICKS, [f"{each:g}" for each in _RATIO_TICKS])
        left.set_ylabel("Ours")
        right.set_ylabel("Ours over the paper's")
        canvas.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=3)
        save(canvas, path)
