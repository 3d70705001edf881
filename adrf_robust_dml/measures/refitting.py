"""A bootstrap that fits the whole estimator again, nuisance and all, to each draw."""

from functools import lru_cache

import numpy as np
import pandas as pd
from sklearn.base import clone

from adrf_robust_dml.core.errors import InputError
from adrf_robust_dml.core.seeds import stream
from adrf_robust_dml.core.types import Floats, Ints
from adrf_robust_dml.dgps.dataset import fit_keywords
from adrf_robust_dml.estimators.paper.bootstrap import Interval, bootstrap_interval
from adrf_robust_dml.estimators.paper.local import LocalEstimator, Scale
from adrf_robust_dml.measures.trial import Trial
from adrf_robust_dml.nuisance.crossfit import sharing


@lru_cache(maxsize=1)
def _nuisance_fits(seed: int, outcome: bytes) -> dict[str, Floats]:
    """Methods on one data set get the same draws, so they can share each draw's nuisance fit."""
    return {}


def refitted_interval(
    trial: Trial, ci: Interval, n_boot: int, scale: Scale, level: float, *, by_row: bool
) -> pd.DataFrame:
    """A bootstrap interval on the grid, in which each draw has its own nuisance fit.

    Parameters
    ----------
    trial : Trial
        Of one of the paper's kernel methods, on data without groups or weights.
    ci, n_boot, scale, level
        As for ``bootstrap_coverage``.
    by_row : bool
        Whether the copies of a row stay in one fold.

    Returns
    -------
    DataFrame
        Columns estimate, lower and upper.
    """
    data = trial.data
    if not isinstance(trial.estimator, LocalEstimator):
        raise InputError("a refitted nuisance needs one of the paper's kernel methods")
    if fit_keywords(data):
        raise InputError("a refitted nuisance needs data without groups or weights")
    if ci == "undersmoothed":
        raise InputError("with a refitted nuisance, undersmooth by the method's h_scale")
    estimator = clone(trial.estimator).set_params(grid=trial.grid)
    everyone = np.arange(len(data.y))

    def curve_from(counts: Ints) -> Floats:
        """The curve, on ``scale``, of a draw that has each row so many times."""
        rows = np.repeat(everyone, counts)
        X = data.X.iloc[rows] if isinstance(data.X, pd.DataFrame) else data.X[rows]
        groups = rows if by_row else None
        estimator.fit(X, data.y[rows], treatment=data.treatment[rows], groups=groups)
        curve = estimator.curve_
        return curve - {"outcome": 0, "residual": estimator.offset_, "centred": curve.mean()}[scale]

    with sharing(_nuisance_fits(trial.seed, data.y.tobytes())):
        estimate, lower, upper = bootstrap_interval(
            curve_from,
            everyone,
            stream(trial.seed, "bootstrap"),
            level=level,
            uniform=False,
            method=ci,
            n_boot=n_boot,
        )
    return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper})
