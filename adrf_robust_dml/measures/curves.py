"""How far a fitted curve is from the true one."""

import numpy as np

from adrf_robust_dml.core.types import Finite
from adrf_robust_dml.estimators import RobustADRF
from adrf_robust_dml.measures.trial import Measured, Trial, measure


@measure("rmse", "mae", "sup_error", "mase")
def curve_error(trial: Trial) -> Measured:
    """Errors after both curves are centred on the grid, and the slope's scaled error.

    Returns
    -------
    rmse, mae, sup_error : float
        The root mean square, the mean and the largest of the absolute errors.
    mase : float
        The mean absolute error of the fitted slopes, over the mean change of the true slope from
        one grid point to the next. It is blank for a surface and for a straight line.

    References
    ----------
    The paper's section 5.3.
    """
    error = trial.curve - trial.true_curve
    error = np.abs(error - error.mean())
    mase = np.nan
    if trial.grid.ndim == 1 and len(trial.grid) > 1 and trial.data.slope is not None:
        true = np.broadcast_to(trial.data.slope(trial.grid), trial.grid.shape)
        if (change := np.abs(np.diff(true)).mean()) > 0:
            mase = np.abs(trial.slope - true).mean() / change
    rmse = np.sqrt(np.mean(error**2))
    return {"rmse": rmse, "mae": error.mean(), "sup_error": error.max(), "mase": mase}


@measure("level_rmse")
def level_error(trial: Trial) -> Measured:
    """The error against E[Y(t)] itself, with no centring.

    Returns
    -------
    level_rmse : float
        Its root mean square over the grid.

    References
    ----------
    Our own.
    """
    return {"level_rmse": np.sqrt(np.mean((trial.curve - trial.true_curve) ** 2))}


@measure("error_at", "squared_error_at")
def error_at(trial: Trial, at: Finite = 0) -> Measured:
    """The estimate minus E[Y(t)] at one dose, with no centring.

    Parameters
    ----------
    at : float, default 0
        The dose. The method needs ``predict``.

    Returns
    -------
    error_at, squared_error_at : float
        Over seeds, their means are the bias and the mean squared error.

    References
    ----------
    Our own.
    """
    doses = np.array([at])
    (error,) = trial.estimator.predict(doses) - trial.truth("curve")(doses)
    return {"error_at": error, "squared_error_at": error**2}


@measure("oracle_rmse")
def oracle_error(trial: Trial) -> Measured:
    """The error of RobustADRF's smoother when it is told the outliers and the covariate term.

    It shows how much of a method's error is due to noise and smoothing alone.

    Returns
    -------
    oracle_rmse : float
        Centred, as in ``curve_error``.

    References
    ----------
    Our own.
    """
    data = trial.data
    clean = ~trial.truth("outliers")
    y = data.y - trial.truth("covariate_term")
    oracle = RobustADRF(family="gaussian", robust=False, grid=trial.grid, random_state=trial.seed)
    oracle.fit(None, y[clean], treatment=data.treatment[clean])
    return {"oracle_rmse": np.std(oracle.curve_ - trial.true_curve)}


@measure("curve_min", "curve_max")
def curve(trial: Trial) -> Measured:
    """The fitted curve itself.

    Returns
    -------
    curve_min, curve_max : float
        The range of the curve less any ``offset_``, which is the level at which the paper gives it.
    curves : detail
        Columns point, dose, estimate and, where it is known, truth.

    References
    ----------
    The range is that of the paper's appendix J.2.
    """
    fitted = trial.curve
    detail = {"point": np.arange(len(fitted)), "dose": trial.grid, "estimate": fitted}
    if trial.data.curve is not None:
        detail["truth"] = trial.true_curve
    shifted = fitted - getattr(trial.estimator, "offset_", 0)
    return {"curve_min": shifted.min(), "curve_max": shifted.max(), "curves": detail}


@measure("rmse")
def effect_error(trial: Trial) -> Measured:
    """The error of the conditional effects of a binary treatment.

    Returns
    -------
    rmse : float
        Its root mean square over the sample's rows.

    References
    ----------
    The paper's appendix C.11.
    """
    return {"rmse": np.sqrt(np.mean((trial.estimator.effect_ - trial.truth("effect")) ** 2))}
