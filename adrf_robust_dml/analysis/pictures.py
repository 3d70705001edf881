"""The report's figures. Each function draws on the Axes that it is given."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter, PercentFormatter

from adrf_robust_dml.analysis import doses
from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.core.escaping import for_figure
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats
from adrf_robust_dml.presentation.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED

MOST_POINTS = 4_000
_MOST_COVARIATES = 14
_LONGEST_LABEL = 28
_MOST_JITTERED_LEVELS = 25
_MOST_BINS = 20


def _label(name: object, longest: int = 2 * _LONGEST_LABEL) -> str:
    text = str(name)
    return for_figure(text if len(text) <= longest else f"{text[: longest - 1]}…")


def shows_points(analysis: Analysis) -> bool:
    """Whether the grid is too short to draw as a line."""
    return len(analysis.curve) <= doses.MOST_LEVELS


def has_log_axis(analysis: Analysis) -> bool:
    if analysis.is_surface or analysis.has_two_arms or analysis.fit.grid_.min() < 0:
        return False
    if not doses.spans_magnitudes(analysis.doses):
        return False
    grid = np.unique(analysis.fit.grid_[analysis.fit.grid_ > 0])
    if shows_points(analysis) or len(grid) < 3:
        return True
    # On a log axis, even steps would join the first two points by a line across several decades.
    logs = np.log(grid)
    return bool(np.diff(logs).max() / np.ptp(logs) < np.diff(grid).max() / np.ptp(grid))


def _outcome_label(analysis: Analysis) -> str:
    return "Chance of " * analysis.is_chance + _label(analysis.study.outcome.name)


def _along(axes: Axes, values: Floats, *, back: bool = False) -> Floats:
    """Doses as distances along the axis, whatever its scale, or such distances as doses."""
    scale = axes.xaxis.get_transform()
    return (scale.inverted() if back else scale).transform(np.asarray(values, dtype=float))


def _show_doses(axes: Axes, low: float, high: float, margin: float) -> None:
    ends = _along(axes, np.array([low, high]))
    axes.set_xlim(*_along(axes, ends + margin * np.ptp(ends) * np.array([-1, 1]), back=True))


def _use_log_axis(axes: Axes, values: Floats) -> None:
    if values.min() > 0:
        axes.set_xscale("log")
    else:  # Zero stands one decade to the left of the smallest doses.
        smallest = np.quantile(values[values > 0], 0.01, method="nearest")
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(smallest)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda dose, _: f"{dose:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _by_dose(axes: Axes, analysis: Analysis, ylabel: str) -> pd.DataFrame:
    """Set up the axis of doses, and give the curve in their order."""
    axes.set(xlabel=_label(analysis.study.doses.columns[0]), ylabel=ylabel)
    shown = np.append(analysis.doses, analysis.fit.grid_)
    if has_log_axis(analysis):
        _use_log_axis(axes, shown)
    if doses.has_few_levels(analysis.doses):
        levels = np.unique(analysis.doses)
        labels = analysis.study.arms or [f"{level:g}" for level in levels]
        axes.set_xticks(levels, list(map(_label, labels)))
        axes.minorticks_off()
        _show_doses(axes, shown.min(), shown.max(), 0.5 / (len(levels) - 1))
    return analysis.curve.sort_values("dose")


def _estimate(
    axes: Axes, curve: pd.DataFrame, columns: tuple[str, str, str], color: str, label: str
) -> None:
    """A line with its band, dotted where unsupported; or points with whiskers, if only a few."""
    dose, (value, lower, upper) = curve["dose"], (curve[name] for name in columns)
    solid = value.where(curve["supported"])
    if len(curve) <= doses.MOST_LEVELS:
        places = _along(axes, dose)
        # A second estimate stands a little to the right, so that both show.
        dose = _along(axes, places + 0.04 * np.ptp(places) * (color != BLUE), back=True)
        axes.vlines(dose, lower, upper, color=color, linewidth=2, zorder=4)
        for bound in (lower, upper):  # Caps, since the point can hide a short whisker.
            axes.plot(dose, bound, "_", color=color, markersize=11, zorder=4)
        axes.plot(dose, value, "o", color=color, mfc="white", markersize=6, zorder=4)
        axes.plot(dose, solid, "o", color=color, markersize=6, label=label, zorder=4)
        return
    axes.fill_between(dose, lower, upper, color=color, alpha=0.25, linewidth=0, zorder=3)
    style = "-" if color == BLUE else "--"  # So that two curves that coincide both show.
    axes.plot(dose, solid, style, color=color, lw=2, label=label, zorder=4)
    axes.plot(dose, value, ":", color=color, zorder=4)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2)


def _rows(axes: Axes, analysis: Analysis) -> None:
    """Rows far from the rest stand at the edge, so that they do not flatten the curve."""
    curve, rng = analysis.curve, stream(0, "scatter")
    some = rng.permutation(len(analysis.doses))[:MOST_POINTS]
    t = analysis.doses[some]
    y = analysis.study.outcome.to_numpy()[some]
    flagged = analysis.fit.outliers_[some]
    levels = _along(axes, np.unique(analysis.doses))
    if len(levels) <= _MOST_JITTERED_LEVELS:  # Or the rows would hide each other.
        jitter = np.diff(levels).min() * rng.uniform(-0.2, 0.2, len(t))
        t = _along(axes, _along(axes, t) + jitter, back=True)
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
    curve = _by_dose(axes, analysis, _outcome_label(analysis))
    if not doses.has_few_levels(analysis.doses):
        first, last = np.quantile(analysis.doses, [0.01, 0.99], method="nearest")
        _show_doses(axes, min(first, curve["dose"].min()), max(last, curve["dose"].max()), 0.03)
    (_shares if analysis.family == "binary" else _rows)(axes, analysis)
    level = f"{100 * analysis.request.level:g}%"
    _estimate(axes, curve, ("estimate", "lower", "upper"), BLUE, f"Estimate, {level} interval")
    for bound, name in (("uniform_lower", "Uniform band"), ("uniform_upper", None)):
        if not shows_points(analysis):
            axes.plot(curve["dose"], curve[bound], "--", color=BLUE, lw=0.8, label=name, zorder=4)
    if analysis.opinion is not None and not shows_points(analysis):
        regression = curve["dose"], curve["regression_estimate"]
        axes.plot(*regression, "-.", color=GREEN, label="Plain regression", zorder=5)
    _legend(axes)


def surface(axes: Axes, analysis: Analysis) -> None:
    analysis.fit.plot(axes)
    axes.autoscale(False)
    shown = analysis.study.doses.to_numpy()[analysis.fit.outliers_][:MOST_POINTS]
    axes.scatter(shown[:, 0], shown[:, 1], s=10, c=RED, lw=0, rasterized=True)


def _beside_curve(axes: Axes, analysis: Analysis, prefix: str, color: str, label: str) -> None:
    curve = _by_dose(axes, analysis, _outcome_label(analysis))
    name = "Robust curve" if analysis.robust_fit else _label(analysis.method)
    _estimate(axes, curve, ("estimate", "lower", "upper"), BLUE, name)
    _estimate(
        axes, curve, (f"{prefix}_estimate", f"{prefix}_lower", f"{prefix}_upper"), color, label
    )
    _legend(axes)


def robust_and_mean(axes: Axes, analysis: Analysis) -> None:
    _beside_curve(axes, analysis, "mean", ORANGE, "Mean curve")
    if analysis.mean_counts_impossible_values:  # Then the mean is no chance.
        axes.set_ylabel(_label(analysis.study.outcome.name))


def curve_and_regression(axes: Axes, analysis: Analysis) -> None:
    _beside_curve(axes, analysis, "regression", GREEN, "Plain regression")


def slope(axes: Axes, analysis: Analysis) -> None:
    step = "doubling" if has_log_axis(analysis) else "unit"
    name = _label(analysis.study.outcome.name, 20)
    curve = _by_dose(axes, analysis, f"Change in {name} per {step}")
    bounds = ("slope_lower", "slope_upper") if "slope_lower" in curve else ("slope", "slope")
    if has_log_axis(analysis):  # Per unit, the slope at the smallest doses would dwarf the rest.
        per_doubling = np.log(2) * curve["dose"]
        curve = curve.assign(**{each: curve[each] * per_doubling for each in ("slope", *bounds)})
    _estimate(axes, curve, ("slope", *bounds), BLUE, "Slope")
    axes.axhline(0, color=BLACK, linewidth=0.8)


def effects(axes: Axes, analysis: Analysis) -> None:
    axes.hist(np.asarray(analysis.effects), 30, color=BLUE, alpha=0.8)
    axes.set(xlabel=f"Estimated effect on {_label(analysis.study.outcome.name)}", ylabel="Rows")


def overlap(axes: Axes, analysis: Analysis) -> None:
    curve = _by_dose(axes, analysis, "Share of rows")
    style = "o" if shows_points(analysis) else "-"
    axes.plot(curve["dose"], curve["overlap"], style, color=BLUE, label="Dose is plausible")
    axes.plot(curve["dose"], curve["flagged_share"], style, color=RED, label="Flagged nearby")
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(axes)


def effective_rows(axes: Axes, analysis: Analysis) -> None:
    curve = _by_dose(axes, analysis, "Effective number of rows nearby")
    axes.plot(
        curve["dose"], curve["effective_n"], "o" if shows_points(analysis) else "-", color=BLUE
    )
    axes.set_ylim(0, 1.1 * curve["effective_n"].max() + 1)


def balance(axes: Axes, analysis: Analysis) -> None:
    assert analysis.robust_fit is not None
    sizes = analysis.robust_fit.balance_.set_index("covariate").abs()
    sizes = sizes.loc[:, ["before", "after"]].sort_values("before").tail(_MOST_COVARIATES)
    places = np.arange(len(sizes))
    axes.plot(sizes["before"], places, "o", color=GREY, mfc="none", markersize=6, label="Before")
    axes.plot(sizes["after"], places, "o", color=BLUE, label="After weighting")
    axes.axvline(0.1, color=BLACK, linestyle="--", linewidth=0.8)
    axes.set_yticks(places, [_label(name, _LONGEST_LABEL) for name in sizes.index])
    axes.set(xlabel="Correlation with the dose", xlim=(0, 1.1 * max(sizes.max(axis=None), 0.12)))
    axes.set_ylim(-0.7, len(sizes) - 0.3)
    _legend(axes)
