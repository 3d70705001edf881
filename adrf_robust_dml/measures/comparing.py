"""What a comparison of unlike methods needs beside their errors."""

import numpy as np
import pandas as pd

from adrf_robust_dml.core.types import Probability
from adrf_robust_dml.dgps.dataset import checksum, fit_keywords
from adrf_robust_dml.measures.estimates import curve_limits
from adrf_robust_dml.measures.intervals import interval_scores
from adrf_robust_dml.measures.trial import Measured, Trial, measure


@measure("coverage", "width")
def pointwise_coverage(trial: Trial, level: Probability = 0.95) -> Measured:
    """As ``coverage``, without the band and the slope. Blank for a method that has no intervals.

    Parameters
    ----------
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    coverage, width : float
        The share of grid points at which the interval holds the truth, and its mean width.

    References
    ----------
    Our own.
    """
    lower, upper = curve_limits(trial, level)
    if np.isnan(lower).all():
        return {}
    return interval_scores(lower, upper, trial.true_curve)


@measure("cpu_seconds")
def cost(trial: Trial) -> Measured:
    """The processor time of ``fit``. With this measure, methods share no nuisance fits.

    Returns
    -------
    cpu_seconds : float
        With that of any program that the method ran, except on Windows.

    References
    ----------
    Our own.
    """
    return {"cpu_seconds": round(trial.cpu_seconds, 3)}


@measure("data_checksum", "grid_checksum")
def checksums(trial: Trial) -> Measured:
    """Numbers that show whether two rows were scored on the same data and the same grid.

    Returns
    -------
    data_checksum, grid_checksum : float
        Of all that the method saw; and of the grid, with the true curve on it.

    References
    ----------
    Our own.
    """
    data = trial.data
    given = (data.X, data.treatment, data.y, *fit_keywords(data).values())
    columns = [
        column if pd.api.types.is_numeric_dtype(column) else pd.factorize(column)[0]
        for each in given
        if np.ndim(each)
        for _, column in pd.DataFrame(each).items()
    ]
    scored = np.append(trial.grid, trial.true_curve if data.curve else [])
    return {"data_checksum": checksum(columns), "grid_checksum": checksum(scored)}
