"""Drawing an estimate along the doses, so that only what the data support looks solid."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.escaping import for_figure
from adrf_robust_dml.estimators.robust.estimator import RobustADRF

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D


def axes_for(ax: Any) -> "Axes":
    """The user's Axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    from matplotlib.axes import Axes

    if not isinstance(ax, Axes):
        raise InputError(f"ax should be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def draw_estimates(axes: "Axes", fit: RobustADRF, table: pd.DataFrame) -> "Line2D":
    """Draw a table's estimate, lower and upper, given on the fit's grid. Return a legend's handle.

    A dose with a mean of its own is a dot, since nothing is known between it and the next. Where
    the data give no support, the line is dotted and a dot is hollow.
    """
    order = np.argsort(fit.grid_)
    dose, estimate, lower, upper = table[["dose", "estimate", "lower", "upper"]].to_numpy()[order].T
    supported = fit.supported_[order]
    apart = fit.model_.basis.has_own_mean(dose)

    (line,) = axes.plot(dose, np.where(supported & ~apart, estimate, np.nan))
    color = line.get_color()
    axes.plot(dose[~apart], estimate[~apart], ":", color=color)
    axes.fill_between(dose, lower, upper, where=~apart, color=color, alpha=0.2, linewidth=0)
    if apart.any():
        axes.vlines(dose[apart], lower[apart], upper[apart], color=color)
        axes.plot(dose[apart], estimate[apart], "o", color=color, markerfacecolor="white")
        axes.plot(dose[apart & supported], estimate[apart & supported], "o", color=color)
    return line


def label_axes(axes: "Axes", fit: RobustADRF, outcome_label: str) -> None:
    """Name both axes. The dose's is logarithmic if the curve was fitted in its logarithm."""
    axes.set(xlabel=for_figure(fit.model_.sample.dose_names[0]), ylabel=for_figure(outcome_label))
    positive = fit.grid_[fit.grid_ > 0]
    if fit.model_.basis.is_logarithmic and len(positive):
        if len(positive) == len(fit.grid_):
            axes.set_xscale("log")
        else:  # Linear up to the first dose, which leaves a place for a control at zero.
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
            axes.autoscale_view()
