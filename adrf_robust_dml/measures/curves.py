"""How far a fitted curve is from the true one."""

import numpy as np

from adrf_robust_dml.measures.trial import Measured, Trial, measure


@measure("rmse", "mae", "sup_error", "mase")
def curve_error(trial: Trial) -> Measured:
    """Errors after both curves are centred on the grid, and the slope's scaled error.

    MASE divides the mean absolute error of the fitted slopes by the mean change of the true slope
    from one grid point to the next. It is blank for a surface and for a straight line.
    """
    error = trial.curve - trial.true_curve
    error = np.abs(error - error.mean())
    mase = np.nan
    if trial.grid.ndim == 1 and len(trial.grid) > 1 and trial.data.slope is not None:
        true = np.broadcast_to(trial.data.slope(trial.grid), trial.grid.shape)
        fitted = getattr(trial.estimator, "slope_", None)
        fitted = np.gradient(trial.curve, trial.grid) if fitted is None else fitted
        if (change := np.abs(np.diff(true)).mean()) > 0:
            mase = np.abs(fitted - true).mean() / change
    rmse = np.sqrt(np.mean(error**2))
    return {"rmse": rmse, "mae": error.mean(), "sup_error": error.max(), "mase": mase}
