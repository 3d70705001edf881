"""The curve over the data."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from adrf_robust_dml.analysis import doses
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.pictures import (
    MOST_POINTS,
    along,
    by_dose,
    draw_estimate,
    has_log_axis,
    legend_above,
    outcome_label,
    show_doses,
    shows_points,
)
from adrf_robust_dml.analysis.sections.section import Block, Section, drawing
from adrf_robust_dml.analysis.words import dose_text, level_text, number
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.presentation.sheets import Sheet
from adrf_robust_dml.presentation.style import BLUE, GREEN, GREY, RED

_MOST_JITTERED_LEVELS = 25
_MOST_BINS = 20


def estimates(analysis: Analysis, count: int) -> Sheet:
    """The curve at about ``count`` evenly spaced grid points."""
    curve = analysis.curve
    names = list(analysis.study.doses.columns)
    rows = curve.iloc[np.unique(np.linspace(0, len(curve) - 1, count).round().astype(int))]
    precision = float((curve["upper"] - curve["lower"]).median()) or None
    titles = {"mean_estimate": "mean curve", "regression_estimate": "regression"}
    beside = {column: title for column, title in titles.items() if column in curve}
    body = []
    for row in rows.to_dict("records"):
        cells = [dose_text(analysis, value) for value in list(row.values())[: len(names)]]
        estimate, lower, upper = (number(row[k], precision) for k in ("estimate", "lower", "upper"))
        cells += [estimate + " (unsupported)" * (not row["supported"]), f"{lower} to {upper}"]
        body.append(cells + [number(row[column], precision) for column in beside])
    header = [*names, "estimate", f"{100 * analysis.request.level:g}% interval", *beside.values()]
    return Sheet("", header, body, 0)


def _rows(axes: Axes, analysis: Analysis) -> None:
    """Rows far from the rest stand at the edge, so that they do not flatten the curve."""
    curve = analysis.curve
    rng = stream(0, "scatter")
    some = rng.permutation(len(analysis.doses))[:MOST_POINTS]
    t = analysis.doses[some]
    y = analysis.study.outcome.to_numpy()[some]
    flagged = analysis.fit.outliers_[some]
    levels = along(axes, np.unique(analysis.doses))
    if len(levels) <= _MOST_JITTERED_LEVELS:  # Or the rows would hide each other.
        jitter = np.diff(levels).min() * rng.uniform(-0.2, 0.2, len(t))
        t = along(axes, along(axes, t) + jitter, back=True)
    usual = np.quantile(y if flagged.all() else y[~flagged], [0.01, 0.99])
    low, high = min(usual[0], curve["lower"].min()), max(usual[1], curve["upper"].max())
    # A positive outcome's long tail would leave its curve on the floor of the figure.
    room = (0 if analysis.family == "positive" else 2) * (high - low)
    low, high = low - room, high + room
    for rows, color, label in ((~flagged, GREY, "Rows"), (flagged, RED, "Flagged rows")):
        places = {"o": (low <= y) & (y <= high), "^": y > high, "v": y < low}
        for marker, place in places.items():
            size, alpha = (7, 0.3) if color == GREY and marker == "o" else (14, 0.7)
            shown = t[rows & place], np.clip(y[rows & place], low, high)
            name = label if marker == "o" and rows.any() else None
            axes.scatter(
                *shown, size, color, marker=marker, alpha=alpha, lw=0, label=name, rasterized=True
            )


def _shares(axes: Axes, analysis: Analysis) -> None:
    """Two rows of dots would show nothing, so draw the outcome's mean in bins of dose."""
    study = analysis.study
    rows = pd.DataFrame({"dose": analysis.doses, "y": study.outcome.to_numpy()})
    rows["weight"] = 1.0 if study.weights is None else study.weights.to_numpy()
    rows = rows[rows["y"].between(*analysis.outcome_range)]
    bins = rows["dose"]
    if bins.nunique() > _MOST_BINS:
        bins = np.ceil(bins.rank(pct=True) * np.clip(len(rows) // 50, 3, _MOST_BINS))
    ones = (rows["y"] * rows["weight"]).groupby(bins).sum()
    shares = ones / rows["weight"].groupby(bins).sum()
    middles = rows["dose"].groupby(bins).median()
    axes.plot(middles, shares, "o", color=GREY, markersize=5, label="Mean in the data", zorder=2)


def over_data(axes: Axes, analysis: Analysis) -> None:
    """Draw the rows, the curve with its interval and its band, and the plain regression."""
    curve = by_dose(axes, analysis, outcome_label(analysis))
    if analysis.family != "binary" and not doses.has_few_levels(analysis.doses):
        first, last = np.quantile(analysis.doses, [0.01, 0.99], method="nearest")
        show_doses(axes, min(first, curve["dose"].min()), max(last, curve["dose"].max()), 0.03)
    (_shares if analysis.family == "binary" else _rows)(axes, analysis)
    level = f"{100 * analysis.request.level:g}%"
    draw_estimate(axes, curve, ("estimate", "lower", "upper"), BLUE, f"Estimate, {level} interval")
    for bound, name in (("uniform_lower", "Uniform band"), ("uniform_upper", None)):
        if not shows_points(analysis):
            axes.plot(curve["dose"], curve[bound], "--", color=BLUE, lw=0.8, label=name, zorder=4)
    if analysis.opinion is not None and not shows_points(analysis):
        regression = curve["dose"], curve["regression_estimate"]
        axes.plot(*regression, "-.", color=GREEN, label="Plain regression", zorder=5)
    legend_above(axes)


def _caption(analysis: Analysis) -> str:
    """What the figure shows, for this kind of dose and outcome."""
    level = level_text(analysis.request.level)
    sentences = [
        f"The {'chance' if analysis.is_chance else 'estimate'} of {analysis.study.outcome.name} "
        "if everyone got each dose. It is adjusted for the covariates, so it need not follow the "
        "rows."
    ]
    if shows_points(analysis):
        sentences.append(f"Each bar is a {level} interval. A hollow point lacks support.")
    else:
        sentences.append(
            f"The shading is a {level} interval for each dose, and the dashes hold the whole curve "
            "at once. A dotted stretch lacks support. The outermost 1% of doses on each side may "
            "be cut off."
        )
    if has_log_axis(analysis):
        sentences.append("The doses are on a log scale.")
    if analysis.family == "binary":
        sentences.append(
            "Each grey dot is the mean outcome among rows of similar dose, with no adjustment."
        )
    else:
        sentences.append("Triangles stand for rows beyond the edge.")
        if len(analysis.doses) > MOST_POINTS:
            sentences.append("A random sample of the rows is drawn.")
    return " ".join(sentences)


def _blocks(analysis: Analysis) -> list[Block]:
    summary = "The estimate over the data"
    caption = _caption(analysis)
    picture = drawing(analysis, "curve", over_data, summary, caption, is_wide=True)
    return [picture, estimates(analysis, 9).html()]


SECTION = Section("The estimate", lambda _: True, _blocks)
