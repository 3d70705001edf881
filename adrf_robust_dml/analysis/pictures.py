"""The report's figures. Each function draws on the Axes that it is given."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.core.escaping import for_figure
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.presentation.style import BLACK, BLUE, GREY, ORANGE, RED

MOST_POINTS = 4_000
_MOST_COVARIATES = 14
_LONGEST_LABEL = 28


def _label(name: object, longest: int = 2 * _LONGEST_LABEL) -> str:
    text = str(name)
    return for_figure(text if len(text) <= longest else f"{text[: longest - 1]}…")


def _by_dose(axes: Axes, analysis: Analysis, ylabel: str) -> pd.DataFrame:
    axes.set(xlabel=_label(analysis.study.doses.columns[0]), ylabel=ylabel)
    if analysis.is_binary:
        low, high = analysis.fit.grid_
        labels = analysis.study.arms or [f"{low:g}", f"{high:g}"]
        axes.set_xticks([low, high], list(map(_label, labels)))
        axes.set_xlim(1.5 * low - high / 2, 1.5 * high - low / 2)
    return analysis.curve.sort_values("dose")


def _estimate(
    axes: Axes, curve: pd.DataFrame, columns: tuple[str, str, str], color: str, label: str
) -> None:
    """A line with its band, dotted where unsupported; or points with whiskers, if only a few."""
    dose, (value, lower, upper) = curve["dose"], (curve[name] for name in columns)
    if len(curve) <= 3:
        dose = dose + 0.06 * np.ptp(dose) * (color != BLUE)
        axes.vlines(dose, lower, upper, color=color, linewidth=2.5, zorder=4)
        axes.plot(dose, value, "o", color=color, markersize=6, label=label, zorder=4)
        return
    axes.fill_between(dose, lower, upper, color=color, alpha=0.25, linewidth=0, zorder=3)
    style = "-" if color == BLUE else "--"  # So that two curves that coincide both show.
    solid = value.where(curve["supported"])
    axes.plot(dose, solid, style, color=color, lw=2, label=label, zorder=4)
    axes.plot(dose, value, ":", color=color, zorder=4)


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2)


def over_data(axes: Axes, analysis: Analysis) -> None:
    """Rows far from the rest stand at the edge, so that they do not flatten the curve."""
    study, rng = analysis.study, stream(0, "scatter")
    curve = _by_dose(axes, analysis, _label(study.outcome.name))
    some = rng.permutation(len(study.rows))[:MOST_POINTS]
    t, y = study.doses.to_numpy()[some, 0], study.outcome.to_numpy()[some]
    flagged = analysis.fit.outliers_[some]
    if analysis.is_binary:
        t = t + np.ptp(t) * rng.uniform(-0.2, 0.2, len(t))
    else:
        first, last = np.quantile(t, [0.01, 0.99], method="nearest")
        first, last = min(first, curve["dose"].min()), max(last, curve["dose"].max())
        axes.set_xlim(first - 0.03 * (last - first), last + 0.03 * (last - first))
    usual = np.quantile(y if flagged.all() else y[~flagged], [0.01, 0.99])
    low, high = min(usual[0], curve["lower"].min()), max(usual[1], curve["upper"].max())
    low, high = low - 2 * (high - low), high + 2 * (high - low)
    for rows, color, label in ((~flagged, GREY, "Rows"), (flagged, RED, "Flagged rows")):
        places = {"o": (low <= y) & (y <= high), "^": y > high, "v": y < low}
        for marker, place in places.items():
            size, alpha = (7, 0.3) if color == GREY and marker == "o" else (14, 0.7)
            shown = t[rows & place], np.clip(y[rows & place], low, high)
            name = label if marker == "o" and rows.any() else None
            axes.scatter(
                *shown, size, color, marker=marker, alpha=alpha, lw=0, label=name, rasterized=True
            )
    level = f"{100 * analysis.request.level:g}%"
    _estimate(axes, curve, ("estimate", "lower", "upper"), BLUE, f"Estimate, {level} interval")
    for bound, name in (("uniform_lower", "Uniform band"), ("uniform_upper", None)):
        if len(curve) > 3:
            axes.plot(curve["dose"], curve[bound], "--", color=BLUE, lw=0.8, label=name, zorder=4)
    _legend(axes)


def surface(axes: Axes, analysis: Analysis) -> None:
    analysis.fit.plot(axes)
    doses, flagged = analysis.study.doses.to_numpy(), analysis.fit.outliers_
    axes.autoscale(False)
    shown = doses[flagged][:MOST_POINTS]
    axes.scatter(shown[:, 0], shown[:, 1], s=10, c=RED, lw=0, rasterized=True)


def robust_and_mean(axes: Axes, analysis: Analysis) -> None:
    curve = _by_dose(axes, analysis, _label(analysis.study.outcome.name))
    name = "Robust curve" if analysis.robust_fit else _label(analysis.method)
    _estimate(axes, curve, ("estimate", "lower", "upper"), BLUE, name)
    _estimate(axes, curve, ("mean_estimate", "mean_lower", "mean_upper"), ORANGE, "Mean curve")
    _legend(axes)


def slope(axes: Axes, analysis: Analysis) -> None:
    curve = _by_dose(
        axes, analysis, f"Change in {_label(analysis.study.outcome.name, 20)} per unit"
    )
    bounds = ("slope_lower", "slope_upper") if "slope_lower" in curve else ("slope", "slope")
    _estimate(axes, curve, ("slope", *bounds), BLUE, "Slope")
    axes.axhline(0, color=BLACK, linewidth=0.8)


def effects(axes: Axes, analysis: Analysis) -> None:
    axes.hist(np.asarray(analysis.effects), 30, color=BLUE, alpha=0.8)
    axes.set(xlabel=f"Estimated effect on {_label(analysis.study.outcome.name)}", ylabel="Rows")


def overlap(axes: Axes, analysis: Analysis) -> None:
    curve = _by_dose(axes, analysis, "Share of rows")
    style = "o" if len(curve) <= 3 else "-"
    axes.plot(curve["dose"], curve["overlap"], style, color=BLUE, label="Dose is plausible")
    axes.plot(curve["dose"], curve["flagged_share"], style, color=RED, label="Flagged nearby")
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(axes)


def effective_rows(axes: Axes, analysis: Analysis) -> None:
    curve = _by_dose(axes, analysis, "Effective number of rows nearby")
    axes.plot(curve["dose"], curve["effective_n"], "o" if len(curve) <= 3 else "-", color=BLUE)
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
