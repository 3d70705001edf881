"""Other readings of the paper's measures, which docs/causes.md tests against its tables."""

from itertools import product
from typing import Literal

import numpy as np

from adrf_robust_dml import tails
from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.types import Floats, Probability
from adrf_robust_dml.measures.detection import NEAR_ZERO_WEIGHT
from adrf_robust_dml.measures.trial import Measured, Trial, measure

# The paper's window holds the rows whose Gaussian kernel weight exceeds this.
_KERNEL_FLOOR = 1e-4
_FAR_TAIL_SHARE = 0.05  # As in ``tail_shape``.


def _mean_step(values: Floats) -> float:
    """The mean absolute change from one value to the next."""
    return float(np.abs(np.diff(values)).mean())


@measure("as_printed", "differenced", "by_curve_step", "by_grid_step")
def mase_readings(trial: Trial) -> Measured:
    """The slope's mean absolute error, under four readings of the paper's MASE.

    Returns
    -------
    as_printed : float
        The sum of the G errors over G - 1, and then over the true slope's mean step on the grid.
    differenced : float
        As ``curve_error``'s, with slopes from differences of the fitted curve.
    by_curve_step, by_grid_step : float
        The mean error over the mean step of the true curve, and of the grid.

    References
    ----------
    Our readings of the paper's section 5.3.
    """
    grid = trial.grid
    if grid.ndim > 1 or len(grid) < 2:
        raise InputError("mase_readings needs one treatment, and two or more grid points")
    true = np.broadcast_to(trial.truth("slope")(grid), grid.shape)
    if np.ptp(true) == 0:
        raise InputError("mase_readings needs a true curve that is not a straight line")
    differences = np.gradient(trial.curve, grid)
    errors = np.abs(trial.slope - true)
    return {
        "as_printed": errors.sum() / (len(grid) - 1) / _mean_step(true),
        "differenced": np.abs(differences - true).mean() / _mean_step(true),
        "by_curve_step": errors.mean() / _mean_step(trial.true_curve),
        "by_grid_step": errors.mean() / _mean_step(grid),
    }


@measure("inner_rmse")
def inner_error(trial: Trial) -> Measured:
    """The error on a grid of the same size from the 10th to the 90th percentile of each dose.

    Returns
    -------
    inner_rmse : float
        Centred, as in ``curve_error``.

    References
    ----------
    Our reading of the paper's section 6.8.
    """
    doses = trial.data.treatment.reshape(len(trial.data.y), -1)
    per_axis = round(len(trial.grid) ** (1 / doses.shape[1]))
    lowest, highest = np.quantile(doses, [0.1, 0.9], axis=0)
    axes = np.linspace(lowest, highest, per_axis).T
    points = axes[0] if len(axes) == 1 else np.array(list(product(*axes)))
    return {"inner_rmse": np.std(trial.estimator.predict(points) - trial.truth("curve")(points))}


@measure("n_flagged", "gpd_xi_mle", "gpd_xi_pwm", "hill_alpha", "hill_alpha_far")
def score_tail(
    trial: Trial,
    score: Literal["residual", "discounted", "signed"] = "residual",
    unreached: Literal["kept", "zero"] = "kept",
    tail_share: Probability = 0.3,
) -> Measured:
    """The tail of a score made of each row's residual r and weight w.

    Parameters
    ----------
    score : {"residual", "discounted", "signed"}, default "residual"
        |r|, (1 - w) |r| or (1 - w) r.
    unreached : {"kept", "zero"}, default "kept"
        Whether a row that lies in no grid point's window keeps its weight, or gets zero.
    tail_share : float, default 0.3
        The share of the scores that make the tail.

    Returns
    -------
    n_flagged : int
        How many rows have a weight below 0.1.
    gpd_xi_mle, gpd_xi_pwm, hill_alpha : float
        As in ``tail_shape``.
    hill_alpha_far : float
        Hill's index of the top 5%.

    References
    ----------
    Our readings of the paper's appendix J.2.
    """
    estimator = trial.estimator
    if not hasattr(estimator, "residuals_") or trial.grid.ndim > 1:
        raise InputError("score_tail needs one treatment, and a method that has residuals")
    if unreached == "zero" and not hasattr(estimator, "bandwidth_"):
        raise InputError("unreached: zero needs one of the paper's kernel methods")
    weights = trial.row_weights
    if unreached == "zero":
        distances = np.abs(trial.data.treatment[:, None] - trial.own.grid).min(axis=1)
        kernel = np.exp(-((distances / estimator.bandwidth_) ** 2) / 2)
        weights = np.where(kernel > _KERNEL_FLOOR, weights, 0)
    residuals = estimator.residuals_
    scores = {
        "residual": np.abs(residuals),
        "discounted": (1 - weights) * np.abs(residuals),
        "signed": (1 - weights) * residuals,
    }[score]
    found = tails.diagnose(scores, tail_share=tail_share)
    return {
        "n_flagged": (weights < NEAR_ZERO_WEIGHT).sum(),
        "gpd_xi_mle": found.gpd.shape,
        "gpd_xi_pwm": found.pwm_shape,
        "hill_alpha": found.hill_alpha,
        "hill_alpha_far": tails.diagnose(scores, tail_share=_FAR_TAIL_SHARE).hill_alpha,
    }
