"""How far a fitted curve is from the true one."""

import numpy as np

from adrf_robust_dml.core.types import Finite
from adrf_robust_dml.estimators import RobustADRF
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


@measure("level_rmse")
def level_error(trial: Trial) -> Measured:
    """The RMSE against E[Y(t)] itself, with no centring."""
    return {"level_rmse": np.sqrt(np.mean((trial.curve - trial.true_curve) ** 2))}


@measure("error_at", "squared_error_at")
def error_at(trial: Trial, at: Finite = 0) -> Measured:
    """The estimate minus E[Y(t)] at one dose, with no centring."""
    doses = np.array([at])
    (error,) = trial.estimator.predict(doses) - trial.truth("curve")(doses)
    return {"error_at": error, "squared_error_at": error**2}


@measure("oracle_rmse")
def oracle_error(trial: Trial) -> Measured:
    """The centred RMSE of RobustADRF's smoother when told the outliers and the covariate term."""
    data, clean = trial.data, ~trial.truth("outliers")
    y = data.y - trial.truth("covariate_term")
    oracle = RobustADRF(family="gaussian", robust=False, grid=trial.grid, random_state=trial.seed)
    oracle.fit(None, y[clean], treatment=data.treatment[clean])
    return {"oracle_rmse": np.std(oracle.curve_ - trial.true_curve)}


@measure("curve_min", "curve_max")
def curve(trial: Trial) -> Measured:
    """The range of the curve less ``offset_``, as in the paper, and the detail ``curves``."""
    fitted = trial.curve
    detail = {"point": np.arange(len(fitted)), "dose": trial.grid, "estimate": fitted}
    if trial.data.curve is not None:
        detail["truth"] = trial.true_curve
    shifted = fitted - getattr(trial.estimator, "offset_", 0)
    return {"curve_min": shifted.min(), "curve_max": shifted.max(), "curves": detail}


@measure("rmse")
def effect_error(trial: Trial) -> Measured:
    """The RMSE of the conditional effects of a binary treatment, over the sample's rows."""
    return {"rmse": np.sqrt(np.mean((trial.estimator.effect_ - trial.truth("effect")) ** 2))}
