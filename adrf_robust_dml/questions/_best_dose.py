"""The best dose, and the doses that the data cannot tell from it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from adrf_robust_dml.core.types import Bools, Floats
from adrf_robust_dml.estimators.robust.estimator import RobustADRF
from adrf_robust_dml.estimators.robust.margins import square_root, student_draws
from adrf_robust_dml.questions._fits import axes_for, fitted_model, supported_doses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_RIVALS = 100  # A smooth curve's maximum over more doses is hardly larger.


def could_be_best(values: Floats, loadings: Floats, freedom: float, level: float) -> Bools:
    """Keep each point that no rival beats by more than chance (equation 21).

    The errors of ``values`` are ``loadings`` times independent standard normal draws.
    """
    rivals = np.union1d(np.arange(0, len(values), len(values) // _MOST_RIVALS + 1), values.argmax())
    draws, divisors = student_draws(loadings.shape[1], freedom)
    draws = draws / divisors[:, None]
    rival_errors = draws @ loadings[rivals].T
    kept = np.empty(len(values), dtype=bool)
    for k in range(len(values)):
        spreads = np.linalg.norm(loadings[rivals] - loadings[k], axis=1)
        spreads[(rivals == k) | (spreads == 0)] = np.inf
        by_chance = ((rival_errors - (draws @ loadings[k])[:, None]) / spreads).max(axis=1)
        kept[k] = ((values[rivals] - values[k]) / spreads).max() <= np.quantile(by_chance, level)
    return kept


@dataclass(frozen=True)
class BestDose:
    """
    Attributes
    ----------
    dose : the supported dose of the grid at which the curve is best. The curve's value there
        flatters it, as it was picked for that value.
    plausible : the grid's doses in the confidence set for the best one. It may have gaps.
    may_lie_beyond : whether that set reaches an end of the supported doses.
    """

    dose: float
    plausible: Floats
    may_lie_beyond: bool
    _fit: RobustADRF = field(repr=False)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the curve, with dots at the plausible doses and a line at the best."""
        axes = self._fit.plot(axes_for(ax))
        axes.plot(self.plausible, self._fit.predict(self.plausible), ".k", label="could be best")
        axes.axvline(self.dose, color="grey", linewidth=0.8)
        axes.legend()
        return axes


def best_dose(fit: RobustADRF, minimize: bool = False, *, level: float = 0.95) -> BestDose:
    """The one dose that would be best for everyone, among the grid's supported doses.

    Parameters
    ----------
    fit : a fitted RobustADRF.
    minimize : whether a low outcome is the aim.
    level : the chance that the confidence set holds the truly best of those doses.

    Returns
    -------
    A BestDose, with ``dose``, ``plausible``, ``may_lie_beyond`` and ``plot()``.
    """
    curve = fitted_model(fit, level).curve
    doses = supported_doses(fit, 2, "the best dose")
    # The link keeps the order of the means, and the estimate is more nearly normal there.
    values = -curve.linked(doses) if minimize else curve.linked(doses)
    loadings = curve.basis(doses) @ square_root(curve.covariance)
    kept = could_be_best(values, loadings, curve.curve.freedom, level)
    return BestDose(float(doses[values.argmax()]), doses[kept], bool(kept[0] or kept[-1]), fit)
